"""An interval as an axis, and the names of the parameters."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, real_number

# An interval must be longer than this fraction of its bounds' size, or too few floats lie in it.
_LEAST_SIDE = 1e-11
_SAME = 1e-12  # relative: a coordinate so near a fixed axis's value differs from it by rounding


@dataclass(frozen=True)
class Axis:
    """A parameter between two bounds. If they are equal, it is fixed at that value.

    Args:
        log: whether it is searched, measured and drawn in its logarithm.
        periodic: whether `high` is the same place as `low`, as for an angle.
        unit: for labels.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    periodic: bool = False
    unit: str | None = None

    def __post_init__(self) -> None:
        low, high = real_number("low", self.low), real_number("high", self.high)
        require_interval(low, high, "an axis")
        if self.log and low <= 0:
            raise InputError(f"a log axis needs positive bounds, not ({low:g}, {high:g})")
        if self.periodic and (self.log or low == high):
            raise InputError("a periodic axis can be neither logarithmic nor fixed")
        if self.unit is not None and not isinstance(self.unit, str):
            raise InputError(f"unit must be text, not {self.unit!r}")

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    @property
    def working_bounds(self) -> Floats:
        bounds = np.array([self.low, self.high], float)
        return np.log10(bounds) if self.log else bounds

    def to_user(self, working: Floats) -> Floats:
        if not self.log:
            return working
        # Rounding must not push a point out of the bounds, where the model may be undefined.
        (low, high), x = self.working_bounds, 10.0**working
        x = np.where((low < working) & (working < high), x.clip(self.low, self.high), x)
        return np.select([working == low, working == high], [self.low, self.high], x)

    def to_working(self, x: Floats) -> Floats:
        """The working coordinates of the user's values; NaN where the axis has none."""
        if self.fixed:
            return np.where(np.isclose(x, self.low, rtol=_SAME, atol=0), 0.0, np.nan)
        with np.errstate(invalid="ignore"):
            if self.periodic:
                turned = self.low + (x - self.low) % (self.high - self.low)
                return np.where((x < self.low) | (x > self.high), turned, x)
            return np.log10(np.where(x > 0, x, np.nan)) if self.log else x


def require_interval(low: float, high: float, of: str) -> None:
    name = f"the bounds ({low!r}, {high!r}) of {of}"
    if not math.isfinite(high - low):
        raise InputError(f"{name} are not finite")
    if low > high:
        raise InputError(f"{name} are reversed: low must come before high")
    if 0 < high - low <= _LEAST_SIDE * max(abs(low), abs(high)):
        raise InputError(f"{name} are too close for floating point: make them equal to fix it")


def axis_names(given: Any, dim: int) -> list[str]:
    """The given names, checked. Without any: x, y, z, or x1, x2 and so on."""
    if given is None:
        return list("xyz"[:dim]) if dim <= 3 else [f"x{k + 1}" for k in range(dim)]
    names = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if len(names) != dim:
        raise InputError(f"axes must list one name for each of the {dim} axes, not {given!r}")
    return [str(name) for name in names]


def by_name(given: Mapping[Any, Any], names: list[str]) -> list[Any]:
    """The entries in the order of the axes, with None for one that is missing."""
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"no axis is named {unknown[0]!r}; there are {', '.join(names)}")
    return [given.get(name) for name in names]


def checked_names(given: Any, dim: int) -> tuple[str, ...] | None:
    """The given names as a domain holds them."""
    return None if given is None else tuple(axis_names(given, dim))
