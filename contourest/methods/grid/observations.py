"""What is known of f at each point, and how more is asked for."""

from collections.abc import Generator

import numpy as np

from ...core.accuracy import Accuracy, sample_blocks
from ...core.arrays import Bools, Floats, Ints, Keys
from ...core.magnitude import measured_in, squares_in, working_unit
from ...core.request import Reply, Request

_COLUMNS = ("x", "key", "value", "spread", "cost", "failed", "earlier_value", "earlier_cost")


class Observations:
    """A growing table of points and their values.

    `value` and `spread` are as in `Reply`, over all `cost` spent so far. The `spread` is of values
    measured in `unit`, which the first answers decide.
    """

    def __init__(self, dim: int, accuracy: Accuracy) -> None:
        self.accuracy, self.work = accuracy, 0.0
        self.unit = 1.0
        self.x: Floats = np.empty((0, dim))
        self.key: Keys = np.empty(0, np.uint64)
        self.value: Floats = np.empty(0)
        self.spread: Floats = np.empty(0)
        self.cost: Floats = np.empty(0)
        self.failed: Bools = np.empty(0, bool)
        # What an estimator's last value replaced: with no standard error, this shows the noise.
        self.earlier_value: Floats = np.empty(0)
        self.earlier_cost: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self.key)

    def extend(self, count: int) -> None:
        """Add rows of zeros, for the caller to give them their `x` and `key`."""
        old = len(self)
        for name in _COLUMNS:
            column = getattr(self, name)
            longer = np.zeros((old + count, *column.shape[1:]), column.dtype)
            longer[:old] = column
            setattr(self, name, longer)

    def stderr(self) -> Floats:
        """Each point's own standard error; NaN where it is unknown."""
        return self.unit * self.accuracy.stderr(self.spread, self.cost)

    def bring(self, ids: Ints, cost: Floats) -> Generator[Request, Reply, int]:
        """Ask for what these distinct points lack of `cost`. Returns how many lacked any."""
        short = (cost > self.cost[ids]) & ~self.failed[ids]
        if not short.all():
            ids, cost = ids[short], cost[short]
        if not len(ids):
            return 0
        have = self.cost[ids]
        if self.accuracy.accumulates:
            owner, start, count = sample_blocks(have, cost, self.accuracy.largest_block)
            reply = yield Request(self.key[ids[owner]], self.x[ids[owner]], start, count)
            self._choose_unit(reply)
            self._add_blocks(ids, owner, count, reply)
        else:
            reply = yield Request(self.key[ids], self.x.take(ids, axis=0), np.zeros(len(ids)), cost)
            self._choose_unit(reply)
            told, spread = np.isfinite(reply.spread), measured_in(self.unit, reply.spread)
            if not told.all():
                self.earlier_value[ids], self.earlier_cost[ids] = self.value[ids], have
            self.value[ids], self.spread[ids] = reply.value, np.where(told, spread, np.nan)
        self.cost[ids] = cost
        self.work += float(self.accuracy.price(have, cost).sum())
        if len(failed := ids[~np.isfinite(self.value[ids])]):
            self._mark_failures(failed)
        return len(ids)

    def _choose_unit(self, reply: Reply) -> None:
        if not self.work:
            self.unit = working_unit(reply.value)

    def _add_blocks(self, ids: Ints, owner: Ints, count: Floats, reply: Reply) -> None:
        # Measured from a value already seen, so that equal samples give exactly no spread.
        have = self.cost[ids]
        first = np.searchsorted(owner, np.arange(len(ids)))
        origin = np.where(have > 0, self.value[ids], reply.value[first])
        offset = reply.value - origin[owner]
        shift = np.bincount(owner, count * offset) / (have + np.bincount(owner, count))
        between = count * measured_in(self.unit, offset - shift[owner]) ** 2
        within, moved = squares_in(self.unit, reply.spread), measured_in(self.unit, shift)
        self.spread[ids] += have * moved**2 + np.bincount(owner, within + between)
        self.value[ids] = origin + shift

    def _mark_failures(self, ids: Ints) -> None:
        self.failed[ids], self.spread[ids] = True, 0
