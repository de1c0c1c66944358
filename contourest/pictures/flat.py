"""Pictures on flat axes: a function of one parameter, a region, a slice, a grid."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..analysis.contours.marching import trace
from ..core.arrays import Bools, Floats
from ..space.basis import node_offsets
from .scene import BAND, CONTOUR, FAILED, GRID, SKIPPED, TRUTH, Plane, Scene

_MOST_CELLS = 200_000  # beyond this, cells are smaller than the dots of a picture
_MOST_MARKS = 2_000
_SKEW = 5  # from either end of a distribution to its median
_BAND_ALPHA = 0.6  # the region shows through
_DASHES = (0, (4, 4))
LEVELS = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.45, 64)))


def draw_line(ax: Any, scene: Scene, grid: bool) -> None:
    """The interpolant over its one axis, or the cells' levels."""
    cells, roots = scene.grid.cells, trace(scene.grid, scene.threshold, None).points[:, 0]
    ends = scene.grid.domain.points(cells, np.array([[0.0], [1.0]]))[..., 0]
    low, high = scene.bounds[0]
    roots = roots[(low <= roots) & (roots <= high)]
    scaled = np.unique(np.r_[np.linspace(low, high, 2001), roots, ends[:10_000, 0]].clip(low, high))
    value, width = scene.values_and_band(scaled[:, None])
    middle = scene.values((scaled[1:] + scaled[:-1])[:, None] / 2)
    x, roots, ends = (scene.along(0, each) for each in (scaled, roots, ends))
    _scale(ax, scene, "x", 0)
    shades = {scene.caption: (middle <= scene.threshold, scene.colour)}
    for label, (where, colour) in (shades | {"skipped": (np.isnan(middle), SKIPPED)}).items():
        if where.any():
            runs = x[np.flatnonzero(np.diff(np.r_[False, where, False]))].reshape(-1, 2)
            bars = np.column_stack([runs[:, 0], runs[:, 1] - runs[:, 0]])
            ax.broken_barh(bars, (0, 1), color=colour, lw=0, transform=ax.get_xaxis_transform())
            scene.legend[label] = Patch(color=colour)
    ax.set_ylabel("level" if grid else "margin" if scene.is_margin else "f")
    if grid:
        ax.hlines(cells.level, *ends.T, color=GRID)
        ax.plot(ends.ravel(), np.repeat(cells.level, 2), "|", color=GRID)
        ax.yaxis.get_major_locator().set_params(integer=True)
        return
    if width is not None:
        scene.legend["95% band"] = ax.fill_between(x, value - width, value + width, color=BAND)
    ax.axhline(scene.threshold, color=GRID, lw=0.6)
    scene.legend["estimate"] = ax.plot(x, value, color=CONTOUR)[0]
    if scene.truth is not None:
        scene.legend["truth"] = ax.plot(x, scene.true_values(scaled[:, None]), "--", color=TRUTH)[0]
    ax.plot(roots, np.full(len(roots), scene.threshold), "o", color=CONTOUR, ms=4)
    mark_failures(
        ax, scene, np.insert(scene.shown(scene.failures, [0]), 1, scene.threshold, axis=1)
    )


def draw_region(ax: Any, scene: Scene, plane: Plane) -> None:
    """The region, its contour and band, what was skipped, and the true contour."""
    u, v, x = _frame(ax, scene, plane)
    value, width = scene.values_and_band(x)
    offset = value - scene.threshold
    if _fill(ax, u, v, offset, scene.colour):
        scene.legend[scene.caption] = Patch(color=scene.colour)
    if width is not None and (np.abs(offset) < width).any():
        _fill(ax, u, v, np.abs(offset) - width + (width == 0), BAND, _BAND_ALPHA)
        scene.legend["95% band"] = Patch(color=BAND, alpha=_BAND_ALPHA)
    _draw_skipped(ax, scene, u, v, x, np.isnan(value))
    _draw_contours(ax, scene, u, v, x, offset)


def draw_grid(ax: Any, scene: Scene, plane: Plane) -> None:
    """The cells, shaded by level, under the contour."""
    domain, cells = scene.grid.domain, scene.grid.cells
    u, v, x = _frame(ax, scene, plane)
    root, local = domain.locate(scene.working(x))
    leaf = scene.grid.tree.locate(np.maximum(root, 0), local)[0]
    limits = int(cells.level.min()), max(int(cells.level.max()), int(cells.level.min()) + 1)
    if scene.dim == 2 and len(cells) <= _MOST_CELLS:
        shown = cells
    elif domain.rectangular and scene.space.correlation is None:
        shown = cells[np.unique(leaf)]
    else:
        shown = None
    if shown is None or len(shown) < len(cells):
        level = np.where(root < 0, np.nan, cells.level[leaf]).reshape(x.shape[:2])
        style = {"cmap": LEVELS, "vmin": limits[0], "vmax": limits[1], "rasterized": True}
        ax.pcolormesh(u, v, level, shading="nearest", **style)
    if shown is None:  # a plane cuts a mesh's cells into any shape: outline them dot by dot
        leaf = np.where(root < 0, -1, leaf).reshape(x.shape[:2])
        edge = (np.diff(leaf, axis=0, append=leaf[-1:]) != 0) | (
            np.diff(leaf, axis=1, append=leaf[:, -1:]) != 0
        )
        _fill(ax, u, v, 0.6 - edge, GRID)
    else:
        square = np.zeros((4, scene.dim))
        square[:, plane.axes] = node_offsets(2, 1)[[0, 1, 3, 2]]
        corners = scene.space.correlated(domain.points(shown, square))
        outlines: Any = scene.shown(corners[..., plane.axes], plane.axes)
        widths = np.clip(30 * shown.size * domain.cell_size, 0.03, 0.4)
        polygons = PolyCollection(outlines, array=shown.level, cmap=LEVELS, clim=limits)
        polygons.set(edgecolor=GRID, linewidths=widths, rasterized=len(shown) > 20_000)
        ax.add_collection(polygons)
    for depth in limits:
        if depth <= cells.level.max():
            colour = LEVELS(float(depth == limits[1]))
            scene.legend[f"level {depth}"] = Patch(facecolor=colour, edgecolor=GRID)
    _draw_contours(ax, scene, u, v, x, scene.values(x) - scene.threshold, 0.9)


