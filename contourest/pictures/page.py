"""One HTML file with the answer in words and its pictures. It holds Plotly, and works offline."""

import base64
import html
import json
from collections.abc import Callable
from importlib import resources
from os import PathLike
from string import Template
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.atomic import replacing
from ..core.errors import ContourestError
from ..files.words import facts, html_table
from ..methods.protocols import Approximation, Report
from ..space.axes import Axis
from .convergence import Course
from .regions import scenes_of
from .scene import Scene
from .solid import surface_of
from .style import GRID, POINTS, tint

# The slices come from one table of values on at most so many axes, which takes seconds to fill.
_MOST_AXES, _MOST_VALUES, _MOST_DOTS = 5, 600_000, 240
_CAMERA = {"eye": {"x": 1.2, "y": -1.8, "z": 0.9}}  # about as in the figures
_MOST_POINTS = 2_000
_LARGEST_CODE = 30_000  # of a value in 16 bits; one less than the least stands for none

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
        parts = resources.files(__package__)
        page = Template(parts.joinpath("page.html").read_text("utf-8")).substitute(
            title=html.escape(str(report.info.get("problem") or "contourest result")),
            words=html_table(_question(scenes) | facts(summary())),
            plotly=get_plotlyjs(),
            data=json.dumps(data, default=_listed).replace("<", r"\u003c"),
            script=parts.joinpath("page.js").read_text("utf-8"),
        )
        file.write(page.encode(errors="replace"))


def _question(scenes: list[Scene]) -> dict[str, str]:
    """A study file's own words have the same headings, and replace these."""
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
    """To the digits that a picture needs. JSON has no NaN."""
    return [float(f"{v:.9g}") if np.isfinite(v) else None for v in np.ravel(array).tolist()]


def _text(text: str) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(text, quote=False)


def _axis(scene: Scene, axis: int) -> dict[str, Any]:
    is_log, ends = scene.is_logarithmic(axis), scene.along(axis, scene.bounds[axis])
    title = {"text": _text(scene.labels[axis])}
    return {
        "title": title,
        "type": "log" if is_log else "linear",
        "range": np.log10(ends) if is_log else ends,
    }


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
    axes = {f"{n}axis": {"title": {"text": t}} for n, t in zip("xy", labels, strict=True)}
    axes["yaxis"] |= {"type": "log", "exponentformat": "e"}  # type: ignore[dict-item]
    return {"data": traces, "layout": axes}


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
    layout = {"xaxis": _axis(scenes[0], 0), "yaxis": {"title": {"text": _text(scenes[0].output)}}}
    return {"data": traces, "layout": layout}


def _points(scene: Scene) -> list[Trace]:
    if not 0 < len(x := scene.evaluated) <= _MOST_POINTS:
        return []
    trace = {"type": "scatter3d" if scene.dim == 3 else "scatter", "mode": "markers"}
    columns = dict(zip("xyz", scene.shown(x, range(scene.dim)).T, strict=False))
    size = 2 if scene.dim == 3 else 4
    return [
        trace | columns | {"name": "evaluated points", "marker": {"color": POINTS, "size": size}}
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
            style = {"color": colour, "opacity": 0.7, "name": _text(name), "showlegend": True}
            traces += [{"type": "mesh3d"} | mesh | style] * bool(len(used))
    scene = scenes[0]
    if len(scenes) == 1:  # dots fill the region, so that its side shows from any angle
        x = np.random.default_rng(0).uniform(scene.bounds[:, 0], scene.bounds[:, 1], (3000, 3))
        inside = scene.shown(x[scene.values(x) <= scene.threshold], range(3))
        marker = {"color": tint(scene.colour, 0.5), "size": 1.5}
        dots = {"type": "scatter3d", "mode": "markers", "name": "inside", "marker": marker}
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
    tables = sum(len(each.limits) or 1 for each in scenes)
    dots = min(int((_MOST_VALUES / tables) ** (1 / len(free))), _MOST_DOTS)
    lines = [np.linspace(scene.bounds[k, 0], scene.bounds[k, 1], dots) for k in free]
    x = np.tile(through, (dots ** len(free), 1))
    x[:, free] = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(free))
    regions = []
    for each in scenes:
        offsets = each.margins(x) if each.limits else [each.values(x) - each.threshold]
        names = each.limits or [("", each.colour)]
        limits = [
            {"name": _text(name), "colour": colour, "values": _packed(offset)}
            for (name, colour), offset in zip(names, offsets, strict=True)
        ]
        regions.append({"name": _text(each.caption), "fill": tint(each.colour), "limits": limits})
    held = (k for k in range(scene.dim) if k not in free)
    return {
        "axes": [
            {"name": scene.labels[k], "layout": _axis(scene, k), "values": scene.along(k, line)}
            | {"start": int(np.abs(line - through[k]).argmin())}
            for k, line in zip(free, lines, strict=True)
        ],
        "held": [f"{scene.labels[k]} = {float(scene.along(k, through[k])):.4g}" for k in held],
        "regions": regions,
        "points": _points(scene) if scene.dim == 2 else [],
        "missing": -_LARGEST_CODE - 1,
    }


def _packed(offset: Floats) -> str:
    """In 16 bits each, with their signs. Only those near the contour need their sizes."""
    sizes = np.abs(offset[np.isfinite(offset) & (offset != 0)])
    reach = 4 * np.median(sizes) if len(sizes) else 1.0
    codes = np.floor(np.clip(offset, -reach, reach) / reach * (_LARGEST_CODE - 1))
    codes = np.where(
        np.isnan(offset), -_LARGEST_CODE - 1, np.where(offset > 0, codes + 1, codes.clip(max=-1))
    )
    return base64.b64encode(codes.astype("<i2").tobytes()).decode()
