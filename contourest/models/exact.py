"""A model with no noise."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, ExactValues
from ..core.arrays import Floats
from ..core.outputs import Outputs
from ..core.request import Request
from .protocol import (
    Answer,
    PlainFunction,
    checked_columns,
    checked_values,
    require_callable,
)

_ONE_POINT_HINT = "; wrap a function of one point in contourest.Exact(f, vectorized=False)"
# In the errors of a function of one point that is given many.
_SYMPTOMS = (
    "out of bounds for axis 0",
    "values to unpack",
    "Python scalars",
    "truth value",
    "could not broadcast",
)
_NOISE_ARGUMENTS = {"rng", "generator", "random_state", "seed", "cost", "samples", "n_samples"}
# In the errors of a function of several arguments whose signature is hidden, as a wrapper's is.
_TOO_FEW_ARGUMENTS = re.compile(
    r"missing \d+ required positional|not enough arguments|but 1 \w+ given"
)


@dataclass(frozen=True)
class Exact(PlainFunction):
    """Exact values: `f(x)` maps (n, d) to (n,), or, if not `vectorized`, (d,) to a number."""

    f: Callable[..., Any]
    vectorized: bool = False

    def __post_init__(self) -> None:
        takes = "all points (n, d)" if self.vectorized else "one point (d,)"
        require_callable(self.f, 1, f"f(x), with {takes} in x", self._argument_advice)

    def _argument_advice(self, names: list[str]) -> str:
        """For a function that needs other arguments than x alone."""
        if _NOISE_ARGUMENTS.intersection(name.lower() for name in names[1:]):
            return "; wrap a noisy model in MonteCarlo or Estimator"
        fix = "fix other arguments with functools.partial"
        if len(names) < 2:
            return f"; {fix}" if names else ""
        return f"; {self._unpacking}, and {fix}"

    @property
    def _unpacking(self) -> str:
        point = "x.T" if self.vectorized else "x"
        return f"if it takes one argument for each axis, give lambda x: f(*{point})"

    @property
    def accuracy(self) -> Accuracy:
        return ExactValues()

    def values(self, x: Floats) -> Floats:
        if self.vectorized:
            return checked_values(
                self.f(x), len(x), f"for points of shape {x.shape}", _ONE_POINT_HINT
            )
        return np.array([self._value(point) for point in x])

    def _value(self, point: Floats) -> float:
        value = self.f(point)
        return value if isinstance(value, float) else checked_values(value, 1, "for one point")[0]

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        if self.vectorized:
            return self.values(request.x[start:stop].copy()), 0.0
        return self._value(request.x[start].copy()), 0.0

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        x = request.x[start:stop].copy()
        if self.vectorized:
            where = f"for points of shape {x.shape}"
            columns = checked_columns(self.f(x), len(x), where, _ONE_POINT_HINT)
        else:
            columns = checked_columns(self.f(x[0]), 1, "for one point")
        return {name: np.column_stack([each, np.zeros(len(x))]) for name, each in columns.items()}

    def advice(self, message: str) -> str:
        if _TOO_FEW_ARGUMENTS.search(message):
            return f"; {self._unpacking}"
        if not self.vectorized:
            return super().advice(message)
        return _ONE_POINT_HINT if any(symptom in message for symptom in _SYMPTOMS) else ""
