"""How flat pictures show the probability of being inside, and the confidence band."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..core.arrays import Floats
from .scene import VISIBLE_BAND, Scene
from .style import TINT, tint

HATCH, BAND = "////", "95% band"
_STEPS = 0.05, 0.25, 0.75, 0.95  # of the probability, between shades
_STRENGTHS = TINT / 4, TINT / 2, 3 * TINT / 4, TINT  # of the colour, above each step
_SUREST = 1e-15  # log odds stop here


def shade(ax: Any, scene: Scene, u: Floats, v: Floats, probability: Floats) -> bool:
    """Paint each dot by its `probability` of lying in the region, if enough are unclear to show."""
    if np.sum((_STEPS[0] < probability) & (probability < _STEPS[-1])) <= VISIBLE_BAND * len(u):
        return False
    colours = [tint(scene.colour, each) for each in _STRENGTHS]
    levels = [*log_odds(np.array(_STEPS)), -2 * np.log(_SUREST)]
    ax.contourf(u, v, log_odds(probability), levels=levels, colors=colours)
    edge = "none" if scene.limits else scene.colour
    scene.legend[scene.caption] = Patch(facecolor=colours[-1], edgecolor=edge)
    for k in range(len(_STEPS) - 1)[::-1]:
        if np.any((_STEPS[k] < probability) & (probability < _STEPS[k + 1])):
            name = f"{100 * _STEPS[k]:g} to {_STEPS[k + 1]:.0%} likely inside"
            scene.legend[name] = Patch(facecolor=colours[k], edgecolor="none")
    return True


def log_odds(probability: Floats) -> Floats:
    """Unlike the probability, these vary smoothly enough to be interpolated between dots."""
    inside = probability.clip(_SUREST, 1 - _SUREST)
    return np.log(inside / (1 - inside))


def draw_band(ax: Any, scene: Scene, u: Floats, v: Floats, ratio: Floats, is_hatched: bool) -> None:
    """The band of a `band_ratio`: hatched, or else as two dotted edges."""
    if not is_hatched:
        style: Any = {"colors": scene.band_colour, "linewidths": 0.8, "linestyles": "dotted"}
        ax.contour(u, v, ratio, levels=[-1, 1], zorder=1.5, **style)
        scene.legend.setdefault(BAND, Line2D([], [], color=scene.band_colour, lw=0.8, ls="dotted"))
        return
    band = ax.contourf(u, v, ratio, levels=[-1, 1], colors="none", hatches=[HATCH], zorder=1.5)
    band.set(edgecolor=tint(scene.band_colour, 0.7), linewidth=0.3, hatch_linewidth=0.4)
    band.set_antialiased(True)  # else its edge is as bold as the contour
    scene.legend.setdefault(BAND, band_handle(scene))


def band_handle(scene: Scene) -> Patch:
    return Patch(
        facecolor="none", edgecolor=scene.band_colour, hatch=HATCH, lw=0.4, hatch_linewidth=0.4
    )


def band_ratio(offset: Floats, width: Floats) -> Floats:
    """The offset over the band's width, which lies between -1 and 1 in the band.

    Its contours show even a band that is thinner than a dot.
    """
    sizes = np.abs(offset[np.isfinite(offset)])
    least = 1e-6 * np.median(sizes) if len(sizes) else 0
    with np.errstate(all="ignore"):
        ratio = np.where(offset == 0, -np.inf, offset / np.maximum(width, least))
    return np.where((offset == 0) & (width > 0), 0, ratio).clip(-1e150, 1e150)
