"""One HTML file with the answer in words and its pictures. It holds Plotly, and works offline."""

import base64
import html
import json
import math
from collections.abc import Callable
from importlib import resources
from os import PathLike
from string import Template
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.atomic import replacing
from ..core.errors import ContourestError
from ..files.words import facts, html_table, sentences
from ..methods.protocols import Approximation, Report
from ..space.axes import Axis
from .convergence import Course
from .regions import scenes_of, title_of
from .scene import VISIBLE_BAND, Scene
from .solid import surface_of
from .style import FAILED, GRID, POINTS, tint
from .ticks import round_numbers
from .uncertainty import log_odds

# The slices come from one table of values on at most so many axes, which takes seconds to fill.
_MOST_AXES, _MOST_VALUES, _MOST_DOTS = 5, 600_000, 240
_SHOWN_DOTS = 120  # a slice of a coarser table is interpolated to so many dots along a side
_CAMERA = {"eye": {"x": 1.2, "y": -1.8, "z": 0.8}, "center": {"z": -0.2}}  # about as in the figures
_UNCLEAR = 0.95  # the side of a point is unclear below this probability
_MOST_POINTS = 2_000
_LARGEST_CODE = 30_000  # the largest code of a value in 16 bits; its negative, less 1, means none

Trace = dict[str, Any]


def write_page(
    path: str | PathLike[str],
    approximation: Approximation,
    report: Report,
    summary: Callable[[], dict[str, Any]],
) -> None:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise ContourestError(
            "a page needs Plotly: pip install plotly, or the extra 'html'"
        ) from None
    with replacing(path) as file:
        scenes = scenes_of(approximation, report, None, None)
        dim = scenes[0].dim
        data = {
            "convergence": _convergence(report),
            "graph": _graph(scenes) if dim == 1 else None,
            "surface": _surface(scenes) if dim == 3 else None,
            "slices": _slices(scenes) if dim > 1 else None,
        }
        details = facts(found := summary())
        question = {name: details.pop(name, own) for name, own in _question(scenes).items()}
        axes = zip(scenes[0].labels, scenes[0].space.free_axes, strict=True)
        decades = [label for label, axis in axes if axis.log]
        parts = resources.files(__package__)
        page = Template(parts.joinpath("page.html").read_text("utf-8")).substitute(
            title=html.escape(title_of(report) or "contourest result"),
            answer=html.escape(sentences(found, decades)),
            question=html_table(question),
            details=html_table(details),
            plotly=get_plotlyjs(),
            data=json.dumps(data, default=_listed).replace("<", r"\u003c"),
            script=parts.joinpath("page.js").read_text("utf-8"),
        )
        file.write(page.encode(errors="replace"))


def _question(scenes: list[Scene]) -> dict[str, str]:
    """The run's parameters and limits, by heading. A study file's own words replace these."""
    first, limits = scenes[0], [name for name, _ in scenes[0].limits]
    ranges = [
        f"{label} from {axis.low:g} to {axis.high:g}"
        if isinstance(axis, Axis)
        else f"{label} random"
        for label, axis in zip(first.labels, first.space.free_axes, strict=True)
    ]
    heading = "labels" if first.output == "margin" and len(scenes) > 1 else "limits"
    return {
        "parameters": "\n".join(ranges),
        heading: "\n".join(limits or (s.caption for s in scenes)),
    }


def _listed(array: Any) -> Any:
    """An array as a list for JSON, to the digits that a picture needs, with None for NaN."""
    return [float(f"{v:.9g}") if np.isfinite(v) else None for v in np.ravel(array).tolist()]


def _text(text: str) -> str:
    """Escape a label, since Plotly reads some HTML in them."""
    return html.escape(text, quote=False)


def _axis(scene: Scene, axis: int) -> dict[str, Any]:
    is_log, ends = scene.is_logarithmic(axis), scene.along(axis, scene.bounds[axis])
    layout = {"title": {"text": _text(scene.labels[axis])}, "range": ends}
    return layout | (_log_axis(*ends) | {"range": np.log10(ends)} if is_log else {})


