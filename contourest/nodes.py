"""The distinct nodes of all cells, and what is known of f at each."""

from collections.abc import Generator

import numpy as np

from .arrays import Bools, Floats, Ints, Keys
from .basis import node_offsets
from .cells import Cells, chunks
from .domain import Domain
from .request import Accuracy, Reply, Request, sample_blocks

# The sign of f - threshold that a failed point is given.
FAILURE_SIDE = {"raise": np.nan, "skip": np.nan, "inside": -1.0, "outside": 1.0}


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
        self._sorted_keys: Keys = np.empty(0, np.uint64)
        self._sorted_ids: Ints = np.empty(0, np.int32)
        self._failure_side = FAILURE_SIDE[on_error]

    def __len__(self) -> int:
        return len(self.key)

    def find(self, keys: Keys) -> Ints:
        """The id of each key, or -1."""
        if not len(self):
            return np.full(keys.shape, -1, np.int32)
        place = np.minimum(np.searchsorted(self._sorted_keys, keys), len(self) - 1)
        return np.where(self._sorted_keys[place] == keys, self._sorted_ids[place], -1)

    def register(self, cells: Cells, degree: int) -> Ints:
        """Ids (n, m) of the cells' nodes. New ones are added, with nothing spent on them."""
        keys = self.domain.node_keys(cells, degree)
        order = np.argsort(keys, axis=None)
        ordered = keys.ravel()[order]
        first = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(order)])
        distinct = ordered[first]
        ids = self.find(distinct)
        new = np.flatnonzero(ids < 0)
        ids[new] = len(self) + np.arange(len(new))
        table = np.empty(len(order), np.int32)
        table[order] = np.repeat(ids, np.diff(first, append=len(order)))

        cell, node = np.divmod(order[first[new]], keys.shape[1])
        offsets, x = node_offsets(cells.dim, degree), np.empty((len(new), cells.dim))
        for rows in chunks(len(new), 8 * cells.dim):
            x[rows] = self.domain.node_points(cells[cell[rows]], offsets[node[rows]], degree)
        self._append(distinct[new], ids[new], x)
        return table.reshape(keys.shape)

    def _append(self, keys: Keys, ids: Ints, x: Floats) -> None:
        place = np.searchsorted(self._sorted_keys, keys)
        self._sorted_keys = np.insert(self._sorted_keys, place, keys)
        self._sorted_ids = np.insert(self._sorted_ids, place, ids)
        self.key, self.x = np.append(self.key, keys), np.concatenate([self.x, x])
        for name in ("value", "spread", "cost", "failed", "earlier_value", "earlier_cost"):
            column = getattr(self, name)
            setattr(self, name, np.append(column, np.zeros(len(keys), column.dtype)))

    def price(self, have: Floats, want: Floats) -> Floats:
        """The work that it takes to bring nodes from one cost to another."""
        return np.where(want > have, want - have * (self.accuracy.kind == "samples"), 0.0)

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
            reply = yield Request(self.key[ids], self.x[ids], np.zeros(len(ids)), cost)
            self.earlier_value[ids], self.earlier_cost[ids] = self.value[ids], have
            self.value[ids], self.spread[ids] = reply.value, reply.spread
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
