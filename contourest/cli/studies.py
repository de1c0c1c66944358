"""From a study file to a `Problem`, and to words for its summary."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.spelling import nearest
from ..files.study.reading import StudyFile, read_study
from ..files.words import PASS_OR_FAIL
from ..models.exact import Exact
from ..models.labels import Labels
from ..models.protocol import Model
from ..models.renamed import Renamed
from ..problem import Problem
from ..space.distributions import Correlated
from .flags import CRITERIA
from .sources import find_problem, names_a_file


def study_named(source: str) -> StudyFile | None:
    """If what the user typed is a study file."""
    is_study = source.lower().endswith(".toml") and "://" not in source
    return read_study(Path(source).expanduser()) if is_study else None


def python_source(study: StudyFile) -> str | None:
    """What to import for its model, if anything."""
    if (source := study.model.get("python")) is None:
        return None
    if ":" not in source:
        raise InputError(f'{study.path}: python must name a function, as in "model.py:f"')
    if names_a_file(source.rpartition(":")[0]):
        return os.path.join(study.path.parent, os.path.expanduser(source))
    sys.path.insert(0, str(study.path.parent.resolve()))
    return source


def study_settings(study: StudyFile) -> dict[str, Any]:
    """As `estimate` takes them."""
    if (name := study.settings.get("criterion")) is None:
        return study.settings
    if name not in CRITERIA:
        raise InputError(
            f"{study.path}: the criterion {name!r} is unknown; {nearest(name, CRITERIA)}"
        )
    return study.settings | {"criterion": CRITERIA[name]()}


def study_problem(study: StudyFile, assignments: list[str]) -> Problem:
    """An experiment's has no model. `assignments` are those of --set."""
    name, model, options = study.path.name, None, {}
    if study.model and study.steps:
        raise InputError(
            f"{study.path}: the step of {min(study.steps)!r} is for an experiment; "
            "a model is run at any value"
        )
    if "python" in study.model or "url" in study.model:
        server = {key: value for key, value in study.model.items() if key != "url"}
        inner = find_problem(python_source(study) or study.model["url"], assignments, server)
        name, model, options = inner.name, inner.model, dict(inner.options)
        if not isinstance(model, Model):
            model = Exact(model, vectorized=study.model.get("vectorized", False))
        if study.settings["limits"] and not isinstance(model, Labels):
            model = Renamed(model, tuple(study.outputs))
            options["outputs"] = list(study.outputs)
    elif assignments:
        raise InputError("--set is for a named problem: edit the study file")
    elif study.model:
        model = study.program()
        name = Path(model.identity["command"][0]).name
    options["axes"] = list(study.axes)  # so that a checkpoint notices if two swap
    return Problem(name, model, study.domain, settings=study_settings(study), options=options)


def described(study: StudyFile) -> dict[str, Any]:
    """What it adds to a result's `info`."""
    title = {} if study.title is None else {"title": study.title}
    return {"question": _question(study), "units": _units(study)} | title


def _question(study: StudyFile) -> dict[str, list[str]]:
    """Its parameters and limits, in the user's words."""
    limits = [
        f"{name} must {each['must']}" if "must" in each else _limit(name, each)
        for name, each in study.outputs.items()
        if each.keys() & {"must", "min", "max"}
    ]
    parameters = [_range(name, axis, study.laws.get(name)) for name, axis in study.axes.items()]
    if isinstance(study.domain, Correlated):
        names, matrix = list(study.axes), np.triu(study.domain.matrix, 1)
        parameters += [
            f"{names[i]} and {names[j]} correlated at {matrix[i, j]:g}"
            for i, j in np.argwhere(matrix)
        ]
    return {"parameters": parameters, "limits": limits}


def _units(study: StudyFile) -> dict[str, str]:
    """Of each output, for the pictures."""
    return {
        name: PASS_OR_FAIL if "must" in each else each.get("unit", "")
        for name, each in study.outputs.items()
    }


def _limit(name: str, output: dict[str, Any]) -> str:
    sides = [f"{word} {output[key]:g}" for key, word in _SIDES.items() if key in output]
    return f"{name} {' and '.join(sides)} {output.get('unit', '')}".rstrip()


_SIDES = {"min": "at least", "max": "at most"}


def _range(name: str, axis: Any, law: dict[str, Any] | None) -> str:
    unit = f" {axis.unit}" if axis.unit else ""
    if law is not None:
        sizes = (
            f"{key} {law[key]:g}" for key in ("mean", "deviation", "low", "high") if key in law
        )
        return f"{name} {law['distribution']}, with {' and '.join(sizes)}{unit}"
    if axis.fixed:
        return f"{name} fixed at {axis.low:g}{unit}"
    scale = ", logarithmic" * axis.log + ", periodic" * axis.periodic
    return f"{name} from {axis.low:g} to {axis.high:g}{unit}{scale}"
