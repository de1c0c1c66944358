"""Pictures of a result. None needs a display, and none touches pyplot's state."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from ..core.errors import InputError
from ..methods.protocols import Approximation, Report
from .convergence import draw_convergence
from .flat import draw_grid, draw_region, mark_points
from .line import draw_line
from .regions import scenes_of, title_of
from .scene import Scene
from .solid import draw_solid_grid, draw_surface
from .style import printable

KINDS = ("region", "grid", "slices", "convergence")
_FEW_POINTS = 500  # evaluated points are drawn up to this many; more would hide the contour
_SIDE = 5.6  # the side of a figure with one panel, in inches
_CHARACTERS_AN_INCH = 14  # in the type of a legend or a title

_drawn: "WeakKeyDictionary[Any, int]" = WeakKeyDictionary()  # how many colours each panel has used


class _Figure(Figure):
    """A figure that shows in a notebook, and keeps its legend's `entries` by label."""

    entries: dict[str, Any]

    def _repr_png_(self) -> bytes:
        """The figure as a PNG, since a notebook shows a plain one only once pyplot is used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


@dataclass(frozen=True)
class Options:
    """See `Result.plot`."""

    truth: Callable[..., Any] | None
    kind: str
    at: Sequence[float | None] | None
    band: bool | None
    points: bool | None
    color: Any


def inline_image(figure: Figure) -> str:
    """An HTML element that holds the figure itself."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=80)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img alt="the region" src="{source}">'


def plot(approximation: Approximation, report: Report, ax: Any, options: Options) -> Figure:
    if (kind := options.kind) not in KINDS:
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    earlier = next((_drawn.get(each, 0) for each in np.ravel(ax) if hasattr(each, "figure")), 0)
    scenes = scenes_of(approximation, report, options.truth, options.color, earlier, options.band)
    if len(scenes) > 1 and kind == "grid":
        raise InputError("each threshold or label has its own grid: choose one with result.at(...)")
    scene, dim, sliced = scenes[0], approximation.domain.dim, kind == "slices" or len(scenes) > 1
    # Of distributions, a solid would show mostly tails that hold no probability.
    sliced |= kind == "region" and ax is None and scene.space.is_random
    planes = [] if kind == "convergence" else scene.planes(options.at, sliced)
    solid = kind != "convergence" and dim == 3 and not planes
    is_few = kind != "grid" and (dim < 3 or solid) and not earlier
    is_few = is_few and report.evaluations <= _FEW_POINTS and len(scene.evaluated) <= _FEW_POINTS
    scene.has_points = is_few if options.points is None else bool(options.points)
    if ax is None:
        figure, panels = _layout(max(len(planes), 1), solid, kind == "convergence" or dim == 1)
        _add_title(figure, scene, title_of(report))
    else:
        figure, panels = _given(ax, max(len(planes), 1), solid)

    if kind == "convergence":
        draw_convergence(panels[0], report, scene.colour)
    elif solid and kind == "grid":
        draw_solid_grid(panels[0], scene)
    elif solid:
        draw_surface(panels[0], scene, may_turn=ax is None)
    elif dim == 1:
        for each in scenes:
            draw_line(panels[0], each, grid=kind == "grid")
    else:
        for (panel, plane), each in product(zip(panels, planes, strict=True), scenes):
            (draw_grid if kind == "grid" else draw_region)(panel, each, plane)
        for panel, plane in zip(panels, planes, strict=True):
            mark_points(panel, scene, plane)
        if ax is None and len(panels) == 1 and (ratio := panels[0].get_box_aspect()):
            figure.set_figheight(_SIDE * (0.2 + 0.8 * ratio))  # the rest is for the legend
    _drawn.update(dict.fromkeys(panels, earlier + len(scenes) + len(scene.limits)))
    _add_legend(figure, panels[0], scenes, ax is None)
    return figure


def _add_title(figure: Figure, scene: Scene, problem: str) -> None:
    lines, width = [printable(problem), ""], 0.8 * _CHARACTERS_AN_INCH * figure.get_figwidth()
    for setting in (scene.setting(*each) for each in scene.held.items()):
        if len(lines[-1]) + len(setting) > width:
            lines[-1:] = [f"{lines[-1]},", ""]
        lines[-1] += f", {setting}" if lines[-1] else setting
    if title := "\n".join(filter(None, lines)):
        figure.suptitle(title, size=11)


def _add_legend(figure: Figure, panel: Any, scenes: list[Scene], is_new: bool) -> None:
    captions = [each.caption for each in scenes]
    names = sorted(scenes[0].legend, key=lambda name: (name not in captions, name == "contour"))
    entries = {printable(name): scenes[0].legend[name] for name in names}
    if not isinstance(figure, _Figure):
        for name, handle in entries.items():
            if name in map(printable, captions) or name not in panel.get_legend_handles_labels()[1]:
                _add_entry(panel, name, handle)
        return
    known = {} if is_new else figure.entries
    for name, handle in entries.items():
        while name in known and name.rstrip() in map(printable, captions):
            name += " "  # two results may have the same threshold
        known.setdefault(name, handle)
    figure.entries, figure.legends = known, []
    if known:
        room = _CHARACTERS_AN_INCH * figure.get_figwidth() // (max(map(len, known)) + 6)
        rows = math.ceil(len(known) / max(int(room), 1))
        style: Any = {"loc": "outside lower center", "frameon": False, "fontsize": 9}
        figure.legend(
            list(known.values()), list(known), ncols=math.ceil(len(known) / rows), **style
        )


def _add_entry(panel: Any, name: str, handle: Any) -> None:
    """Add an empty artist to the user's axes, so that the user's call of `legend` shows it."""
    entry: Any
    if isinstance(handle, Patch) and panel.name != "3d":
        entry = panel.add_artist(PathPatch(Path(np.empty((0, 2)))))
    else:
        (entry,) = panel.plot([], [], []) if panel.name == "3d" else panel.plot([], [])
        if isinstance(handle, Patch):  # a solid takes no flat patch
            style: Any = {"mfc": handle.get_facecolor(), "mec": handle.get_edgecolor(), "ms": 10}
            handle = Line2D([], [], linestyle="", marker="s", **style)
    entry.update_from(handle)
    entry.set(label=name, transform=panel.transData, in_layout=False)


def _layout(count: int, solid: bool, is_graph: bool) -> tuple[Figure, list[Any]]:
    columns = min(count, 3 if count < 10 else 5)
    rows = math.ceil(count / columns)
    size = (_SIDE, 4.2 if is_graph else _SIDE) if count == 1 else (3.2 * columns, 3.2 * rows + 0.7)
    figure = _Figure(figsize=size, layout=ConstrainedLayoutEngine(hspace=0.06))
    projection = "3d" if solid else None
    return figure, [
        figure.add_subplot(rows, columns, k + 1, projection=projection) for k in range(count)
    ]


def _given(ax: Any, count: int, solid: bool) -> tuple[Figure, list[Any]]:
    panels = list(np.ravel(ax))
    if len(panels) != count or not all(hasattr(panel, "add_collection") for panel in panels):
        hint = "; choose one slice with `at`" if count > 1 else ""
        raise InputError(f"ax must be {count} Matplotlib axes for this picture{hint}")
    if any((panel.name == "3d") != solid for panel in panels):
        raise InputError(
            f"this picture needs axes {'with' if solid else 'without'} projection='3d'"
        )
    return panels[0].figure.figure, panels
