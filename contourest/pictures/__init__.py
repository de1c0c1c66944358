"""Pictures of a result. None needs a display, and none touches pyplot's state."""

import io
import textwrap
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ..core.errors import InputError
from ..methods.joint import Joint
from ..methods.protocols import Approximation, Report
from .convergence import draw_convergence
from .flat import draw_grid, draw_line, draw_region
from .scene import Scene, printable
from .solid import draw_solid_grid, draw_surface

KINDS = ("region", "grid", "slices", "convergence")
# Pale, and unlike the band's yellow and the grey of what was skipped.
_LABEL_COLOURS = "#b3cde3", "#ccebc5", "#fbb4ae", "#decbe4", "#8dd3c7", "#fddaec", "#e5d8bd"


class _Figure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plot(
    approximation: Approximation,
    report: Report,
    truth: Callable[..., Any] | None,
    kind: str,
    ax: Any,
    at: Sequence[float | None] | None,
) -> Figure:
    """See `Result.plot`."""
    if kind not in KINDS:
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    scenes = _scenes(approximation, report, truth)
    if len(scenes) > 1 and kind == "grid":
        raise InputError("each level or label has its own grid: choose one with result.at(...)")
    scene, dim, sliced = scenes[0], approximation.domain.dim, kind == "slices" or len(scenes) > 1
    planes = [] if kind == "convergence" else scene.planes(at, sliced)
    solid = kind != "convergence" and dim == 3 and not planes
    if ax is None:
        figure, panels = _layout(max(len(planes), 1), solid)
        held = textwrap.fill(
            ", ".join(scene.setting(*each).replace(" = ", "=") for each in scene.held.items())
        )
        if title := "\n".join(filter(None, [str(report.info.get("problem") or ""), held])):
            figure.suptitle(title, parse_math=False)
    else:
        figure, panels = _given(ax, max(len(planes), 1), solid)

    if kind == "convergence":
        draw_convergence(panels[0], report)
    elif solid:
        (draw_solid_grid if kind == "grid" else draw_surface)(panels[0], scene)
    elif dim == 1:
        for each in scenes:
            draw_line(panels[0], each, grid=kind == "grid")
    else:
        for (panel, plane), each in product(zip(panels, planes, strict=True), scenes):
            (draw_grid if kind == "grid" else draw_region)(panel, each, plane)
    if ax is None and scene.legend:
        entries = list(scene.legend.values()), list(scene.legend)
        figure.legend(
            *entries,
            loc="outside lower center",
            ncols=3 if len(entries[0]) > 4 else 4,
            frameon=False,
            fontsize=9,
        )
    return figure


def _scenes(approximation: Approximation, report: Report, truth: Any) -> list[Scene]:
    """One for each region, the largest level first. They share their legend and their frame."""
    if not isinstance(approximation, Joint) or approximation.is_one_region:
        scene = Scene(approximation, report.threshold, report.failures, truth)
        if isinstance(approximation, Joint) and approximation.label is not None:
            scene.caption = printable(str(approximation.each_region()[approximation.label][0]))
        return [scene]
    regions, labels = approximation.each_region(), approximation.regions.kind == "labels"
    if not regions:
        raise InputError("there is nothing to draw: no point has a label")
    regions = regions if labels else sorted(regions, key=lambda region: -region[2])
    shades = colormaps["Blues"](np.linspace(0.12, 0.5, len(regions)))
    scenes = [Scene(own, threshold, report.failures, truth) for _, own, threshold in regions]
    for k, (scene, (name, _, _)) in enumerate(zip(scenes, regions, strict=True)):
        scene.caption = printable(str(name)) if labels else f"f ≤ {name:g}"
        scene.colour = _LABEL_COLOURS[k % len(_LABEL_COLOURS)] if labels else to_hex(shades[k])
        scene.legend, scene.held, scene.bounds = scenes[0].legend, scenes[0].held, scenes[0].bounds
    return scenes


def _layout(count: int, solid: bool) -> tuple[Figure, list[Any]]:
    columns = min(count, 3 if count < 10 else 5)
    rows = -(-count // columns)
    size = (5.6, 5.6) if count == 1 else (3.2 * columns, 3.1 * rows + 0.7)
    figure = _Figure(figsize=size, layout="constrained")
    projection = "3d" if solid else None
    return figure, [
        figure.add_subplot(rows, columns, k + 1, projection=projection) for k in range(count)
    ]


def _given(ax: Any, count: int, solid: bool) -> tuple[Figure, list[Any]]:
    panels = list(np.ravel(ax))
    if len(panels) != count or not all(hasattr(panel, "add_collection") for panel in panels):
        hint = "; choose one slice with `at`" * (count > 1)
        raise InputError(f"ax must be {count} Matplotlib axes for this picture{hint}")
    if any((panel.name == "3d") != solid for panel in panels):
        raise InputError(
            f"this picture needs axes {'with' if solid else 'without'} projection='3d'"
        )
    return panels[0].figure.figure, panels