def mark_failures(ax: Any, scene: Scene, points: Floats) -> None:
    """Crosses on the points at which the model failed; on a sample of them, if there are many."""
    if len(points):
        shown = points[:: -(-len(points) // _MOST_MARKS)]
        scene.legend["failed points"] = ax.plot(*shown.T, "x", color=FAILED, ms=3, mew=0.5)[0]


def _frame(ax: Any, scene: Scene, plane: Plane) -> tuple[Floats, Floats, Floats]:
    """Label the axes, and return the user's coordinates and the points of the picture's dots."""
    across, up = scene.bounds[plane.axes]
    ratio = np.ptp(up) / np.ptp(across)
    ax.set_box_aspect(ratio if 0.4 <= ratio <= 1.25 else 1)
    for name, axis in zip("xy", plane.axes, strict=True):
        _scale(ax, scene, name, axis)
    fixed = [k for k in range(scene.dim) if k not in plane.axes]
    fixed = [k for k in fixed if k not in scene.held]
    if fixed:
        ax.set_title(", ".join(scene.setting(k, plane.through[k]) for k in fixed), size=8)
    dots = {2: 500, 3: 250, 4: 100, 5: 70, 6: 44}.get(scene.dim, 70)
    if not scene.domain.rectangular:  # finding a point takes several times longer
        dots = dots * 2 // 3
    u, v = np.linspace(across[0], across[1], dots), np.linspace(up[0], up[1], dots)
    return scene.along(plane.axes[0], u), scene.along(plane.axes[1], v), plane.points(u, v)


def _scale(ax: Any, scene: Scene, name: str, axis: int) -> None:
    """A distribution that spans decades gets a log scale, as a log axis does."""
    low, high = scene.along(axis, scene.bounds[axis])
    median = float(scene.along(axis, 0.0)) if scene.space.normal[axis] else 0
    if scene.space.free_axes[axis].log or 0 < _SKEW * low < median < high / _SKEW:
        ax.set(**{f"{name}scale": "log"})
    else:
        ax.locator_params(name, nbins=6)
    ax.set(**{f"{name}lim": (low, high), f"{name}label": scene.names[axis]})


def _fill(ax: Any, u: Floats, v: Floats, offset: Floats, colour: str, alpha: float = 1) -> bool:
    """Paint {offset <= 0}, and say whether there is any."""
    if not (offset <= 0).any():
        return False
    finite = np.nan_to_num(offset, nan=np.nan, posinf=1e150, neginf=-1e150)
    ax.contourf(u, v, finite, levels=[2 * np.nanmin(finite) - 1, 0], colors=[colour], alpha=alpha)
    return True


def _draw_skipped(ax: Any, scene: Scene, u: Floats, v: Floats, x: Floats, missing: Bools) -> None:
    if not missing.any():
        return
    outside = np.zeros(missing.shape, bool)
    outside[missing] = ~scene.domain.contains(scene.working(x[missing]))
    if _fill(ax, u, v, 0.5 - (missing & ~outside), SKIPPED):
        scene.legend["skipped"] = Patch(color=SKIPPED)
    if outside.any() and scene.dim > 2:
        ax.contour(u, v, outside * 1.0, levels=[0.5], colors=GRID, linewidths=0.8)


def _draw_contours(
    ax: Any, scene: Scene, u: Floats, v: Floats, x: Floats, offset: Floats, width: float = 1.5
) -> None:
    if scene.dim == 2 and len(walls := scene.domain.outline()):
        ax.add_collection(LineCollection(list(walls), colors=GRID, linewidths=0.8))
    if scene.dim == 2 and scene.can_trace and len(scene.grid.cells) <= _MOST_CELLS:
        curves = trace(scene.grid, scene.threshold, 1e-4, most=50_000).polylines()
        lines = [scene.shown(curve, [0, 1]) for curve in curves]
        ax.add_collection(LineCollection(lines, colors=CONTOUR, linewidths=width))
        drawn = bool(lines)
    else:
        drawn = _outline(ax, u, v, offset, colors=CONTOUR, linewidths=width)
    if drawn:
        scene.legend["contour"] = Line2D([], [], color=CONTOUR)
    if scene.truth is not None:
        offset = scene.true_values(x) - scene.threshold
        if _outline(ax, u, v, offset, colors=TRUTH, linewidths=0.6 * width, linestyles=[_DASHES]):
            scene.legend["true contour"] = Line2D([], [], color=TRUTH, linestyle="dashed")
    if scene.dim == 2:
        mark_failures(ax, scene, scene.shown(scene.failures, [0, 1]))


def _outline(ax: Any, u: Floats, v: Floats, offset: Floats, **style: Any) -> bool:
    """Draw the boundary of {offset <= 0}, and say whether there is any."""
    if not ((offset <= 0).any() and (offset > 0).any()):
        return False
    ax.contour(u, v, offset, levels=[0], **style)
    return True
