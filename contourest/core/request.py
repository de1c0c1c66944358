"""What a method asks for, and what it is told."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Floats, Keys
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Request:
    """Rows of work. `(key, start, cost)` names a row, and with the seed fixes its randomness.

    For "samples" a row is the block of `cost` samples at `x` that begins with sample number
    `start`, and a point may have many rows. Otherwise `start` is 0.
    """

    key: Keys
    x: Floats
    start: Floats
    cost: Floats

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: Any) -> "Request":
        return Request(self.key[rows], self.x[rows], self.start[rows], self.cost[rows])


@dataclass(frozen=True, eq=False)
class Reply:
    """One `value` and `spread` for each row of a request. A NaN value marks a failure.

    For "samples" these are the block's mean and its sum of squared deviations from that mean,
    as `sum_of_squares` gives it.
    For an "estimator" `spread` is the standard error, or NaN if it gives none. Else it is 0.
    """

    value: Floats
    spread: Floats

    def __getitem__(self, rows: Any) -> "Reply":
        return Reply(self.value[rows], self.spread[rows])


@dataclass(frozen=True, eq=False)
class Measurements:
    """Values of f at points (n, d). NaN marks a failed `value`, and an unknown `stderr`."""

    x: Floats
    value: Floats
    stderr: Floats

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> "Measurements":
        return Measurements(self.x[rows], self.value[rows], self.stderr[rows])


def require_consistent(*parts: Measurements) -> None:
    """Refuse two different exact values at one point."""
    exact = [part[(part.stderr == 0) & np.isfinite(part.value)] for part in parts]
    x, value = np.concatenate([p.x for p in exact]), np.concatenate([p.value for p in exact])
    _, first, same = np.unique(x, axis=0, return_index=True, return_inverse=True)
    earlier = value[first][same.ravel()]
    if len(clash := np.flatnonzero(~np.isclose(value, earlier, rtol=1e-12, atol=0))):
        row = clash[0]
        raise InputError(
            f"the data have both {earlier[row]:g} and {value[row]:g} as exact values at "
            f"x = {x[row].tolist()}: give their stderr, or none"
        )
