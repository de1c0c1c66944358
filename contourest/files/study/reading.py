"""A study file, checked. See docs/study-files.md."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...models.program.model import Program
from ...questions.limits import read_limits
from ...space.axes import Axis
from ...space.distributions import Correlated
from ..measurements import is_table
from ..tables.measured import TableFile
from .parameters import read_parameter
from .sections import FLAG, LIST, NUMBER, TABLE, TEXT, WHOLE, Section, read_toml

_SETTINGS = (
    dict.fromkeys(("tol", "rtol", "budget"), NUMBER)
    | dict.fromkeys(("seed", "retries", "degree"), WHOLE)
    | dict.fromkeys(("on_error", "engine", "criterion"), TEXT)
    | {"threshold": NUMBER + LIST, "base": WHOLE + LIST}
)
_OTHERS = (
    dict.fromkeys(("data", "sheet", "decimal", "checkpoint", "title"), TEXT)
    | dict.fromkeys(("parameters", "outputs", "model"), TABLE)
    | {"max_time": NUMBER + TEXT, "timeout": NUMBER + TEXT, "correlation": LIST}
)
_OUTPUT = dict.fromkeys(("min", "max"), NUMBER) | dict.fromkeys(
    ("must", "unit", "pattern", "file", "take"), TEXT
)
_MODELS: dict[str, dict[str, tuple[type, ...]]] = {
    "command": {"command": LIST + TEXT, "templates": LIST + TEXT, "timeout": NUMBER + TEXT},
    "python": {"python": TEXT, "vectorized": FLAG, "timeout": NUMBER + TEXT},
    "url": {"url": TEXT, "name": TEXT, "config": TABLE, "timeout": NUMBER + TEXT},
}
_MUST = {"pass": (0.5, None), "fail": (None, 0.5)}


@dataclass(frozen=True)
class StudyFile:
    """What a study file says. Its paths have been made relative to the current folder.

    Attributes:
        axes, steps, outputs: by name. Each output has its own keys.
        laws: the keys of each parameter that is a distribution.
        settings: arguments of `estimate`, with the criterion by its name.
        resuming: the arguments `checkpoint` and `max_time`.
        model: the keys of `[model]`, with a time-out in seconds; none for an experiment.
    """

    path: Path
    axes: dict[str, Any]
    domain: Any
    steps: dict[str, float]
    outputs: dict[str, dict[str, Any]]
    settings: dict[str, Any]
    model: dict[str, Any]
    resuming: dict[str, Any]
    laws: dict[str, dict[str, Any]]
    title: str | None
    sheet: str | None
    decimal: str | None

    def data_at(self, path: Path) -> Path | TableFile:
        """The `data` in this file: a table with the study's columns, a result or a checkpoint."""
        if path.exists() and not is_table(path):
            return path
        units = tuple((name, each.get("unit")) for name, each in self.outputs.items())
        must = tuple(name for name, each in self.outputs.items() if "must" in each)
        return TableFile(path, self.sheet, self.decimal, units, must)

    def inputs(self) -> list[str]:
        """The full paths of the study file and of its templates."""
        templates = self.model.get("templates", [])
        names = [templates] if isinstance(templates, str) else templates
        paths = [self.path, *(_beside(self.path.parent, str(name)) for name in names)]
        return [str(path.resolve()) for path in paths]

    def program(self) -> Program:
        """The model, if it is given by a `command`."""
        section = Section(str(self.path), {}).part("model")
        outputs = {
            name: {key: each[key] for key in ("pattern", "file", "take") if key in each}
            for name, each in self.outputs.items()
        }
        bare = [name for name, each in outputs.items() if not each]
        if bare and len(outputs) > 1:
            raise section.fault(f"the output {bare[0]!r} needs a pattern that finds it")
        with section.blamed(), contextlib.chdir(self.path.parent):
            return Program(**self.model, outputs=outputs or None)