def _log_axis(low: float, high: float) -> dict[str, Any]:
    """The layout of a log axis, with our ticks: Plotly's would write both 0.3 and 30 as 3."""
    values = round_numbers(low, high, log=True)
    return {"type": "log", "tickvals": values, "ticktext": [f"{each:.10g}" for each in values]}


def _convergence(report: Report) -> dict[str, Any]:
    course = Course.of(report)
    labels = [each.partition(",")[0] for each in course.labels]
    traces = [{"x": course.work, "y": course.height, "name": labels[1]}]
    if course.goal:
        line = {"dash": "dash", "color": GRID, "width": 1}
        traces.append(
            {
                "x": course.work[[0, -1]],
                "y": [course.goal] * 2,
                "name": "goal",
                "mode": "lines",
                "line": line,
            }
        )
    heights = np.r_[course.height, [course.goal] if course.goal else []]
    ends = np.array([heights.min() / 2, heights.max() * 2])
    across, up = ({"title": {"text": each}} for each in labels)
    scale = _log_axis(*ends) | {"range": np.log10(ends)}
    layout = {"xaxis": across | {"rangemode": "tozero"}, "yaxis": up | scale}
    return {"data": traces, "layout": layout}


def _graph(scenes: list[Scene]) -> dict[str, Any]:
    traces: list[Trace] = []
    for scene in scenes:
        scaled = np.linspace(scene.bounds[0, 0], scene.bounds[0, 1], 1001)
        x, (value, width) = scene.along(0, scaled), scene.values_and_band(scaled[:, None])
        edge = {
            "x": x,
            "mode": "lines",
            "line": {"width": 0.7, "dash": "dot", "color": scene.colour},
        }
        if width is not None:
            traces.append(edge | {"y": value - width, "showlegend": False})
            traces.append(edge | {"y": value + width, "name": "95% band"})
        traces.append({"x": x, "y": value, "name": "estimate", "line": {"color": scene.colour}})
        inside = np.where(value <= scene.threshold, scene.threshold, np.nan)
        bar = {"color": tint(scene.colour, 0.6), "width": 8}
        traces.append(
            {"x": x, "y": inside, "name": _text(scene.caption), "mode": "lines", "line": bar}
        )
    layout = {
        "xaxis": _axis(scenes[0], 0),
        "yaxis": {"title": {"text": _text(scenes[0].output)}, "zeroline": False},
    }
    return {"data": traces, "layout": layout}


def _points(scene: Scene) -> list[Trace]:
    size, marks = 2.5 if scene.dim == 3 else 5, {}
    if 0 < len(scene.evaluated) <= _MOST_POINTS:
        for name, (x, filled) in scene.evaluated_by_side().items():
            marks[name] = x, {"color": POINTS, "symbol": "circle" if filled else "circle-open"}
    if 0 < len(scene.failures) <= _MOST_POINTS:
        marks["failed points"] = scene.failures, {"color": FAILED, "symbol": "x"}
    trace = {"type": "scatter3d" if scene.dim == 3 else "scatter", "mode": "markers"}
    return [
        trace
        | dict(zip("xyz", scene.shown(x, range(scene.dim)).T, strict=False))
        | {"name": name, "marker": marker | {"size": size}}
        for name, (x, marker) in marks.items()
    ]


def _surface(scenes: list[Scene]) -> dict[str, Any]:
    traces: list[Trace] = []
    for scene in scenes:
        contour = surface_of(scene)
        limit = scene.binding(contour.points[contour.cells].mean(axis=1))
        for number, (name, colour) in enumerate(scene.limits or [(scene.caption, scene.colour)]):
            used, corners = np.unique(contour.cells[limit == number], return_inverse=True)
            mesh = dict(zip("xyz", scene.shown(contour.points[used], range(3)).T, strict=True))
            mesh |= dict(zip("ijk", corners.reshape(-1, 3).T.tolist(), strict=True))
            style: Trace = {"color": colour, "opacity": 0.7, "name": _text(f"edge of {name}")}
            style["showlegend"] = True
            if len(used):
                traces.append({"type": "mesh3d"} | mesh | style)
    scene = scenes[0]
    if len(scenes) == 1:  # dots fill the region, so that its side shows from any angle
        x = np.random.default_rng(0).uniform(scene.bounds[:, 0], scene.bounds[:, 1], (3000, 3))
        inside = scene.shown(x[scene.values(x) <= scene.threshold], range(3))
        marker = {"color": tint(scene.colour, 0.5), "size": 1.5}
        dots = {
            "type": "scatter3d",
            "mode": "markers",
            "name": "dots in the region",
            "marker": marker,
        }
        traces.append(dots | dict(zip("xyz", inside.T, strict=True)))
    axes = {f"{name}axis": _axis(scene, k) for k, name in enumerate("xyz")}
    layout = {
        "scene": axes | {"aspectmode": "cube", "camera": _CAMERA},
        "margin": {"b": 0, "t": 40},
    }
    return {"data": traces + _points(scene), "layout": layout}


