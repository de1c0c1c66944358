"""What has been asked and found on each level, at each point."""

import numpy as np

from ....core.accuracy import Levels, sample_blocks
from ....core.arrays import Bools, Floats, Ints
from ....core.magnitude import squares_in
from ....core.outputs import Name
from ....core.request import Reply, Request

_POOLED_SAMPLES = 20  # that a level's variance counts as, beside the samples at one point
# Before a level has samples, its variance is taken as this share of the last one's, and as so many.
_VARIANCE_DECAY, _GUESSED_SAMPLES = 1 / 4, 2


class Solves:
    """A growing table, with a row for each point and a column for each level.

    Attributes:
        asked, count: the solves or samples that were asked, and that have a value.
        waiting: those of `asked` that have no answer yet.
        mean: by output; with samples, of the change from the level before.
    """

    def __init__(self, dim: int, levels: Levels) -> None:
        self.levels, self.depth = levels, len(levels.costs)
        self.x: Floats = np.empty((0, dim))
        self.key = np.empty(0, np.uint64)
        self.asked, self.waiting, self.count = np.empty((3, 0, self.depth))
        self.failed: Bools = np.empty((0, self.depth), bool)
        self.mean: dict[Name, Floats] = {}
        self._squares: dict[Name, Floats] = {}
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.x)

    def rows_of(self, x: Floats) -> Ints:
        """-1 for a point that was never asked."""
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
            mean = self.mean.get(name, np.where(before > 0, np.nan, 0))
            total, squares = before * mean, self._squares.get(name, 0 * before)
            np.add.at(total, cell, size * value)
            self.mean[name] = new = total / np.maximum(self.count, 1)
            np.add.at(squares, cell, squares_in(1.0, spread) + size * (value - new[cell]) ** 2)
            self._squares[name] = squares + before * (mean - new) ** 2

    @property
    def finest(self) -> Ints:
        """By row, the finest level that has a value; -1 if none has."""
        return np.where(self.count > 0, np.arange(self.depth), -1).max(axis=1)

    def reached(self, counts: Floats) -> Ints:
        """By level, the sound points that these counts cover. A solve outdoes coarser ones."""
        has = (counts > 0) & ~self.failed.any(axis=1, keepdims=True)
        if not self.levels.random:
            has = np.logical_or.accumulate(has[:, ::-1], axis=1)[:, ::-1]
        return has.sum(axis=0)

    def changes(self, output: Name, level: int) -> tuple[Ints, Floats, Floats]:
        """The rows that show the change to this level, those changes, and their variances."""
        mean, count = self.mean[output], self.count[:, level]
        if not self.levels.random:
            change = mean[:, level] - mean[:, level - 1]
            rows = np.flatnonzero((count * self.count[:, level - 1] > 0) & np.isfinite(change))
            return rows, change[rows], np.zeros(len(rows))
        rows = np.flatnonzero((count > 0) & np.isfinite(mean[:, level]) & ~self.failed.any(axis=1))
        squares = self._squares[output][rows, level] + _POOLED_SAMPLES * self.variance(
            output, level
        )
        return rows, mean[rows, level], squares / (count[rows] - 1 + _POOLED_SAMPLES) / count[rows]

    def variance(self, output: Name, level: int) -> float:
        """Of one sample on this level, over all points."""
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