def read_study(path: Path) -> StudyFile:
    """Read and check a study file. Of the files that it names, only `data` is looked at."""
    top = read_toml(path)
    _refuse_misplaced(top)
    entries, parameters = top.checked(_SETTINGS | _OTHERS), top.part("parameters")
    if not parameters.entries:
        raise top.fault("it needs [parameters]; `contourest init` writes an example")
    read = {name: read_parameter(parameters, name) for name in parameters.entries}
    axes, section = {name: axis for name, (axis, _) in read.items()}, top.part("outputs")
    outputs = {name: section.part(name).checked(_OUTPUT) for name in section.entries}
    if both := axes.keys() & outputs.keys():
        raise top.fault(f"{min(both)!r} is both a parameter and an output")
    settings = {name: entries[name] for name in _SETTINGS if name in entries}
    settings |= {"limits": _limits(top, outputs), "data": None}
    if entries.get("decimal", ".") not in (".", ","):
        raise top.fault('decimal must be "." or ","')
    model = _model(top.part("model")) if "model" in entries else {}
    if "timeout" in entries or ("timeout" in model and "python" in model):
        settings["timeout"] = model.pop("timeout", top.seconds("timeout"))
    if "correlation" in entries and (plain := [n for n in axes if isinstance(axes[n], Axis)]):
        raise top.fault(f"correlation needs distributions throughout, and {plain[0]!r} has none")
    with top.blamed():
        domain = Correlated(axes, entries["correlation"]) if "correlation" in entries else axes
    checkpoint = _beside(path.parent, entries["checkpoint"]) if "checkpoint" in entries else None
    file = StudyFile(
        path=path,
        axes=axes,
        domain=domain,
        steps={name: step for name, (_, step) in read.items() if step is not None},
        outputs=outputs,
        settings=settings,
        model=model,
        resuming={"checkpoint": checkpoint, "max_time": top.seconds("max_time")},
        laws={n: parameters.entries[n] for n, axis in axes.items() if not isinstance(axis, Axis)},
        title=entries.get("title"),
        sheet=entries.get("sheet"),
        decimal=entries.get("decimal"),
    )
    if "data" in entries:
        file.settings["data"] = file.data_at(_beside(path.parent, entries["data"]))
    return file


def _beside(folder: Path, name: str) -> Path:
    return folder / Path(name).expanduser()


def _refuse_misplaced(top: Section) -> None:
    """Refuse a setting at the end of the file, which TOML takes as a key of the last table."""
    for table in ("parameters", "outputs", "model"):
        for key, value in top.part(table).entries.items():
            is_plain = not isinstance(value, dict | list) and (table, key) != ("model", "timeout")
            if key in _SETTINGS | _OTHERS and is_plain:
                raise top.fault(f"{key} stands under [{table}]: move it above the first table")


def _limits(top: Section, outputs: dict[str, dict[str, Any]]) -> dict[str, Any] | None:
    limits = {}
    for name, each in outputs.items():
        section, pair = top.part("outputs").part(name), (each.get("min"), each.get("max"))
        if "must" in each and (each["must"] not in _MUST or pair != (None, None)):
            raise section.fault('must is "pass" or "fail", and goes with no min or max')
        if (pair := _MUST.get(each.get("must", ""), pair)) != (None, None):
            with section.blamed():
                read_limits({name: pair})
            limits[name] = pair
    if outputs and not limits and ("threshold" not in top.entries or len(outputs) > 1):
        raise top.fault('give an output a limit: min, max, or must = "pass"')
    return limits or None


def _model(section: Section) -> dict[str, Any]:
    section.checked({key: kinds for each in _MODELS.values() for key, kinds in each.items()})
    if len(kinds := [kind for kind in _MODELS if kind in section.entries]) != 1:
        raise section.fault("give one of command, python and url; an experiment has no [model]")
    if foreign := section.entries.keys() - _MODELS[kinds[0]].keys():
        raise section.fault(f"{min(foreign)} does not go with {kinds[0]}")
    timeout = section.seconds("timeout")
    return dict(section.entries) | ({} if timeout is None else {"timeout": timeout})
