"""Pictures on three-dimensional axes: the surface, and the grid."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from ..analysis.contours.contour import Contour
from ..analysis.contours.marching import trace
from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.magnitude import TINY
from ..methods.piecewise import Piecewise
from ..space.basis import node_offsets
from ..space.box import Box
from ..space.cells import Cells
from .flat import LEVELS, MARKED, level_range, mark_failures, name_levels, point_style
from .scene import Plane, Scene
from .style import FAILED, GRID, TINT, TRUTH, tint
from .ticks import round_numbers, tick_label

_INSIDE = "#e8cf8f"  # the colour of a surface's inner side; unlike the palette's in lightness too
_OUTSIDE_TINT, _INSIDE_TINT = 0.7, 0.3
# The view turns only if another shows so much less of the outer side, as an area in the unit cube.
_HIDING_AREA = 0.3
# A side with less than this fraction of the triangles shows only as specks, and gets no legend.
_VISIBLE_FRACTION = 0.02
_MOST_CELLS, _MOST_TRIANGLES, _MOST_FACES = 20_000, 80_000, 60_000  # Matplotlib sorts each


def surface_of(scene: Scene) -> Contour:
    """The contour in scaled coordinates, as fine as a picture shows."""
    # Polynomials would be ragged at the crease where two limits meet.
    few = scene.can_trace and not scene.limits and len(scene.grid.cells) <= _MOST_CELLS
    contour = trace(scene.grid, scene.threshold, 1e-3, most=8000) if few else None
    if contour is None or len(contour.cells) > _MOST_TRIANGLES:
        return _resampled(scene, scene.values)
    return contour


def draw_surface(ax: Any, scene: Scene, may_turn: bool) -> None:
    """The contour in a colour for each side, the region on the far walls, and the true contour."""
    contour = surface_of(scene)
    if may_turn:
        _turn(ax, scene, contour.points[contour.cells])
    _frame(ax, scene)
    ax.computed_zorder = False
    _paint_walls(ax, scene)
    if len(creases := scene.domain.outline()):
        edges = Line3DCollection(creases, colors="0.6", linewidths=0.5, zorder=0.9)
        ax.add_collection3d(edges, autolim=False)
    triangles = contour.points[contour.cells]
    colours = _sides(ax, scene, triangles) * _light(scene, triangles)
    if scene.truth is not None:
        ribbons = _ribbons(scene, _resampled(scene, scene.true_values), ax)
        # One collection, so that the surface hides what is behind it.
        triangles = np.concatenate([triangles, ribbons])
        colours = np.concatenate([colours, np.tile(to_rgb(TRUTH), (len(ribbons), 1))])
        if len(ribbons):
            scene.legend["true contour"] = Line2D([], [], color=TRUTH, lw=0.8)
    if len(triangles):
        style = {"linewidths": 0.3, "rasterized": True, "zorder": 2}
        faces = Poly3DCollection(triangles, facecolors=colours, edgecolors=colours, **style)
        ax.add_collection3d(faces, autolim=False)
    if scene.has_points and (count := len(scene.evaluated)):
        for name, (x, filled) in scene.evaluated_by_side().items():
            scene.legend[name] = ax.plot(*x.T, **point_style(2 * count, filled))[0]
    if scene.marked is not None:
        scene.legend[scene.marked[0]] = ax.plot(*scene.marked[1][:, None], **MARKED)[0]
    mark_failures(ax, scene, scene.failures)


def _turn(ax: Any, scene: Scene, triangles: Floats) -> None:
    """Turn the view to the region's side of a sheet that would otherwise hide it."""
    areas, views, hiding = _areas(scene, triangles), ax.azim + 90 * np.arange(4), []
    for view in views:
        ax.view_init(ax.elev, view)
        hiding.append(np.maximum(areas @ _eye(ax), 0).sum())
    ax.view_init(ax.elev, views[np.argmin(hiding) if hiding[0] > min(hiding) + _HIDING_AREA else 0])


