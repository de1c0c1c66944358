"""The `[parameters]` of a study file, as axes."""

import math
from dataclasses import replace
from typing import Any

from ...core.errors import InputError, real_number
from ...core.spelling import nearest
from ...space.axes import Axis
from ...space.distributions import Quantiles
from .sections import FLAG, NUMBER, TEXT, Section

_COMMON = {"unit": TEXT, "step": NUMBER}
_INTERVAL = {"low": NUMBER, "high": NUMBER, "log": FLAG, "periodic": FLAG}
_DISTRIBUTIONS = "normal", "lognormal", "gumbel", "gamma", "weibull", "uniform"
_WEIBULL_SHAPES = 0.1, 1e5  # for deviations from 400 times the mean down to 1e-5 of it


def read_parameter(parameters: Section, name: str) -> tuple[Axis | Quantiles, float | None]:
    """The axis, and its step if it has one."""
    given = parameters.entries[name]
    pair = [given] * 2 if type(given) in NUMBER else given
    if isinstance(pair, list) and len(pair) == 2:
        given = dict(zip(("low", "high"), pair, strict=True))
    section = Section(parameters.place, {name: given}).part(name)
    law = given.get("distribution")
    needed = ("low", "high") if law is None or "low" in given else ("mean", "deviation")
    kinds = _INTERVAL if law is None else dict.fromkeys(needed, NUMBER)
    entries = section.checked(_COMMON | kinds | {"distribution": TEXT})
    with section.blamed():
        if missing := [key for key in needed if key not in entries]:
            raise InputError(f"it needs {' and '.join(missing)}")
        step, unit = entries.pop("step", None), entries.pop("unit", None)
        if law is None:
            axis: Axis | Quantiles = Axis(**entries, unit=unit)
        else:
            axis = replace(Quantiles.of(_distribution(entries), "it"), unit=unit)
        if step is not None and real_number("step", step, above=0) > axis.high - axis.low:
            raise InputError(f"the step {step:g} is larger than the range")
    return axis, step


def _distribution(entries: dict[str, Any]) -> Any:
    from scipy import stats

    kind = entries["distribution"].lower().replace("-", "")
    if kind not in _DISTRIBUTIONS:
        raise InputError(f"the distribution {kind!r} is unknown; {nearest(kind, _DISTRIBUTIONS)}")
    if "low" in entries:
        if kind != "uniform":
            raise InputError(f"a {kind} distribution takes mean and deviation, not low and high")
        low = real_number("low", entries["low"])
        return stats.uniform(low, real_number("high", entries["high"], above=low) - low)
    deviation = real_number("deviation", entries["deviation"], above=0)
    if shifted := {"normal": stats.norm, "gumbel": stats.gumbel_r, "uniform": stats.uniform}.get(
        kind
    ):
        scale = deviation / shifted.std()
        return shifted(real_number("mean", entries["mean"]) - scale * shifted.mean(), scale)
    mean = real_number("mean", entries["mean"], above=0)
    square = (deviation / mean) ** 2
    if kind == "weibull":
        law, shape = stats.weibull_min, _weibull_shape(square)
    elif kind == "gamma":
        law, shape = stats.gamma, 1 / square
    else:
        law, shape = stats.lognorm, math.sqrt(math.log1p(square))
    return law(shape, scale=mean / law.mean(shape))


def _weibull_shape(square: float) -> float:
    """The shape of the Weibull distribution with this squared coefficient of variation."""
    from scipy.optimize import brentq

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(square)

    if not excess(_WEIBULL_SHAPES[1]) < 0 < excess(_WEIBULL_SHAPES[0]):
        raise InputError("no Weibull distribution has this mean and deviation")
    return float(brentq(excess, *_WEIBULL_SHAPES))
