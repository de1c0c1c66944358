"""Pictures on flat axes: a region, a slice, a grid."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..analysis.contours.marching import trace
from ..core.arrays import Bools, Floats, Ints
from ..space.basis import node_offsets
from .scene import VISIBLE_BAND, Plane, Scene
from .style import (
    FAILED,
    FAILED_TINT,
    FAILING,
    GRID,
    PALETTE,
    POINTS,
    SKIPPED,
    TINT,
    TRUTH,
    printable,
    tint,
)
from .ticks import label_log_axis
from .uncertainty import band_ratio, draw_band, shade

_MOST_CELLS = 200_000  # beyond this, cells are smaller than the dots of a picture
_FINE_GRID = 20_000  # with more cells than this, a bold contour would hide the finest
_MOST_MARKS = 2_000
_TITLE_WIDTH = 40  # characters
MARKED = {"linestyle": "", "marker": "*", "ms": 11, "mfc": "white", "mec": "k", "zorder": 6}
_DASHES = 0, (4, 4)
LEVELS = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.62, 64)))


def fill_style(scene: Scene) -> tuple[str, float]:
    """The region's colour and opacity. Another result must show through it."""
    return (scene.colour, TINT / 3) if scene.is_overlay else (tint(scene.colour), 1.0)


def region_handle(scene: Scene) -> Patch:
    edge = "none" if scene.limits else scene.colour
    return Patch(facecolor=tint(*fill_style(scene)), edgecolor=edge)


def point_style(count: int, filled: bool = True) -> dict[str, Any]:
    size = float(np.interp(count, (50, 500), (3, 1.6)))
    fill = {"mew": 0} if filled else {"mew": size / 5, "mfc": "white"}
    return {"linestyle": "", "marker": "o", "color": POINTS, "ms": size, "zorder": 3} | fill


def draw_region(ax: Any, scene: Scene, plane: Plane) -> None:
    """The region, its contour and band, what was skipped, and the true contour."""
    u, v, x = _frame(ax, scene, plane)
    value, width = scene.values_and_band(x)
    offset = value - scene.threshold
    is_visible = width is not None and np.sum(np.abs(offset) < width) > VISIBLE_BAND * len(u)
    is_alone = scene.is_only_region and not scene.is_overlay
    if not (is_visible and is_alone and shade(ax, scene, u, v, scene.probability_inside(x))):
        _fill(ax, u, v, offset, *fill_style(scene))
        scene.legend[scene.caption] = region_handle(scene)
    if width is not None and is_visible:
        draw_band(ax, scene, u, v, band_ratio(offset, width), is_hatched=not is_alone)
    _draw_skipped(ax, scene, u, v, x, np.isnan(value))
    if _fill(ax, u, v, 0.5 - (scene.failing(x) & ~np.isnan(value)), tint(FAILED, FAILED_TINT)):
        scene.legend[FAILING] = Patch(color=tint(FAILED, FAILED_TINT))
    _draw_contours(ax, scene, plane, x, offset, scene.limits or [("", scene.colour)], 1.5)
    if scene.dim == 2 and getattr(scene.approximation, "label", None) is not None:
        _name_region(ax, scene, u, v, offset <= 0)


def _name_region(ax: Any, scene: Scene, u: Floats, v: Floats, inside: Bools) -> None:
    """Write the region's name in its widest part, so that a label needs no colour."""
    from scipy.ndimage import distance_transform_edt

    depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    if depth.max() > len(u) / 16:
        row, column = np.unravel_index(depth.argmax(), depth.shape)
        box = {"facecolor": tint(scene.colour), "edgecolor": "none", "pad": 1}
        ax.text(
            u[column],
            v[row],
            printable(scene.caption),
            ha="center",
            va="center",
            bbox=box,
            zorder=5,
        )


def mark_points(ax: Any, scene: Scene, plane: Plane) -> None:
    """Mark the evaluated points, projected onto the plane, and the `marked` one if it is here."""
    axes, count = plane.axes, len(scene.evaluated)
    for name, (x, filled) in (
        scene.evaluated_by_side().items() if scene.has_points and count else ()
    ):
        shown = scene.shown(x[:: math.ceil(count / _MOST_MARKS), axes], axes)
        marks = ax.plot(*shown.T, clip_on=False, **point_style(count, filled))
        scene.legend[f"{name}, projected" if scene.dim > 2 else name] = marks[0]
    if scene.marked is not None:
        name, point = scene.marked
        if np.allclose(np.delete(point, axes), np.delete(plane.through, axes), atol=1e-2):
            scene.legend[name] = ax.plot(*scene.shown(point[axes], axes), **MARKED)[0]


def level_range(levels: Ints) -> tuple[int, int]:
    """The ends of the colour scale. Few levels take its pale end, on which the contour shows."""
    return int(levels.min()), max(int(levels.max()), int(levels.min()) + 3)


def name_levels(scene: Scene, shown: Ints, limits: tuple[int, int]) -> None:
    """Add the `shown` levels to the legend, with their colours on the scale between `limits`."""
    names = {name: handle for name, handle in scene.legend.items() if name.startswith("level ")}
    for depth in np.unique(shown).tolist():
        colour = LEVELS((depth - limits[0]) / (limits[1] - limits[0]))
        names[f"level {depth}"] = Patch(facecolor=colour, edgecolor=GRID)
    for name in sorted(names, key=lambda name: int(name.split()[1])):
        scene.legend.pop(name, None)
        scene.legend[name] = names[name]