def _sides(ax: Any, scene: Scene, triangles: Floats) -> Floats:
    """The triangles' colours (n, 3), by their limit and by the side that faces the viewer."""
    from_inside = _normals(scene, triangles) @ _eye(ax) < 0  # a normal points out of the region
    limit, colours = scene.edge_kinds(triangles.mean(axis=1)), np.empty((len(triangles), 3))
    styles = [*(scene.limits or [("contour", scene.colour)]), ("edge of the failures", FAILED)]
    for number, (name, colour) in enumerate(styles):
        pale = tint(colour, _INSIDE_TINT) if scene.limits or scene.is_overlay else _INSIDE
        for side, shade in (("outside", tint(colour, _OUTSIDE_TINT)), ("inside", pale)):
            if (own := (limit == number) & (from_inside == (side == "inside"))).any():
                colours[own] = to_rgb(shade)
                if own.mean() > _VISIBLE_FRACTION:
                    scene.legend[f"{name}, seen from {side}"] = Patch(color=shade)
    return colours


def _paint_walls(ax: Any, scene: Scene, dots: int = 80) -> None:
    scene.legend[scene.caption] = Patch(color=tint(scene.colour))
    for axis, towards in enumerate(_eye(ax)):
        others, wall = [k for k in range(3) if k != axis], scene.bounds[axis, int(towards < 0)]
        lines = [np.linspace(scene.bounds[k, 0], scene.bounds[k, 1], dots) for k in others]
        x = Plane(others, np.full(3, wall)).points(*lines)
        offset = (scene.values(x) - scene.threshold).clip(-1e150, 1e150)
        if (offset <= 0).any():
            grids = [offset if k == axis else x[..., k] for k in range(3)]
            style = {"levels": [2 * np.nanmin(offset) - 1, 0], "colors": [scene.colour]}
            ax.contourf(*grids, zdir="xyz"[axis], offset=wall, alpha=TINT, zorder=0.8, **style)
    ax.set(xlim=scene.bounds[0], ylim=scene.bounds[1], zlim=scene.bounds[2])


def draw_solid_grid(ax: Any, scene: Scene) -> None:
    """The cells, shaded by level, with the corner that faces the viewer cut away."""
    if scene.space.correlation is not None:
        raise InputError("the cells of correlated axes lie askew: draw a slice of them, with `at`")
    domain, cells, scene.bounds = scene.grid.domain, scene.grid.cells, scene.domain.bounds
    _frame(ax, scene)
    centre = domain.points(cells, np.full((1, 3), 0.5))[:, 0]
    towards, middle = np.sign(_eye(ax)), scene.bounds.mean(axis=1)
    kept = ~((centre - middle) * towards > 0).all(axis=1)
    reach = np.diff(scene.bounds)[:, 0] * (cells.size * domain.cell_size)[:, None]
    if domain.rectangular:  # only cells at the cut or at a wall can show
        near = (np.abs(centre - middle) < reach) | (
            np.abs(centre[..., None] - scene.bounds).min(axis=2) < reach
        )
        shown = cells[kept & near.any(axis=1)]
    else:
        shown = cells[kept]
    quads, levels = [], []
    for axis, end in np.ndindex(3, 2):
        square = np.insert(node_offsets(2, 1)[[0, 1, 3, 2]] * 1.0, axis, end, axis=1)
        beyond = np.insert(np.full((1, 2), 0.49), axis, 1.02 * end - 0.01, axis=1)
        root, local = domain.locate(domain.points(shown, beyond)[:, 0])
        bare = (root < 0) | ~kept[scene.grid.tree.locate(np.maximum(root, 0), local)[0]]
        quads.append(domain.points(shown[bare], square))
        levels.append(shown.level[bare])
    quad, level = np.concatenate(quads), np.concatenate(levels)
    low, high = level_range(cells.level)
    colours = LEVELS((level - low) / (high - low))[:, :3] * _light(scene, quad) ** 0.4
    width = 0.2 if len(quad) < _MOST_FACES / 4 else 0.05
    faces = Poly3DCollection(quad, facecolors=colours, edgecolors=GRID, linewidths=width)
    faces.set_rasterized(True)
    ax.add_collection3d(faces, autolim=False)
    name_levels(scene, level, (low, high))


