"""A result's regions as scenes, with their names and colours."""

from collections.abc import Mapping
from typing import Any

from ..core.errors import InputError
from ..files.words import PASS_OR_FAIL, lone_output
from ..methods.protocols import Approximation, Region, Report
from ..questions.boundary import Boundary
from .scene import Scene
from .style import GRID, colours


def scenes_of(
    approximation: Approximation,
    report: Report,
    truth: Any,
    color: Any,
    earlier: int = 0,
    band: bool | None = None,
) -> list[Scene]:
    """A scene for each region, the largest threshold first.

    The picture already holds `earlier` regions. The scenes share their legend and their frame.
    Labels get a band only on request: it covers most of the domain, since a label does not say how
    near another is.
    """
    units = report.info.get("units")
    units = units if isinstance(units, Mapping) else {}
    question = approximation.question(report.threshold)
    is_level = not (question.reads_outputs or question.reads_labels)
    regions = approximation.regions()
    if regions:
        regions = [regions[group[0]] for group in question.groups]
    elif question.has_one_region:
        regions = [Region(report.threshold, approximation, report.threshold, None)]
    if not regions:
        raise InputError("there is nothing to draw: no point has a label")
    is_ordered = is_level and len(regions) > 1
    order = sorted(range(len(regions)), key=lambda k: -regions[k].threshold)
    if is_ordered and color is None:
        regions, order = [regions[k] for k in order], list(range(len(order)))
    chosen, scenes = colours(len(regions), color, is_ordered, earlier), []
    for k in order:
        name, own, threshold, _ = regions[k]
        scenes.append(scene := Scene(own, threshold, report.failures, truth))
        scene.colour, scene.is_overlay = chosen[k], earlier > 0
        scene.is_only_region = len(regions) == 1 and not question.reads_labels
        scene.has_band &= not question.reads_labels if band is None else bool(band)
        scene.band_colour = GRID if len(regions) > 1 else scene.colour
        scene.legend, scene.held, scene.bounds = scenes[0].legend, scenes[0].held, scenes[0].bounds
        if is_level:
            output = lone_output(units)
            scene.caption = _limit(Boundary(output, threshold), units)
            scene.output = f"{output} ({units[output]})" if units.get(output) else output
        else:
            scene.caption, scene.output = str(name), "margin"
    if question.reads_outputs:
        names, scene = [_limit(each, units) for each in question.boundaries], scenes[0]
        scene.caption = names[0] if len(names) == 1 else "within all limits"
        if len(names) > 1:
            scene.limits = list(zip(names, colours(len(names), None, first=1), strict=True))
            if color is not None or earlier:  # one colour then stands for the whole result
                scene.caption, scene.limits = ", ".join(names), []
    return scenes


def title_of(report: Report) -> str:
    return str(report.info.get("title", report.info.get("problem")) or "")


def _limit(boundary: Boundary, units: Mapping[Any, Any]) -> str:
    name = boundary.output if isinstance(boundary.output, str) else f"output {boundary.output}"
    if (unit := units.get(boundary.output) or "") == PASS_OR_FAIL:
        return f"{name}: {'fail' if boundary.sign > 0 else 'pass'}"
    return f"{name} {'≤' if boundary.sign > 0 else '≥'} {boundary.level:g} {unit}".rstrip()