def _slices(scenes: list[Scene]) -> dict[str, Any]:
    """Each region's tables over some axes, the last of which runs fastest. See page.js."""
    scene = scenes[0]
    through = scene.focus()
    free = scene.most_varied(through, list(range(scene.dim)), _MOST_AXES)
    tables = sum(len(each.limits) or 1 for each in scenes) + 4 * len(scenes) * scene.has_band
    dots = min(int((_MOST_VALUES / tables) ** (1 / len(free))), _MOST_DOTS)
    lines = [np.linspace(scene.bounds[k, 0], scene.bounds[k, 1], dots) for k in free]
    x = np.tile(through, (dots ** len(free), 1))
    x[:, free] = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(free))
    regions = []
    for each in scenes:
        value, width = each.values_and_band(x)
        offsets = each.margins(x) if each.limits else [value - each.threshold]
        names = each.limits or [("", each.colour)]
        limits = [
            {"name": _text(name), "colour": colour, "values": _packed(offset)}
            for (name, colour), offset in zip(names, offsets, strict=True)
        ]
        region = {"name": _text(each.caption), "fill": tint(each.colour), "limits": limits}
        offset, bands = value - each.threshold, []
        if width is not None:  # the second is where the probability of being inside is unclear
            odds = np.abs(log_odds(each.probability_inside(x))) / log_odds(np.array(_UNCLEAR))
            bands = [_band(offset, width), _band(offset, np.abs(offset) / np.maximum(odds, 1e-9))]
        regions.append(region | {"bands": bands})
    fails, finer = scene.failing(x), math.ceil(_SHOWN_DOTS / dots)
    fine = [np.linspace(line[0], line[-1], (dots - 1) * finer + 1) for line in lines]
    held = (k for k in range(scene.dim) if k not in free)
    return {
        "axes": [
            {"name": scene.labels[k], "layout": _axis(scene, k), "values": scene.along(k, line)}
            | {"fine": scene.along(k, own)}
            | {"start": int(np.abs(line - through[k]).argmin())}
            for k, line, own in zip(free, lines, fine, strict=True)
        ],
        "held": [f"{scene.labels[k]} = {float(scene.along(k, through[k])):.4g}" for k in held],
        "regions": regions,
        "points": _points(scene) if scene.dim == 2 else [],
        "failing": _packed(0.5 - fails) if fails.any() else None,
        "finer": finer,
        "missing": -_LARGEST_CODE - 1,
    }


def _packed(offset: Floats, like: Floats | None = None) -> str:
    """The offsets as 16-bit codes in base64, on the scale of `like`.

    Signs are kept, and large values are cut off.
    """
    like = offset if like is None else like
    sizes = np.abs(like[np.isfinite(like) & (like != 0)])
    reach = 4 * np.median(sizes) if len(sizes) else 1.0
    codes = np.floor(np.clip(offset, -reach, reach) / reach * (_LARGEST_CODE - 1))
    codes = np.where(
        np.isnan(offset), -_LARGEST_CODE - 1, np.where(offset > 0, codes + 1, codes.clip(max=-1))
    )
    return base64.b64encode(codes.astype("<i2").tobytes()).decode()


def _band(offset: Floats, width: Floats) -> list[str] | None:
    """Two packed tables that are 0 at the band's inner and outer edge; None if it is too thin."""
    if np.mean(np.abs(offset) < width) < VISIBLE_BAND / _MOST_DOTS:
        return None
    return [_packed(offset + width, offset), _packed(offset - width, offset)]
