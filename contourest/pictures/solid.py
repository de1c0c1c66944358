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
from ..methods.piecewise import Piecewise
from ..space.basis import node_offsets
from ..space.box import Box
from ..space.cells import Cells
from .flat import LEVELS, mark_failures
from .scene import GRID, TRUTH, Scene

_SURFACE = "#6baed6"
_MOST_CELLS, _MOST_TRIANGLES, _MOST_FACES = 20_000, 80_000, 60_000  # Matplotlib sorts each


def draw_surface(ax: Any, scene: Scene) -> None:
    """The contour, lit from above, with level curves of the true one."""
    few = scene.can_trace and len(scene.grid.cells) <= _MOST_CELLS
    contour = trace(scene.grid, scene.threshold, 1e-3, most=8000) if few else None
    if contour is None or len(contour.cells) > _MOST_TRIANGLES:
        contour = _resampled(scene, scene.values)
    _frame(ax, scene)
    ax.computed_zorder = False
    if len(creases := scene.domain.outline()):
        edges = Line3DCollection(creases, colors="0.6", linewidths=0.5, zorder=0.9)
        ax.add_collection3d(edges, autolim=False)
    triangles = contour.points[contour.cells]
    colours = np.tile(to_rgb(_SURFACE), (len(triangles), 1)) * _light(scene, triangles)
    if len(triangles):
        scene.legend["contour"] = Patch(color=_SURFACE)
    if scene.truth is not None:
        ribbons = _ribbons(scene, _resampled(scene, scene.true_values), ax)
        # One collection, so that the surface hides what is behind it.
        triangles = np.concatenate([triangles, ribbons])
        colours = np.concatenate([colours, np.tile(to_rgb(TRUTH), (len(ribbons), 1))])
        if len(ribbons):
            scene.legend["true contour"] = Line2D([], [], color=TRUTH)
    if len(triangles):
        style = {"linewidths": 0.3, "rasterized": True}
        faces = Poly3DCollection(triangles, facecolors=colours, edgecolors=colours, **style)
        ax.add_collection3d(faces, autolim=False)
    mark_failures(ax, scene, scene.failures)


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
    low, high = int(cells.level.min()), int(cells.level.max())
    colours = LEVELS((level - low) / max(high - low, 1))[:, :3] * _light(scene, quad) ** 0.4
    width = 0.2 if len(quad) < _MOST_FACES / 4 else 0.05
    faces = Poly3DCollection(quad, facecolors=colours, edgecolors=GRID, linewidths=width)
    faces.set_rasterized(True)
    ax.add_collection3d(faces, autolim=False)
    for depth in dict.fromkeys((low, high)):
        colour = LEVELS(float(depth > low))
        scene.legend[f"level {depth}"] = Patch(facecolor=colour, edgecolor=GRID)


def _frame(ax: Any, scene: Scene) -> None:
    for axis, name, bounds in zip("xyz", scene.names, scene.bounds, strict=True):
        ax.set(**{f"{axis}label": name, f"{axis}lim": tuple(bounds)})
    sides = np.diff(scene.bounds)[:, 0]
    ax.set_box_aspect(sides if sides.max() <= 2.5 * sides.min() else (1, 1, 1), zoom=0.88)
    ax.locator_params(nbins=5)
    # Matplotlib's solids have no scales, so only the ticks are in the user's units.
    for k, ticks in enumerate((ax.xaxis, ax.yaxis, ax.zaxis)):
        if scene.space.free_axes[k].log or scene.space.normal[k]:
            ticks.get_major_locator().set_params(integer=True)
            ticks.set_major_formatter(lambda at, _, k=k: f"{float(scene.along(k, at)):.3g}")


def _eye(ax: Any) -> Floats:
    """The direction to the viewer, in the unit cube."""
    up, around = np.radians([ax.elev, ax.azim])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _light(scene: Scene, polygons: Floats) -> Floats:
    """Brightness (n, 1), the same on both sides."""
    edges = (polygons[:, 1:3] - polygons[:, :1]) / np.diff(scene.bounds)[:, 0]
    normal = np.cross(edges[:, 0], edges[:, 1])
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
    return 0.45 + 0.55 * np.abs(normal @ np.array([[0.25], [-0.6], [0.76]]))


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
