"""The answers that several grids share. The grids lie on one lattice, so they ask many alike."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Floats, Ints, Keys
from ...core.key_index import KeyIndex
from ...core.magnitude import measured_in, squares_in, working_unit
from ...core.request import Measurements, Reply, Request


class SharedValues:
    """A cache of answers: row i of `request` has its answer in row i of `reply`."""

    def __init__(self, dim: int, accuracy: Accuracy) -> None:
        self._accuracy, self._rows, self._points = accuracy, KeyIndex(), KeyIndex()
        self.request = Request(np.empty(0, np.uint64), np.empty((0, dim)), *np.empty((2, 0)))
        self.reply = Reply.blank(0)
        self._point: Ints = np.empty(0, np.intp)  # by row
        self._sorted: tuple[Keys, Ints] | None = None

    @property
    def work(self) -> float:
        return float(self.request.cost.sum())

    def answer(self, request: Request) -> Generator[Request, Reply, Reply]:
        """Answer a request, and ask the model only for the rows that are new."""
        rows, fresh = self._rows.add(request.names)
        if len(fresh):
            self.reply = Reply.join(self.reply, (yield request[fresh]))
            self.request = Request.join(self.request, request[fresh])
            self._point = np.r_[self._point, self._points.add(request.key[fresh])[0]]
            self._sorted = None
        return self.reply[rows]

    def costliest(self, keys: Keys) -> Reply:
        """The answer that cost most, at each of these points. All must have been answered."""
        if self._sorted is None:
            order = np.lexsort((self.request.cost, self.request.key))
            self._sorted = self.request.key[order], order
        return self.reply[self._sorted[1][np.searchsorted(self._sorted[0], keys, "right") - 1]]

    def measurements(self) -> Measurements:
        """The pooled value at each point. Of two rows with one start, the cheaper adds nothing."""
        order = np.lexsort((self.request.cost, self.request.start, self._point))
        begins = np.column_stack([self._point, self.request.start])[order]
        rows = order[np.r_[np.diff(begins, axis=0).any(axis=1), True]]
        point, cost, reply = self._point[rows], self.request.cost[rows], self.reply[rows]
        first = np.searchsorted(point, np.arange(point[-1] + 1))
        outputs = {
            name: np.column_stack(self._pooled(point, cost, value, spread))
            for name, (value, spread) in ((n, column.T) for n, column in reply.outputs.items())
        }
        pooled = self._pooled(point, cost, reply.value, reply.spread)
        return replace(Measurements(self.request.x[rows[first]], *pooled), outputs=outputs)

    def _pooled(
        self, point: Ints, cost: Floats, value: Floats, spread: Floats
    ) -> tuple[Floats, Floats]:
        value = np.where(np.isfinite(value), value, np.nan)
        if not self._accuracy.accumulates:
            return value, spread
        unit, total = working_unit(value), np.bincount(point, cost)
        mean = np.bincount(point, cost / total[point] * value)
        squares = squares_in(unit, spread) + cost * measured_in(unit, value - mean[point]) ** 2
        return mean, unit * self._accuracy.stderr(np.bincount(point, squares), total)
