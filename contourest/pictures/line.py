"""Pictures of a function of one parameter."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..analysis.contours.marching import trace
from .flat import (
    fill_style,
    mark_failures,
    point_style,
    region_handle,
    set_scale,
)
from .scene import Scene
from .style import GRID, SKIPPED, TRUTH, printable
from .uncertainty import BAND, HATCH, band_handle


def draw_line(ax: Any, scene: Scene, grid: bool) -> None:
    """The approximation over its one axis, or the cells' levels."""
    cells, roots = scene.grid.cells, trace(scene.grid, scene.threshold, None).points[:, 0]
    ends = scene.grid.domain.points(cells, np.array([[0.0], [1.0]]))[..., 0]
    low, high = scene.bounds[0]
    roots = roots[(low <= roots) & (roots <= high)]
    scaled = np.unique(np.r_[np.linspace(low, high, 2001), roots, ends[:10_000, 0]].clip(low, high))
    value, width = scene.values_and_band(scaled[:, None])
    middle = scene.values((scaled[1:] + scaled[:-1])[:, None] / 2)
    x, ends = scene.along(0, scaled), scene.along(0, ends)
    set_scale(ax, scene, "x", 0)
    shades = [
        (scene.caption, middle <= scene.threshold, fill_style(scene), region_handle(scene)),
        ("skipped", np.isnan(middle), (SKIPPED, 1.0), Patch(color=SKIPPED)),
    ]
    for label, where, (colour, alpha), handle in shades:
        if where.any():
            runs = x[np.flatnonzero(np.diff(np.r_[False, where, False]))].reshape(-1, 2)
            bars = np.column_stack([runs[:, 0], runs[:, 1] - runs[:, 0]])
            style = {"color": colour, "alpha": alpha, "lw": 0, "zorder": 0}
            ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), **style)
            scene.legend[label] = handle
    if grid:
        ax.hlines(cells.level, *ends.T, color=GRID)
        scene.legend["cells"] = Line2D([], [], color=GRID, marker="|")
        ax.plot(ends.ravel(), np.repeat(cells.level, 2), "|", color=GRID)
        ax.set_ylabel("level of refinement")
        ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        return
    ax.set_ylabel(printable(scene.output))
    ax.axhline(scene.threshold, color=scene.colour, lw=0.6)
    ax.plot(x, value, color=scene.colour)
    scene.legend.setdefault("estimate", Line2D([], [], color=scene.colour))
    if width is not None:
        style = {"facecolor": "none", "edgecolor": scene.band_colour, "lw": 0.4, "hatch": HATCH}
        ax.fill_between(x, value - width, value + width, hatch_linewidth=0.4, **style)
        scene.legend.setdefault(BAND, band_handle(scene))
    if scene.truth is not None:
        truth = scene.true_values(scaled[:, None])
        scene.legend["truth"] = ax.plot(x, truth, "--", color=TRUTH, lw=1)[0]
    binding = scene.binding(roots[:, None])
    for number, (name, colour) in enumerate(scene.limits or [("", scene.colour)]):
        own = scene.along(0, roots[binding == number])
        marks = ax.plot(own, np.full(len(own), scene.threshold), "D", color=colour, ms=5, zorder=4)
        if len(own):
            scene.legend[name or "crossings"] = marks[0]
    if scene.has_points:
        table = scene.approximation.measurements()
        heights = scene.values(table.x) if scene.is_margin else table.value
        marks = ax.plot(scene.along(0, table.x[:, 0]), heights, **point_style(len(heights)))
        scene.legend["evaluated points"] = marks[0]
    failed = scene.shown(scene.failures, [0])
    mark_failures(ax, scene, np.insert(failed, 1, scene.threshold, axis=1))
