"""`--at`: a point that the user names, and what a result says there."""

import argparse

import numpy as np

from ..core.errors import InputError
from ..files.words import PASS_OR_FAIL, lone_output
from ..methods.failing import failing
from ..result import Result, approximation_of, regions_of
from ..space.axes import axis_names

_CERTAIN = 0.999  # the benchmarks cannot bear out more digits
_LIKELIHOODS = (0.95, "very likely"), (0.75, "likely"), (0.5, "in doubt, but more likely")


def add_flag(parser: argparse.ArgumentParser, about: str) -> None:
    parser.add_argument("--at", nargs="+", action="extend", metavar="NAME=VALUE", help=about)


def read_point(result: Result, entries: list[str]) -> dict[str, float]:
    names, point = axis_names(result.info.get("axes"), len(result.bounds)), {}
    for entry in entries:
        name, _, value = entry.rpartition("=")
        try:
            point[names[names.index(name.strip())]] = float(value)
        except ValueError:
            axes = ", ".join(names)
            raise InputError(f"--at takes NAME=NUMBER with one of {axes}, not {entry!r}") from None
    return point


def answer_at(result: Result, entries: list[str]) -> dict[str, str]:
    """Whether a point is in each region, and its outputs, under headings as in a summary."""
    found, point = approximation_of(result), read_point(result, entries)
    space = found.domain.space
    axes = dict(zip(axis_names(result.info.get("axes"), space.dim), space.axes, strict=True))
    point = {name: axis.low for name, axis in axes.items() if axis.fixed} | point
    if missing := [name for name in axes if name not in point]:
        raise InputError(f"--at needs a value of {', '.join(missing)} too")
    x = np.array([[point[name] for name in axes]])
    if not found.domain.contains(working := space.to_working(x))[0]:
        return {"answer": "unknown, as this point is outside the domain"}
    fails = bool(failing(found, working)[0])
    regions = regions_of(result)
    values_there = (approximation_of(r).evaluate(working, r.threshold)[0] for r in regions.values())
    if not regions or np.isnan(list(values_there)).any():
        return {"answer": "unknown, as the model likely fails here"}
    facts = {"answer" if n is None else f"at {n}": _side(each, x) for n, each in regions.items()}
    if fails:
        return facts | {"values": "none, as the model likely fails here"}
    units, values = result.info.get("units") or {}, np.ravel(result(x))
    if values.dtype == object:  # a label
        return facts
    names = result.outputs or (lone_output(units),)
    lines = (_value(n, v, units.get(n, "")) for n, v in zip(names, values, strict=True))
    return facts | {"values": "\n".join(lines)}


def _value(name: object, value: float, unit: str) -> str:
    if unit == PASS_OR_FAIL:
        return f"{name} likely {'passes' if value >= 0.5 else 'fails'}"
    return f"{name} about {value:.4g} {unit}".rstrip()


def _side(result: Result, x: np.ndarray) -> str:
    if not approximation_of(result).has_band:
        return "inside the region" if result.contains(x)[0] else "outside the region"
    inside = float(result.probability_inside(x)[0])
    if np.isnan(inside):
        return "unknown, as the model may fail here"
    side = "inside the region" if inside > 0.5 else "outside the region"
    chance = max(inside, 1 - inside)
    if chance > _CERTAIN:
        return f"almost certainly {side} (a probability above {_CERTAIN:.1%})"
    words = next(words for least, words in _LIKELIHOODS if chance >= least)
    return f"{words} {side} (a probability of {chance:.{1 if chance >= 0.99 else 0}%})"
