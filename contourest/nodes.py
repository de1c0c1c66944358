"""The distinct nodes of all cells, and what is known of f at each."""

from collections.abc import Generator

import numpy as np

from .arrays import Bools, Floats, Ints, Keys
from .basis import node_offsets
from .cells import Cells, chunks
from .domain import Domain
from .key_index import KeyIndex
from .request import Accuracy, Reply, Request, sample_blocks

# The sign of f - threshold that a failed point is given.
FAILURE_SIDE = {"raise": np.nan, "skip": np.nan, "inside": -1.0, "outside": 1.0}
_COLUMNS = ("x", "key", "value", "spread", "cost", "failed", "earlier_value", "earlier_cost")


class Nodes:
    """A growing table. `value` and `spread` are as in `Reply`, over all `cost` spent so far."""

    def __init__(self, domain: Domain, accuracy: Accuracy, threshold: float, on_error: str) -> None:
        self.domain, self.accuracy, self.threshold = domain, accuracy, threshold
        self.work = 0.0
        self.x: Floats = np.empty((0, domain.dim))
        self.key: Keys = np.empty(0, np.uint64)
        self.value: Floats = np.empty(0)
        self.spread: Floats = np.empty(0)
        self.cost: Floats = np.empty(0)
        self.failed: Bools = np.empty(0, bool)
        # What an estimator's last value replaced: with no standard error, this shows the noise.
        self.earlier_value: Floats = np.empty(0)
        self.earlier_cost: Floats = np.empty(0)
        self.index = KeyIndex()
        self._failure_side = FAILURE_SIDE[on_error]

    def __len__(self) -> int:
        return len(self.key)

    def register(self, cells: Cells, degree: int, which: Ints | None = None) -> Ints:
        """Ids (n, m) of the cells' nodes, or of some. New ones are added, with nothing spent."""
        offsets, old = node_offsets(cells.dim, degree), len(self)
        which = np.arange(len(offsets)) if which is None else which
        offsets, keys = offsets[which], np.empty((len(cells), len(which)), np.uint64)
        for rows in chunks(len(cells), len(offsets), 2**16):
            keys[rows] = self.domain.node_keys(cells[rows], degree).T[which].T
        ids, fresh = self.index.add(keys.ravel())
        for name in _COLUMNS:
            column = getattr(self, name)
            longer = np.zeros((old + len(fresh), *column.shape[1:]), column.dtype)
            longer[:old] = column
            setattr(self, name, longer)
        self.key[old:] = keys.ravel()[fresh]
        for rows in chunks(len(fresh), cells.dim, 2**16):
            cell, node = np.divmod(fresh[rows], len(offsets))
            points = self.domain.node_points(cells[cell], offsets.take(node, axis=0), degree)
            self.x[old:][rows] = points
        return ids.reshape(keys.shape)

    def register_children(self, parents: Cells, ids: Ints, degree: int) -> Ints:
        """Ids of all nodes of each parent's children, given those of its own."""
        new = (node_offsets(parents.dim, 2 * degree) % 2).any(axis=1)
        both = np.hstack([ids, self.register(parents, 2 * degree, np.flatnonzero(new))])
        return both.take(np.argsort(np.argsort(new, kind="stable")), axis=1)

    def price(self, have: Floats, want: Floats) -> Floats:
        """The work that it takes to bring nodes from one cost to another."""
        return (want - have if self.accuracy.kind == "samples" else want) * (want > have)

    def bring(self, ids: Ints, cost: Floats) -> Generator[Request, Reply, int]:
        """Ask for what these distinct nodes lack of `cost`. Returns how many lacked any."""
        short = (cost > self.cost[ids]) & ~self.failed[ids]
        if not short.all():
            ids, cost = ids[short], cost[short]
        if not len(ids):
            return 0
        have = self.cost[ids]
        if self.accuracy.kind == "samples":
            owner, start, count = sample_blocks(have, cost, self.accuracy.largest_block)
            reply = yield Request(self.key[ids[owner]], self.x[ids[owner]], start, count)
            self._add_blocks(ids, owner, count, reply)
        else:
            reply = yield Request(self.key[ids], self.x.take(ids, axis=0), np.zeros(len(ids)), cost)
            told = np.isfinite(reply.spread)
            if not told.all():
                self.earlier_value[ids], self.earlier_cost[ids] = self.value[ids], have
            self.value[ids], self.spread[ids] = reply.value, np.where(told, reply.spread, np.nan)
        self.cost[ids] = cost
        self.work += float(self.price(have, cost).sum())
        self._mark_failures(ids[~np.isfinite(self.value[ids])])
        return len(ids)

    def _add_blocks(self, ids: Ints, owner: Ints, count: Floats, reply: Reply) -> None:
        # Measured from a value already seen, so that equal samples give exactly no spread.
        have = self.cost[ids]
        first = np.searchsorted(owner, np.arange(len(ids)))
        origin = np.where(have > 0, self.value[ids], reply.value[first])
        offset = reply.value - origin[owner]
        shift = np.bincount(owner, count * offset) / (have + np.bincount(owner, count))
        between = count * (offset - shift[owner]) ** 2
        self.spread[ids] += have * shift**2 + np.bincount(owner, reply.spread + between)
        self.value[ids] = origin + shift

    def _mark_failures(self, ids: Ints) -> None:
        if not len(ids):
            return
        self.failed[ids] = True
        # A typical distance from the threshold makes the edge of a failed region a plain jump.
        known = np.abs(self.value[(self.cost > 0) & ~self.failed] - self.threshold)
        typical = np.median(known[known > 0]) if known.any() else 1 + abs(self.threshold)
        self.value[ids] = self.threshold + self._failure_side * typical
        self.spread[ids] = 0

    def stderr(self) -> Floats:
        """Each node's own standard error; NaN where nothing tells."""
        if self.accuracy.kind != "samples":
            return self.spread
        pairs = self.cost * (self.cost - 1)
        return np.sqrt(self.spread / np.where(pairs > 0, pairs, np.nan))
