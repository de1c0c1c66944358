"""The distinct nodes of all cells, and what is known of f at each."""

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Floats, Ints, Keys
from ...core.chunks import chunks
from ...core.key_index import KeyIndex
from ...space.basis import node_offsets
from ...space.cells import Cells
from ...space.domain import Domain
from ..protocols import FAILURE_SIDE
from .observations import Observations


class Nodes(Observations):
    """Observations at the nodes of cells. A node that cells share has one row."""

    def __init__(self, domain: Domain, accuracy: Accuracy, threshold: float, on_error: str) -> None:
        super().__init__(domain.dim, accuracy)
        self.domain, self.threshold, self.index = domain, threshold, KeyIndex()
        self._failure_side = FAILURE_SIDE[on_error]

    def register(self, cells: Cells, degree: int, which: Ints | None = None) -> Ints:
        """Ids (n, m) of the cells' nodes, or of some. New ones are added, with nothing spent."""
        offsets, old = node_offsets(cells.dim, degree), len(self)
        which = np.arange(len(offsets)) if which is None else which
        offsets, keys = offsets[which], np.empty((len(cells), len(which)), np.uint64)
        for rows in chunks(len(cells), len(offsets), 2**16):
            keys[rows] = self.domain.node_keys(cells[rows], degree).T[which].T
        ids, fresh = self.index.add(keys.ravel())
        self.extend(len(fresh))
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

    def register_points(self, keys: Keys, x: Floats) -> Ints:
        """Ids of new points that belong to no cell."""
        old = len(self)
        ids, fresh = self.index.add(keys)
        self.extend(len(fresh))
        self.key[old:], self.x[old:] = keys[fresh], x[fresh].clip(*self.domain.bounds.T)
        return ids

    def _mark_failures(self, ids: Ints) -> None:
        super()._mark_failures(ids)
        # A typical distance from the threshold makes the edge of a failed region a plain jump.
        known = np.abs(self.value[(self.cost > 0) & ~self.failed] - self.threshold)
        typical = np.median(known[known > 0]) if known.any() else 1 + abs(self.threshold)
        self.value[ids] = self.threshold + self._failure_side * typical
