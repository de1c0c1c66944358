"""A study file in the user's own words, for the summary and the pictures."""

from typing import Any

import numpy as np

from ..files.study.reading import StudyFile
from ..files.words import PASS_OR_FAIL
from ..space.distributions import Correlated

_SIDES = {"min": "at least", "max": "at most"}


def described(study: StudyFile) -> dict[str, Any]:
    """What a study file adds to its result's `info`."""
    title = {} if study.title is None else {"title": study.title}
    return {"question": _question(study), "units": _units(study)} | title


def _question(study: StudyFile) -> dict[str, list[str]]:
    """A line for each parameter and each limit."""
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
    """The unit of each output."""
    return {
        name: PASS_OR_FAIL if "must" in each else each.get("unit", "")
        for name, each in study.outputs.items()
    }


def _limit(name: str, output: dict[str, Any]) -> str:
    sides = [f"{word} {output[key]:g}" for key, word in _SIDES.items() if key in output]
    return f"{name} {' and '.join(sides)} {output.get('unit', '')}".rstrip()


def _range(name: str, axis: Any, law: dict[str, Any] | None) -> str:
    unit = f" {axis.unit}" if axis.unit else ""
    if law is not None:
        sizes = (
            f"{key} {law[key]:g}" for key in ("mean", "deviation", "low", "high") if key in law
        )
        return f"{name} {law['distribution']}, with {' and '.join(sizes)}{unit}"
    if axis.fixed:
        return f"{name} fixed at {axis.low:g}{unit}"
    parts = [f"{name} from {axis.low:g} to {axis.high:g}{unit}"]
    if axis.log:
        parts.append("logarithmic")
    if axis.periodic:
        parts.append("periodic")
    return ", ".join(parts)
