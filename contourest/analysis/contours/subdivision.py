"""Pieces of the leaves on which the interpolant is nearly flat, and their shared vertices."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.chunks import chunks
from ...space.basis import apply_along_axes, children_nodes, lagrange, node_offsets, value_range
from ...space.cells import Cells
from ...space.domain import cell_fractions
from .field import ROUNDING, Field
from .lookup import Lookup, distinct

_DEEPEST = 24  # halvings of one leaf


@dataclass(frozen=True, eq=False)
class Pieces:
    """Dyadic cells that tile the domain; `corners` (n, 2**d) index `vertices` and `values`."""

    cells: Cells
    leaf: Ints
    corners: Ints
    vertices: Lookup
    values: Floats


def subdivide(field: Field, tolerance: float, most: float) -> Pieces:
    """Halve cut cells that bend by more than `tolerance`, until about `most` are cut."""
    parts = _rough_parts(field) + _curved_parts(field, tolerance, most)
    whole = np.ones(len(field.leaves), bool)
    for _, leaf, _ in parts:
        whole[leaf] = False

    nodes = field.ids.take(_corner_nodes(field.dim, field.degree), axis=1)
    node_keys = np.zeros(len(field.values), np.uint64)
    for rows in chunks(*nodes.shape):
        node_keys[nodes[rows].ravel()] = field.domain.node_keys(field.leaves[rows], 1).ravel()
    used = node_keys != 0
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
        np.concatenate(
            [
                of_node.take(nodes.compress(whole, axis=0)),
                vertex[used.sum() :].reshape(values.shape),
            ]
        ),
        Lookup(keys),
        np.append(field.values[used], values)[first],
    )


def pieces_needed(field: Field, tolerance: float) -> float:
    """About how many cut pieces the tolerance adds: each halving quarters the bend."""
    halvings = np.maximum(_bent_leaves(field)[1] / tolerance, 1) ** 0.5
    return float(np.sum(halvings ** (field.dim - 1) - 1))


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
    room = most - field.cut.sum()
    if room <= 0:
        return []
    leaf, bend = _bent_leaves(field)
    leaf = leaf[_worst(bend, tolerance, room, dim)]
    cells, values = field.leaves[leaf], field.values[field.ids[leaf]]
    noise = np.zeros(len(field.leaves))
    noise[leaf] = ROUNDING * np.abs(values).max(axis=1)

    parts: list[tuple[Cells, Ints, Floats]] = []
    depth = 0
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


def _bent_leaves(field: Field) -> tuple[Ints, Floats]:
    leaf = np.flatnonzero(field.cut & ~field.rough)
    bend = np.empty(len(leaf))
    for rows in chunks(len(leaf), field.ids.shape[1]):
        bend[rows] = _bend(field, field.leaves[leaf[rows]], field.values[field.ids[leaf[rows]]])
    return leaf, bend


def _worst(bend: Floats, tolerance: float, room: float, dim: int) -> Bools:
    """Which cells to halve: each adds about 2**(d - 1) - 1 cut ones."""
    split, affordable = bend > tolerance, max(room, 0) / max(2 ** (dim - 1) - 1, 1)
    if split.sum() > affordable:
        split[np.argsort(-bend, kind="stable")[int(affordable) :]] = False
    return split


@cache
def _halving(dim: int, degree: int) -> Floats:
    """The matrix from a cell's nodal values (m,) to those of all its children (2**d * m,)."""
    line = lagrange(degree, np.arange(2 * degree + 1) / (2 * degree))
    fine = apply_along_axes(line, np.eye((degree + 1) ** dim), dim)
    return fine[:, children_nodes(dim, degree).ravel()]


@cache
def _quadratic(dim: int, degree: int) -> tuple[Floats, Floats]:
    """A quadratic basis at the nodes, and the matrix that fits it by least squares.

    Its coefficients are the value, gradient and Hessian at the cell's centre.
    """
    x = node_offsets(dim, degree) / degree - 0.5
    squares = x[:, :, None] * x[:, None, :] / 2 * (1 - np.eye(dim) * (degree == 1))
    basis = np.column_stack([np.ones(len(x)), x, squares.reshape(len(x), -1)])
    return basis, np.linalg.pinv(basis)


def _bend(field: Field, cells: Cells, values: Floats) -> Floats:
    """How far each cell's level set is from flat, in the unit cube; 0 if it has none."""
    dim, bend = field.dim, np.zeros(len(cells))
    low, high = value_range(values, dim, field.degree)
    cut = np.flatnonzero((low <= 0) & (high > 0) & (cells.level < field.domain.max_level - 8))
    values = values[cut] / (high - low)[cut, None]
    basis, fit = _quadratic(dim, field.degree)
    terms = values @ fit.T
    below, above = value_range(values - terms @ basis.T, dim, 1)
    slope = np.linalg.norm(terms[:, 1 : 1 + dim], axis=1) + 1e-100
    normal, hessian = terms[:, 1 : 1 + dim] / slope[:, None], terms[:, 1 + dim :]
    # Only curvature along the level set bends it. The rest matters until f is clearly monotone,
    # and in one dimension, where it is all that there is.
    turn = np.einsum("nij,nj->ni", hessian.reshape(-1, dim, dim), normal)
    whole = np.sum(hessian**2, axis=1)
    along = whole - 2 * np.sum(turn**2, axis=1) + np.sum(turn * normal, axis=1) ** 2
    curvature = np.sqrt(np.where((whole < slope**2 / 4) & (dim > 1), np.abs(along), whole))
    bend[cut] = np.minimum((curvature / 6 + above - below) / slope, 1) * side(field, cells[cut])
    return bend


def side(field: Field, cells: Cells) -> Floats:
    """Each cell's side in the unit cube, if it were a cube."""
    filled = field.domain.measure / np.diff(field.domain.bounds).prod()
    return (cell_fractions(field.domain, cells) * filled) ** (1 / field.dim)
