"""f minus the threshold, as the contour sees it."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.chunks import chunks
from ...methods.piecewise import Piecewise
from ...space.basis import lagrange, value_range
from ...space.cells import Cells

ROUNDING = 1e-9  # this near to a vertex, as a fraction of the cell, the contour passes through it
_HEADROOM = 2.0**-64  # a power of two, which rounds nothing
_HUGE = np.finfo(float).max * _HEADROOM


class Field:
    """The function to contour: a grid's polynomials, minus the threshold.

    A leaf is `rough`, and multilinear between its nodes, if a node failed, so that there is no
    polynomial, or if it meets a plateau on the threshold, where the polynomial would ripple across
    it. `cut` leaves may hold a part of the contour.
    """

    def __init__(self, grid: Piecewise, threshold: float) -> None:
        self.domain, self.leaves, self.ids = grid.domain, grid.cells, grid.ids
        self.degree, self.dim = grid.degree, grid.domain.dim
        self.values: Floats = _offsets(grid.values, threshold)
        self.rough, self.cut = np.zeros((2, len(self.leaves)), bool)
        blocks, plateau = list(chunks(*self.ids.shape)), np.zeros(len(self.values), bool)
        for rows in blocks:
            self._round(self.ids[rows])
        if self.degree > 1 and (self.values == 0).any():
            for rows in blocks:
                plateau[self._plateau_nodes(self.ids[rows])] = True
        for rows in blocks:
            self.rough[rows], self.cut[rows] = self._classify(self.ids[rows], plateau)

    def _round(self, ids: Ints) -> None:
        values = self.values[ids]
        low, high = value_range(values, self.dim, 1)
        near = (values <= -ROUNDING * low[:, None]) & (values >= -ROUNDING * high[:, None])
        self.values[ids[near]] = 0

    def _plateau_nodes(self, ids: Ints) -> Ints:
        """The zeros of leaves in which a line of nodes stays at zero, and then leaves it."""
        values = self.values[ids]
        zero = (values == 0).reshape(-1, *(self.degree + 1,) * self.dim)
        rim = np.zeros(len(ids), bool)
        for axis in range(self.dim):
            line = np.moveaxis(zero, 1 + axis, 1)
            stays = (line[:, 1:] & line[:, :-1]).any(axis=1) & ~line.all(axis=1)
            rim |= stays.reshape(len(ids), -1).any(axis=1)
        return ids[(values == 0) & (rim & _is_one_sided(values))[:, None]]

    def _classify(self, ids: Ints, plateau: Bools) -> tuple[Bools, Bools]:
        values = self.values[ids]
        low, high = value_range(values, self.dim, self.degree)
        rough, cut = np.isnan(low), (low <= 0) & (high > 0)
        if self.degree > 1:
            touching = np.flatnonzero(plateau[ids].any(axis=1))
            rough[touching] |= _is_one_sided(values[touching])
        cut[rough] = (values[rough] <= 0).any(axis=1) & (values[rough] > 0).any(axis=1)
        return rough, cut

    def in_leaf(self, leaf: Ints, pieces: Cells, local: Floats) -> Floats:
        """Points (n, q, d) of pieces, in the coordinates of the leaves that hold them."""
        depth = (pieces.level - self.leaves.level[leaf]).astype(np.int64)[:, None]
        if not depth.any():
            return local
        corner = pieces.index - (self.leaves.index[leaf] << depth)
        return (corner[:, None] + local) / (1 << depth)[:, None]

    def at(self, leaf: Ints, local: Floats) -> Floats:
        """Values (n, q) at local points (n, q, d) of leaves; NaN where a failed node counts."""
        found = np.empty(local.shape[:2])
        for rows in chunks(len(leaf), self.ids.shape[1] * local.shape[1], 2**18):
            values = self.values.take(self.ids.take(leaf[rows], axis=0))
            rough = self.rough[leaf[rows]]
            weights = lagrange(self.degree, local[rows])
            found[rows] = contract(values, weights)
            if rough.any():
                gap = local[rows][rough, ..., None] * self.degree - np.arange(self.degree + 1)
                hats = np.maximum(1 - np.abs(gap), 0)
                failed = contract(np.isnan(values[rough]) * 1.0, hats) > 0
                between = contract(np.nan_to_num(values[rough]), hats)
                found[rows][rough] = np.where(failed, np.nan, between)
        return found


def _offsets(values: Floats, threshold: float) -> Floats:
    """`values - threshold`, scaled down if sums of them could overflow. The contour is the same."""
    if abs(threshold) > _HUGE or (np.abs(values) > _HUGE).any():
        largest = np.finfo(float).max
        return values.clip(-largest, largest) * _HEADROOM - threshold * _HEADROOM
    return values - threshold


def _is_one_sided(values: Floats) -> Bools:
    return (values >= 0).all(axis=1) | (values <= 0).all(axis=1)


def contract(values: Floats, weights: Floats) -> Floats:
    """Sum nodal values (n, m) against each axis's weights (n, q, d, degree + 1)."""
    n, q, dim, width = weights.shape
    # With the cells on the last axis, NumPy's inner loops are long.
    weights = np.ascontiguousarray(weights.transpose(2, 3, 1, 0))
    partial = np.ascontiguousarray(values.T)[:, None, :]
    for axis in range(dim):
        partial = partial.reshape(width, -1, *partial.shape[-2:])
        total = partial[0] * weights[axis, 0]
        for j in range(1, width):
            total += partial[j] * weights[axis, j]
        partial = total
    return np.broadcast_to(partial.reshape(-1, n).T, (n, q))
