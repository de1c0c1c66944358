"""Pieces of the leaves on which the interpolant is nearly flat, and their shared vertices."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import Floats, Ints, Keys
from ..basis import apply_along_axes, children_nodes, lagrange, node_offsets, value_range
from ..cells import Cells, chunks
from ..domain import cell_fractions
from .field import ROUNDING, Field

_DEEPEST = 24  # halvings of one leaf


@dataclass(frozen=True, eq=False)
class Pieces:
    """Dyadic cells that tile the domain. `corners` (n, 2**d) are rows of `keys` and `values`."""

    cells: Cells
    leaf: Ints
    corners: Ints
    keys: Keys  # sorted
    values: Floats

    @cached_property
    def _buckets(self) -> tuple[np.uint64, Ints]:
        bits = len(self.keys).bit_length() + 1
        counts = np.bincount((self.keys >> np.uint64(64 - bits)).astype(int), minlength=2**bits)
        return np.uint64(64 - bits), np.minimum(np.cumsum(counts) - counts, len(self.keys) - 1)

    def find(self, keys: Keys) -> Ints:
        """The vertex with each key, or -1. Keys are hashes, so their top bits tell the place."""
        shift, starts = self._buckets
        wanted = keys.ravel()
        place = starts[(wanted >> shift).view(np.int64)]
        seen = self.keys[place]
        going = np.flatnonzero(seen < wanted)
        while len(going := going[place[going] < len(self.keys) - 1]):
            place[going] += 1
            seen[going] = self.keys[place[going]]
            going = going[seen[going] < wanted[going]]
        return np.where(seen == wanted, place, -1).reshape(keys.shape)


def subdivide(field: Field, tolerance: float, most: float) -> Pieces:
    """Halve cut cells that bend by more than `tolerance`, until about `most` are cut."""
    parts = _rough_parts(field) + _curved_parts(field, tolerance, most)
    whole = np.ones(len(field.leaves), bool)
    for _, leaf, _ in parts:
        whole[leaf] = False

    nodes = field.ids[:, _corner_nodes(field.dim, field.degree)]
    node_keys, used = np.empty(len(field.values), np.uint64), np.zeros(len(field.values), bool)
    for rows in chunks(*nodes.shape):
        node_keys[nodes[rows]] = field.domain.node_keys(field.leaves[rows], 1)
        used[nodes[rows]] = True
    cells = join([field.leaves[:0]] + [part[0] for part in parts])
    leaf = np.concatenate([np.empty(0, int)] + [part[1] for part in parts])
    values = np.concatenate([np.empty((0, 2**field.dim))] + [part[2] for part in parts])
    # Where the interpolant jumps, a vertex takes the first value: a node's, or the finest leaf's.
    order = np.lexsort([-field.leaves.level[leaf], field.rough[leaf]])
    cells, leaf, values = cells[order], leaf[order], values[order]
    keys, first, vertex = distinct(np.append(node_keys[used], field.domain.node_keys(cells, 1)))
    of_node = np.zeros(len(used), np.int32)
    of_node[used] = vertex[: used.sum()]
    return Pieces(
        join([field.leaves[whole], cells]),
        np.append(np.flatnonzero(whole), leaf),
        np.concatenate([of_node[nodes[whole]], vertex[used.sum() :].reshape(values.shape)]),
        keys,
        np.append(field.values[used], values)[first],
    )


def distinct(keys: np.ndarray) -> tuple[np.ndarray, Ints, Ints]:
    """`np.unique` with index and inverse, without its slow stable sort."""
    order = np.argsort(keys)
    ordered = keys[order]
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(keys)])
    inverse = np.empty(len(keys), np.int32)
    inverse[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(keys)))
    return ordered[starts], np.minimum.reduceat(order, starts), inverse


def join(parts: list[Cells]) -> Cells:
    """All these cells, in order."""
    return Cells(*(np.concatenate([getattr(p, n) for p in parts]) for n in Cells.__annotations__))


def _corner_nodes(dim: int, degree: int) -> Ints:
    return degree * node_offsets(dim, 1) @ (degree + 1) ** np.arange(dim)[::-1]


def _rough_parts(field: Field) -> list[tuple[Cells, Ints, Floats]]:
    """Pieces no larger than the gaps between nodes, with their leaves and corner values."""
    leaf = np.flatnonzero(field.rough & field.cut)
    if field.degree == 1 or not len(leaf):
        return []
    cells, corners = field.leaves[leaf], node_offsets(field.dim, 1)
    for _ in range((field.degree - 1).bit_length()):
        cells, leaf = cells.children(), np.repeat(leaf, len(corners))
    local = field.in_leaf(leaf, cells, corners[None] * 1.0)
    return [(cells, leaf, field.at(leaf, local))]


def _curved_parts(field: Field, tolerance: float, most: float) -> list[tuple[Cells, Ints, Floats]]:
    """The pieces of the leaves that bend, with their leaves and corner values."""
    dim, degree, family = field.dim, field.degree, 2**field.dim
    leaf = np.flatnonzero(field.cut & ~field.rough)
    room, bend = most - len(leaf), np.empty(len(leaf))
    if room <= 0:
        return []
    for rows in chunks(len(leaf), field.ids.shape[1]):
        bend[rows] = _bend(field, field.leaves[leaf[rows]], field.values[field.ids[leaf[rows]]])
    leaf = leaf[_worst(bend, tolerance, room, dim)]
    cells, values = field.leaves[leaf], field.values[field.ids[leaf]]
    noise = np.zeros(len(field.leaves))
    noise[leaf] = ROUNDING * np.abs(values).max(axis=1)

    parts, depth = [], 0
    while len(leaf):
        depth, room = depth + 1, room - len(leaf) * (family // 2 - 1)
        cells, leaf = cells.children(), np.repeat(leaf, family)
        values = (values @ _halving(dim, degree)).reshape(len(leaf), -1)
        bend = np.empty(len(leaf))
        for rows in chunks(*values.shape):
            block = values[rows]
            block[np.abs(block) <= noise[leaf[rows], None] / 2**depth] = 0
            bend[rows] = _bend(field, cells[rows], block)
        split = _worst(bend * (depth < _DEEPEST), tolerance, room, dim)
        parts.append((cells[~split], leaf[~split], values[:, _corner_nodes(dim, degree)][~split]))
        cells, leaf, values = cells[split], leaf[split], values[split]
    return parts


def _worst(bend: Floats, tolerance: float, room: float, dim: int) -> np.ndarray:
    """Which cells to halve: each adds about 2**(d - 1) - 1 cut ones."""
    split, affordable = bend > tolerance, max(room, 0) / max(2 ** (dim - 1) - 1, 1)
    if split.sum() > affordable:
        split[np.argsort(-bend, kind="stable")[int(affordable) :]] = False
    return split


@cache
def _halving(dim: int, degree: int) -> Floats:
    """From nodal values (m,) to those of all children (2**d * m,)."""
    line = lagrange(degree, np.arange(2 * degree + 1) / (2 * degree))
    fine = apply_along_axes(line, np.eye((degree + 1) ** dim), dim)
    return fine[:, children_nodes(dim, degree).ravel()]


@cache
def _plane(dim: int, degree: int) -> tuple[Floats, Floats]:
    """The basis (m, d + 1) of affine functions at the nodes, and its least-squares fit."""
    basis = np.insert(node_offsets(dim, degree) / degree, 0, 1, axis=1)
    return basis, np.linalg.pinv(basis)


def _bend(field: Field, cells: Cells, values: Floats) -> Floats:
    """How far each cell's level set is from flat, in the unit cube; 0 if it has none."""
    dim = field.dim
    low, high = value_range(values, dim, field.degree)
    basis, fit = _plane(dim, field.degree)
    plane = values @ fit.T
    below, above = value_range(values - plane @ basis.T, dim, 1)
    slope = np.abs(plane[:, 1:]).max(axis=1)
    bend = (above - below) / np.maximum(np.maximum(2 * slope, above - below), 1e-300)
    reachable = cells.level < field.domain.max_level - 8
    return bend * side(field, cells) * ((low <= 0) & (high > 0) & reachable)


def side(field: Field, cells: Cells) -> Floats:
    """Each cell's side in the unit cube, if it were a cube."""
    filled = field.domain.measure / np.diff(field.domain.bounds).prod()
    return (cell_fractions(field.domain, cells) * filled) ** (1 / field.dim)
