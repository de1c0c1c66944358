"""Dyadic cells: each lies in one cell of the first grid, its root."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from .basis import node_offsets


@dataclass(frozen=True, eq=False)
class Cells:
    """Dyadic cells.

    Cell i covers `(index[i] + [0, 1]**d) / 2**level[i]` of `root[i]`'s unit cell.
    """

    root: Ints
    level: Ints
    index: Ints

    @staticmethod
    def roots(count: int, dim: int) -> "Cells":
        """The first grid."""
        return Cells(np.arange(count), np.zeros(count, np.int8), np.zeros((count, dim), np.int64))

    def __len__(self) -> int:
        return len(self.root)

    def __getitem__(self, which: Any) -> "Cells":
        if not isinstance(which, np.ndarray):
            return Cells(self.root[which], self.level[which], self.index[which])
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Cells(self.root[rows], self.level[rows], self.index.take(rows, axis=0))  # faster

    @property
    def dim(self) -> int:
        return self.index.shape[1]

    @property
    def size(self) -> Floats:
        """Each cell's side (n,), as a fraction of its root's."""
        return np.ldexp(1.0, -self.level.astype(np.int32))

    def children(self) -> "Cells":
        """The 2**d children of each cell, family by family, in the order of the corners."""
        corners = node_offsets(self.dim, 1)
        return Cells(
            np.repeat(self.root, len(corners)),
            np.repeat(self.level + 1, len(corners)),
            (np.tile(2 * self.index, len(corners)) + corners.ravel()).reshape(-1, self.dim),
        )

    def replace(self, marked: Bools, children: "Cells") -> "Cells":
        """The unmarked cells, then `children`. Every per-cell array follows this order."""
        kept = self[~marked]
        return Cells(
            np.concatenate([kept.root, children.root]),
            np.concatenate([kept.level, children.level]),
            np.concatenate([kept.index, children.index]),
        )


def require_tiling(cells: Cells, n_roots: int) -> None:
    """Raise a `ValueError` unless the cells cover each root exactly once.

    From the deepest level up, cells must make whole families, which then stand for their parents.
    So time and memory grow only with the number of cells.
    """
    fault, family = ValueError("the cells do not tile the domain"), 2**cells.dim
    place = 2 ** np.arange(cells.dim)
    rows = np.empty((0, 1 + cells.dim), np.int64)  # the root, then the index
    for level in range(int(cells.level.max()), -1, -1):
        own = cells[cells.level == level]
        rows = np.concatenate([rows, np.column_stack([own.root, own.index])])
        if not level:
            break
        if len(rows) % family:
            raise fault
        child = (rows[:, 1:] & 1) @ place
        rows[:, 1:] >>= 1
        order = np.lexsort((child, *rows.T)).reshape(-1, family)
        parents = rows[order[:, 0]]
        if (child[order] != np.arange(family)).any() or (rows[order[:, -1]] != parents).any():
            raise fault
        rows = parents
    if len(rows) != n_roots or (np.sort(rows[:, 0]) != np.arange(n_roots)).any():
        raise fault


class Tree:
    """Finds the leaf that holds a point."""

    def __init__(self, leaves: Cells, n_roots: int) -> None:
        # An entry is the position of a node's first child, or ~leaf.
        layers = []
        ids: Ints = np.arange(len(leaves))
        node: Ints = leaves.root
        remaining: Ints = leaves.level.astype(np.int64)
        index: Ints = leaves.index.T
        width, end, family = n_roots, n_roots, 2**leaves.dim
        while len(ids):
            layer = np.zeros(width, np.int64)
            here = remaining == 0
            if here.any():
                layer[node[here]] = ~ids[here]
                ids, node, remaining, index = (a[..., ~here] for a in (ids, node, remaining, index))
            parents = np.flatnonzero(layer == 0)
            layer[parents] = end + family * np.arange(len(parents))
            layers.append(layer)
            remaining = remaining - 1
            node = layer[node] - end
            for axis, along in enumerate(index):
                node += ((along >> remaining) & 1) << (leaves.dim - 1 - axis)
            width = family * len(parents)
            end += width
        self._entries = np.concatenate(layers)
        self._leaves = leaves

    def locate(self, root: Ints, local: Floats) -> tuple[Ints, Floats]:
        """The leaf (n,) that holds each point of a root's unit cell, and the point in it."""
        entry = self._entries[root]
        fixed = np.minimum(np.ldexp(local, 62), 2.0**62 - 512).astype(np.int64)
        place = 2 ** np.arange(self._leaves.dim)[::-1]
        going, bit = np.flatnonzero(entry >= 0), 61
        while len(going):
            below = self._entries[entry[going] + ((fixed[going] >> bit) & 1) @ place]
            entry[going] = below
            going, bit = going[below >= 0], bit - 1
        found = self._leaves[~entry]
        return ~entry, local / found.size[:, None] - found.index
