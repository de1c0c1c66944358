"""The values of an axis that a model's input can hold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..core.number_format import Formats

_HALVINGS = 200  # more than it takes to reach neighbouring floats, away from zero


@dataclass(frozen=True)
class Rounding:
    """Rounds values to ones within the bounds that each of the `formats` writes exactly."""

    formats: Formats
    low: float
    high: float

    def __call__(self, x: Floats) -> Floats:
        return np.clip([self._nearest(each) for each in x.tolist()], *self.ends)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lowest and highest value that can be written. They cross if there is none."""
        if self.low == self.high:
            return self._nearest(self.low), self._nearest(self.high)
        return self._first(self.low, self.high), self._first(self.high, self.low)

    def _nearest(self, value: float) -> float:
        # Each format rounds to a power of ten, so a finer one keeps what a coarser one has made.
        for each in self.formats:
            value = each.rounded(value)
        return value + 0.0  # no -0.0

    def _first(self, bound: float, other: float) -> float:
        """The first value that can be written on the way from one bound to the other."""

        def is_inside(value: float) -> bool:
            return self._nearest(value) >= bound if other > bound else self._nearest(value) <= bound

        if is_inside(bound):
            return self._nearest(bound)
        outer, inner = bound, other
        if not is_inside(inner):
            return np.inf if other > bound else -np.inf
        for _ in range(_HALVINGS):
            middle = outer / 2 + inner / 2
            outer, inner = (outer, middle) if is_inside(middle) else (middle, inner)
        return self._nearest(inner)
