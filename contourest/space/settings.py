"""Points as an apparatus can set them, and as people write them down."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from .axes import Axis
from .coordinates import Space
from .distributions import Quantiles

# A setting has at least so many digits of its axis's range: finer than an experiment's noise, and
# short to type.
_DIGITS = 3


def settable(space: Space, steps: Sequence[float | None], x: Floats) -> Floats:
    """The user's points (n, d), rounded within the domain."""
    columns = zip(space.axes, steps, x.T.tolist(), strict=True)
    rounded = np.array(
        [[_rounded(axis, step, v) for v in values] for axis, step, values in columns]
    )
    for axis, values in zip(space.axes, rounded, strict=True):
        if axis.periodic:
            values[values == axis.high] = axis.low
    return rounded.T


def _rounded(axis: Axis | Quantiles, step: float | None, value: float) -> float:
    if axis.fixed:
        return axis.low
    if step is None:
        span = axis.high - axis.low
        if isinstance(axis, Quantiles):
            span = float(np.diff(axis.to_user(np.array([-1.0, 1.0])))[0]) or span
        span = min(span, value) if axis.log else span
        near = round(value, _DIGITS - math.floor(math.log10(span)))
        return min(max(near, axis.low), axis.high) + 0.0
    # An interval's steps count from its low end, and a distribution's from zero.
    origin = axis.low if isinstance(axis, Axis) else 0.0
    slack = 1e-9
    least = math.ceil((axis.low - origin) / step - slack)
    most = math.floor((axis.high - origin) / step + slack)
    count = min(max(round((value - origin) / step), least), most)
    return round(origin + count * step, 9 - math.floor(math.log10(step))) + 0.0
