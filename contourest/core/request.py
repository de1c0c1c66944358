"""What a method asks for, and what it is told."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Floats, Keys
from .errors import InputError
from .keys import axis_key, scramble
from .outputs import Outputs, joined, place, selected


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

    @property
    def names(self) -> Keys:
        """One number for each row, the same in every run."""
        return row_names(self.key, self.start, self.cost)

    @staticmethod
    def join(*parts: "Request") -> "Request":
        columns = ((part.key, part.x, part.start, part.cost) for part in parts)
        return Request(*map(np.concatenate, zip(*columns, strict=True)))


def row_names(key: Keys, start: Floats, cost: Floats) -> Keys:
    return scramble(key + axis_key(start, -2)) + axis_key(cost, -1)


@dataclass(frozen=True, eq=False)
class Reply:
    """One `value` and `spread` for each row of a request. A NaN value marks a failure.

    For "samples" these are the block's mean and its sum of squared deviations from that mean,
    as `sum_of_squares` gives it.
    For an "estimator" `spread` is the standard error, or NaN if it gives none. Else it is 0.

    For a model with several outputs or with labels, these are in `outputs`, and `value` is 0 or
    NaN.
    """

    value: Floats
    spread: Floats
    outputs: Outputs = field(default_factory=dict)

    def __getitem__(self, rows: Any) -> "Reply":
        return Reply(self.value[rows], self.spread[rows], selected(self.outputs, rows))

    @staticmethod
    def blank(count: int) -> "Reply":
        return Reply(np.full(count, np.nan), np.zeros(count))

    @staticmethod
    def join(*parts: "Reply") -> "Reply":
        value, spread = zip(*((part.value, part.spread) for part in parts), strict=True)
        outputs = joined((len(part.value), part.outputs) for part in parts)
        return Reply(np.concatenate(value), np.concatenate(spread), outputs)

    def put(self, rows: Any, other: "Reply") -> None:
        """Replace some rows."""
        self.value[rows], self.spread[rows] = other.value, other.spread
        place(self.outputs, len(self.value), rows, other.outputs)


@dataclass(frozen=True, eq=False)
class Measurements:
    """Values of f at points (n, d). NaN marks a failed `value`, and an unknown `stderr`.

    An infinite `stderr` marks a bound: the reading lies between `value` and that infinity.
    `outputs` are as in `Reply`, with standard errors.
    """

    x: Floats
    value: Floats
    stderr: Floats
    outputs: Outputs = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> "Measurements":
        outputs = selected(self.outputs, rows)
        return Measurements(self.x[rows], self.value[rows], self.stderr[rows], outputs)


def require_consistent(*parts: Measurements) -> None:
    """Refuse two different exact values at one point."""
    for name in dict.fromkeys(name for part in parts for name in part.outputs):
        columns = (Measurements(p.x, *p.outputs[name].T) for p in parts if name in p.outputs)
        require_consistent(*columns)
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
