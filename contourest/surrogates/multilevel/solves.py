"""What has been asked and found on each level, at each point."""

from typing import Any

import numpy as np

from ...core.accuracy import Levels, sample_blocks
from ...core.arrays import Bools, Floats, Ints
from ...core.magnitude import measured_in, squares_in, without_sentinels, working_unit
from ...core.outputs import Name
from ...core.request import Reply, Request

# A level's pooled variance counts as so many samples, beside those at one point.
_POOLED_SAMPLES = 20
# The prior guess of a level's variance is this fraction of the previous level's, and counts as so
# many samples.
_VARIANCE_DECAY, _GUESSED_SAMPLES = 1 / 4, 2


class Solves:
    """A growing table of solves, with a row for each point and a column for each level.

    Attributes:
        asked, count: the solves or samples that were asked, and that have a value.
        waiting: those of `asked` that have no answer yet.
        mean: each output's values; with samples, their mean change from the level before.
        unit: the unit of each output's changes and variances.
    """

    def __init__(self, dim: int, levels: Levels) -> None:
        self.levels, self.depth = levels, len(levels.costs)
        self.x: Floats = np.empty((0, dim))
        self.key = np.empty(0, np.uint64)
        self.asked, self.waiting, self.count = np.empty((3, 0, self.depth))
        self.failed: Bools = np.empty((0, self.depth), bool)
        self.mean: dict[Name, Floats] = {}
        self.unit: dict[Name, float] = {}
        self._squares: dict[Name, Floats] = {}
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.x)

    @property
    def levels_coincide(self) -> bool:
        """Whether the finest mesh has several values, and no level has changed one at all."""
        compared = (self.count[:, 1:] > 0) & ((self.count[:, :1] > 0) | self.levels.random)
        if self.depth < 2 or compared[:, -1].sum() < 2:
            return False
        changes = (
            mean[:, 1:] != (0 if self.levels.random else mean[:, :1]) for mean in self.mean.values()
        )
        return not any(changed[compared].any() for changed in changes)

    def rows_of(self, x: Floats) -> Ints:
        """The row of each point; -1 for one that was never asked."""
        return np.array([self._rows.get(point.tobytes(), -1) for point in x], int)

    def expect(self, counted: Request, level: Ints) -> None:
        old = len(self)
        rows = np.array(
            [self._rows.setdefault(x.tobytes(), len(self._rows)) for x in counted.x], int
        )
        more = [(0, len(self._rows) - old), (0, 0)]
        for name in ("x", "key", "asked", "waiting", "count", "failed"):
            setattr(self, name, np.pad(column := getattr(self, name), more[: column.ndim]))
        for table in (self.mean, self._squares):
            table.update({name: np.pad(column, more) for name, column in table.items()})
        self.x[rows], self.key[rows] = counted.x, counted.key
        np.maximum.at(self.asked, (rows, level), counted.start + counted.cost)
        np.add.at(self.waiting, (rows, level), counted.cost)

    def tell(self, counted: Request, level: Ints, reply: Reply) -> None:
        rows, ok = self.rows_of(counted.x), np.isfinite(reply.value)
        np.subtract.at(self.waiting, (rows, level), counted.cost)
        self.failed[rows[~ok], level[~ok]] = True
        cell, size, before = (rows[ok], level[ok]), counted.cost[ok], self.count.copy()
        np.add.at(self.count, cell, size)
        for name, column in (reply.outputs or {0: np.c_[reply.value, reply.spread]}).items():
            value, spread = column[ok].T
            if name not in self.mean:
                self.mean[name], self._squares[name] = np.where(before > 0, np.nan, 0), 0 * before
            if not np.isfinite(self.mean[name][before > 0]).any():
                self.unit[name] = working_unit(value)
            value = np.where(np.isfinite(value), value, np.nan)
            if self.levels.random:
                self._pool(name, cell, size, measured_in(self.unit[name], value), spread, before)
            else:
                self.mean[name][cell] = value

    def _pool(
        self, name: Name, cell: Any, size: Floats, value: Floats, spread: Floats, before: Floats
    ) -> None:
        unit, squares = self.unit[name], self._squares[name]
        mean = self.mean[name] / unit
        np.add.at(total := before * mean, cell, size * value)
        new = total / np.maximum(self.count, 1)
        np.add.at(squares, cell, squares_in(unit, spread) + size * (value - new[cell]) ** 2)
        self.mean[name], self._squares[name] = unit * new, squares + before * (mean - new) ** 2

    def ordinary(self, output: Name) -> Floats:
        """The `mean` in its `unit`; NaN where there is none, or a huge one for "no result"."""
        mean = np.where(self.count > 0, self.mean[output], np.nan)
        largest = np.abs(without_sentinels(mean[np.isfinite(mean)])).max(initial=0)
        return measured_in(self.unit[output], np.where(np.abs(mean) <= largest, mean, np.nan))

    @property
    def finest(self) -> Ints:
        """The finest level that has a value in each row; -1 if none has."""
        return np.where(self.count > 0, np.arange(self.depth), -1).max(axis=1)

    def reached(self, counts: Floats) -> Ints:
        """For each level, the number of points that these counts cover and that have not failed.

        Without samples, a solve also covers the coarser levels.
        """
        if self.levels.random:
            return ((counts > 0) & ~self.failed.any(axis=1, keepdims=True)).sum(axis=0)
        has = (counts > 0) & ~self.failed & ~self.failed[:, -1:]
        return np.logical_or.accumulate(has[:, ::-1], axis=1)[:, ::-1].sum(axis=0)

    def changes(self, output: Name, level: int) -> tuple[Ints, Floats, Floats]:
        """The rows that show the change to this level, those changes, and their variances."""
        mean, count = self.ordinary(output), self.count[:, level]
        if not self.levels.random:
            change = mean[:, level] - mean[:, level - 1]
            rows = np.flatnonzero(np.isfinite(change))
            return rows, change[rows], np.zeros(len(rows))
        rows = np.flatnonzero(np.isfinite(mean[:, level]) & ~self.failed.any(axis=1))
        squares = self._squares[output][rows, level] + _POOLED_SAMPLES * self.variance(
            output, level
        )
        return rows, mean[rows, level], squares / (count[rows] - 1 + _POOLED_SAMPLES) / count[rows]

    def variance(self, output: Name, level: int) -> float:
        """The variance of one sample on this level, pooled over all points."""
        if not self.levels.random:
            return 0.0
        squares = float(np.nansum(self._squares[output][:, level]))
        freedom = float(np.maximum(self.count[:, level] - 1, 0).sum())
        if not level:
            return squares / max(freedom, 1)
        guess = _VARIANCE_DECAY * self.variance(output, level - 1)
        return (squares + _GUESSED_SAMPLES * guess) / (freedom + _GUESSED_SAMPLES)

    def request(self, more: Floats) -> Request:
        """The rows that ask for so many more (points, levels) solves or samples."""
        parts = []
        for level in range(self.depth):
            rows = np.flatnonzero(more[:, level])
            start, count = self.asked[rows, level], more[rows, level]
            if self.levels.random and len(rows):
                owner, start, count = sample_blocks(start, start + count, self.levels.block(level))
                rows = rows[owner]
            parts.append(
                self.levels.rows(Request(self.key[rows], self.x[rows], start, count), level)
            )
        return Request.join(*parts)

    def by_level(self) -> list[int]:
        """How often the solver was called. A sample of a change takes two solves."""
        calls = (self.asked - self.waiting).sum(axis=0)
        return (calls + self.levels.random * np.r_[calls[1:], 0]).astype(int).tolist()