def draw_grid(ax: Any, scene: Scene, plane: Plane) -> None:
    """The cells, shaded by level, under the contour."""
    domain, cells = scene.grid.domain, scene.grid.cells
    u, v, x = _frame(ax, scene, plane)
    root, local = domain.locate(scene.working(x))
    leaf = scene.grid.tree.locate(np.maximum(root, 0), local)[0]
    limits = level_range(cells.level)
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
        widths = np.clip(20 * shown.size * domain.cell_size, 0.02, 0.4)
        polygons = PolyCollection(outlines, array=shown.level, cmap=LEVELS, clim=limits)
        polygons.set(edgecolor=GRID, linewidths=widths, rasterized=len(shown) > _FINE_GRID)
        ax.add_collection(polygons)
    name_levels(scene, cells.level if scene.dim == 2 else cells.level[leaf[leaf >= 0]], limits)
    line, is_fine = ("contour", PALETTE[1]), len(cells) > _FINE_GRID
    width = 0.4 if is_fine else 0.9
    _draw_contours(ax, scene, plane, x, scene.values(x) - scene.threshold, [line], width)


def mark_failures(ax: Any, scene: Scene, points: Floats) -> None:
    """Crosses on the points at which the model failed; on a sample of them, if there are many."""
    if len(points):
        shown = points[:: math.ceil(len(points) / _MOST_MARKS)]
        scene.legend["failed points"] = ax.plot(*shown.T, "x", color=FAILED, ms=3, mew=0.5)[0]


def _frame(ax: Any, scene: Scene, plane: Plane) -> tuple[Floats, Floats, Floats]:
    """Label the axes, and return the user's coordinates and the points of the picture's dots."""
    across, up = scene.bounds[plane.axes]
    ratio = np.ptp(up) / np.ptp(across)
    if scene.has_one_scale(plane.axes) and 0.4 <= ratio <= 1.25:
        ax.set_box_aspect(ratio)
    for name, axis in zip("xy", plane.axes, strict=True):
        set_scale(ax, scene, name, axis)
    fixed = [k for k in range(scene.dim) if k not in plane.axes]
    fixed = [k for k in fixed if k not in scene.held]
    if fixed:
        ax.set_title(_lines([scene.setting(k, plane.through[k]) for k in fixed]), size=8)
    dots = {2: 500, 3: 250, 4: 100, 5: 70, 6: 44}.get(scene.dim, 70)
    if not scene.domain.rectangular:  # finding a point takes several times longer
        dots = dots * 2 // 3
    u, v = np.linspace(across[0], across[1], dots), np.linspace(up[0], up[1], dots)
    return scene.along(plane.axes[0], u), scene.along(plane.axes[1], v), plane.points(u, v)


def _lines(settings: list[str]) -> str:
    """Join the settings into lines that are as wide as a panel."""
    text, width = "", 0
    for each in settings:
        width += len(each) + 2
        if text:
            text += ",\n" if width > _TITLE_WIDTH else ", "
        text += each
        width = len(each) if width > _TITLE_WIDTH else width
    return text


def set_scale(ax: Any, scene: Scene, name: str, axis: int) -> None:
    low, high = scene.along(axis, scene.bounds[axis])
    if scene.is_logarithmic(axis):
        ax.set(**{f"{name}scale": "log"})
        label_log_axis(getattr(ax, f"{name}axis"))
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
        scene.legend["edge of the domain"] = Line2D([], [], color=GRID, lw=0.8)


def _draw_contours(
    ax: Any,
    scene: Scene,
    plane: Plane,
    x: Floats,
    offset: Floats,
    styles: list[tuple[str, str]],
    width: float,
) -> None:
    """Draw the contour, the true contour, the domain's walls and the failed points.

    `styles` are a name and a colour for each limit, or one for the whole contour.
    """
    if scene.dim == 2 and len(walls := scene.domain.outline()):
        ax.add_collection(LineCollection(list(walls), colors=GRID, linewidths=0.8))
    if scene.dim == 2 and scene.can_trace and len(scene.grid.cells) <= _MOST_CELLS:
        curves = trace(scene.grid, scene.threshold, 1e-4, most=50_000).polylines()
    else:
        curves = _curves(x[..., plane.axes], offset)
    count, styles = len(styles), [*styles, ("", FAILED)]
    stretches: list[list[Floats]] = [[] for _ in styles]
    for curve in curves:
        middles = np.tile(plane.through, (len(curve) - 1, 1))
        middles[:, plane.axes] = (curve[1:] + curve[:-1]) / 2
        limit = scene.edge_kinds(middles) if count > 1 else np.zeros(len(middles), int)
        for start, end in pairwise(np.flatnonzero(np.diff(limit, prepend=-1, append=-1))):
            stretches[limit[start]].append(scene.shown(curve[start : end + 1], plane.axes))
    for (name, colour), lines in zip(styles, stretches, strict=True):
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=width), autolim=False)
        if name and lines:
            scene.legend[name] = Line2D([], [], color=colour)
    if scene.truth is not None:
        curves = _curves(x[..., plane.axes], scene.true_values(x) - scene.threshold)
        if lines := [scene.shown(curve, plane.axes) for curve in curves]:
            style: Any = {"colors": TRUTH, "linewidths": 0.5 * width, "linestyles": [_DASHES]}
            ax.add_collection(LineCollection(lines, **style))
            scene.legend["true contour"] = Line2D([], [], color=TRUTH, linestyle="dashed", lw=0.8)
    if scene.dim == 2:
        mark_failures(ax, scene, scene.shown(scene.failures, [0, 1]))


def _curves(x: Floats, offset: Floats) -> list[Floats]:
    """The boundary of {offset <= 0}, on a grid of points (rows, columns, 2)."""
    if not ((offset <= 0).any() and (offset > 0).any()):
        return []
    heights = np.ma.masked_invalid(offset.clip(-1e150, 1e150))
    lines: Any = contour_generator(x[..., 0], x[..., 1], heights, line_type="Separate").lines(0)
    return [line for line in lines if len(line) > 1]