def _frame(ax: Any, scene: Scene) -> None:
    for axis, name, bounds in zip("xyz", scene.names, scene.bounds, strict=True):
        ax.set(**{f"{axis}label": name, f"{axis}lim": tuple(bounds)})
    sides = np.diff(scene.bounds)[:, 0]
    is_true = scene.has_one_scale(range(3)) and sides.max() <= 2.5 * sides.min()
    ax.set_box_aspect(sides if is_true else (1, 1, 1), zoom=0.88)
    ax.locator_params(nbins=5)
    ax.locator_params("y", prune="lower")  # which would meet the last of x
    ax.tick_params(labelsize=8, pad=1)
    for each in (ax.xaxis, ax.yaxis, ax.zaxis):
        each.set_pane_color("white")  # so that the region shows on the walls
    # Matplotlib's solids have no scales, so only the ticks are in the user's units.
    for k, ticks in enumerate((ax.xaxis, ax.yaxis, ax.zaxis)):
        if (own := scene.space.free_axes[k]).log or scene.space.normal[k]:
            ends, log = scene.along(k, scene.bounds[k]), scene.is_logarithmic(k)
            values = round_numbers(ends[0], ends[1], log)
            values = values[int(k == 1 and np.isclose(values[0], ends[0], atol=0)) :]  # pruned too
            labels = [tick_label(each, *ends) if log else f"{each:.10g}" for each in values]
            ticks.set_ticks(own.to_working(values).clip(*scene.bounds[k]), labels)


def _eye(ax: Any) -> Floats:
    """The direction to the viewer, in the unit cube."""
    up, around = np.radians([ax.elev, ax.azim])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _areas(scene: Scene, triangles: Floats) -> Floats:
    """The triangles' areas in the unit cube, as vectors along their normals."""
    edges = (triangles[:, 1:3] - triangles[:, :1]) / np.diff(scene.bounds)[:, 0]
    return np.cross(edges[:, 0], edges[:, 1]) / 2


def _normals(scene: Scene, polygons: Floats) -> Floats:
    """The polygons' unit normals, in the unit cube."""
    normal = _areas(scene, polygons)
    return normal / np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), TINY)


def _light(scene: Scene, polygons: Floats) -> Floats:
    """Brightness (n, 1), the same on both sides."""
    return 0.6 + 0.4 * np.abs(_normals(scene, polygons) @ np.array([[0.25], [-0.6], [0.76]]))


def _resampled(scene: Scene, f: Callable[[Floats], Floats], count: int = 40) -> Contour:
    """The contour of `f` on a uniform grid that is as fine as a picture can show."""
    offsets = node_offsets(3, count)
    x = np.clip(scene.bounds[:, 0] + offsets / count * np.diff(scene.bounds)[:, 0], *scene.bounds.T)
    corner = node_offsets(3, count - 1)[:, ::-1]  # roots count with the first axis fastest
    ids = (corner[:, None] + node_offsets(3, 1)) @ (count + 1) ** np.arange(3)[::-1]
    box, cells = Box(scene.bounds, np.full(3, count)), Cells.roots(count**3, 3)
    return trace(Piecewise(box, cells, 1, ids, f(x), np.zeros(len(x))), scene.threshold, 1, most=0)


def _ribbons(scene: Scene, contour: Contour, ax: Any) -> Floats:
    """Thin triangles along a surface's curves of constant height, a little nearer the viewer."""
    sides, triangles, ribbons = np.diff(scene.bounds)[:, 0], contour.points[contour.cells], []
    ahead = np.roll(triangles, 1, axis=1)
    for height in scene.bounds[2, 0] + sides[2] * (np.arange(14) + 0.5) / 14:
        crossed = (triangles[..., 2] <= height) != (ahead[..., 2] <= height)
        a, b = triangles[crossed], ahead[crossed]
        ends = a + (height - a[:, 2:]) / (b[:, 2:] - a[:, 2:]) * (b - a)
        start, end = (ends + 0.025 * _eye(ax) * sides).reshape(-1, 2, 3).transpose(1, 0, 2)
        ribbons.append(np.stack([start, end, end + sides * np.array([0, 0, 1e-3])], axis=1))
    return np.concatenate(ribbons)
