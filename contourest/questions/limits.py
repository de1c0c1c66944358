"""Where are several outputs all within their limits?"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError, real_number
from ..core.outputs import checked_name
from .boundary import Boundary
from .question import Question


class Limits(Question):
    """The region in which all limits hold. Each low or high limit is a boundary."""

    kind = "limits"
    reads_outputs = region_is_safe = True


def read_limits(limits: Any) -> Question:
    """Check `estimate`'s `limits`. A question that is given in their place stands as it is."""
    if isinstance(limits, Question):
        return limits
    if not isinstance(limits, Mapping) or not limits:
        raise InputError(f"limits must be like {{'gain': (15, None)}}, not {limits!r}")
    boundaries = []
    for name, pair in limits.items():
        output, what = checked_name(name, "an output's name"), f"the limits of {name!r}"
        if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair) != (2,):
            raise InputError(f"{what} must be (low, high), with None for no limit, not {pair!r}")
        sides = [
            Boundary(output, real_number(f"each of {what}", level), sign)
            for level, sign in zip(pair, (-1, 1), strict=True)
            if level is not None and level != sign * np.inf
        ]
        if len(sides) == 2 and sides[0].level >= sides[1].level:
            fault = "reversed" if sides[0].level > sides[1].level else "equal"
            raise InputError(f"{what} are {fault}: low must be below high, not {tuple(pair)}")
        boundaries += sides
    if not boundaries:
        raise InputError("limits must set a low or a high limit on at least one output")
    return Limits(tuple(boundaries))
