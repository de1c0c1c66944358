"""Sparse L D L^T in 2 x 2 blocks (one for each pair of nodes), across SIMD lanes.

Block b of a matrix is rows 4b to 4b + 3 of a lanes array, as xx, xy, yx, yy. Node i of a vector
is rows 2i and 2i + 1. The pattern is the same for every sample, so it is worked out once.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from .compiling import compiled
from .lanes import load, store
from .mesh import Floats

Indices = NDArray[np.int32]


class Pattern(NamedTuple):
    """Pivot p owns blocks starts[p] (its diagonal) up to starts[p + 1] (the column below it)."""

    starts: Indices
    nodes: Indices
    """The node of each block's row."""
    updates: Indices
    """The block that each product of the elimination is subtracted from, in order."""
    cell_blocks: Indices
    """The block for (cell, row node, column node), or -1 if it is clamped or not stored."""


def analyse(cells: NDArray[np.intp], clamped: NDArray[np.intp]) -> Pattern:
    """Order the free nodes by least fill, which halves the work of the plain band."""
    neighbours: dict[int, set[int]] = {}
    fixed = set(clamped.tolist())
    for cell in cells.tolist():
        for node in set(cell) - fixed:
            neighbours.setdefault(node, set()).update(set(cell) - fixed - {node})

    def fill(node: int) -> tuple[int, int]:
        return sum(len(neighbours[node] - neighbours[i]) - 1 for i in neighbours[node]), node

    scores = {node: fill(node) for node in neighbours}
    columns: dict[int, set[int]] = {}
    while scores:
        _, pivot = min(scores.values())
        del scores[pivot]
        column = columns[pivot] = neighbours.pop(pivot)
        for node in column:
            neighbours[node] = (neighbours[node] | column) - {node, pivot}
        scores.update({node: fill(node) for node in column})

    rank = {pivot: i for i, pivot in enumerate(columns)}
    below = {pivot: sorted(column, key=rank.__getitem__) for pivot, column in columns.items()}
    pairs = [(row, pivot) for pivot, rows in below.items() for row in (pivot, *rows)]
    block = {pair: i for i, pair in enumerate(pairs)}
    tables = (
        [*(block[pivot, pivot] for pivot in below), len(pairs)],
        [row for row, _ in pairs],
        [block[i, j] for rows in below.values() for k, j in enumerate(rows) for i in rows[k:]],
        [[[block.get((i, j), -1) for j in cell] for i in cell] for cell in cells.tolist()],
    )
    return Pattern(*(np.array(table, dtype=np.int32) for table in tables))


@compiled()
def factorise(matrix: Floats, starts: Indices, updates: Indices) -> None:
    """Overwrite a positive definite `matrix` with L, and the inverse of D on its diagonal."""
    update = 0
    for pivot in range(len(starts) - 1):
        first, end = starts[pivot], starts[pivot + 1]
        xx, xy, yy = (
            load(matrix, 4 * first),
            load(matrix, 4 * first + 2),
            load(matrix, 4 * first + 3),
        )
        scale = 1.0 / (xx * yy - xy * xy)
        dxx, dxy, dyy = yy * scale, -1.0 * xy * scale, xx * scale
        _put(matrix, first, dxx, dxy, dxy, dyy)
        for j in range(first + 1, end):
            xx, xy, yx, yy = _get(matrix, j)
            lxx, lxy = xx * dxx + xy * dxy, xx * dxy + xy * dyy
            lyx, lyy = yx * dxx + yy * dxy, yx * dxy + yy * dyy
            for i in range(j, end):
                xx, xy, yx, yy = _get(matrix, i)
                target = updates[np.uint64(update)]
                update += 1
                txx, txy, tyx, tyy = _get(matrix, target)
                txx, txy = txx - xx * lxx - xy * lxy, txy - xx * lyx - xy * lyy
                tyx, tyy = tyx - yx * lxx - yy * lxy, tyy - yx * lyx - yy * lyy
                _put(matrix, target, txx, txy, tyx, tyy)
            _put(matrix, j, lxx, lxy, lyx, lyy)


@compiled()
def substitute(matrix: Floats, starts: Indices, nodes: Indices, vector: Floats) -> None:
    """Overwrite the free nodes of `vector` with the solution for a factorised `matrix`."""
    for pivot in range(len(starts) - 1):
        first = starts[pivot]
        x, y = load(vector, 2 * nodes[first]), load(vector, 2 * nodes[first] + 1)
        for i in range(first + 1, starts[pivot + 1]):
            xx, xy, yx, yy = _get(matrix, i)
            row = 2 * nodes[np.uint64(i)]
            store(vector, row, load(vector, row) - xx * x - xy * y)
            store(vector, row + 1, load(vector, row + 1) - yx * x - yy * y)
    for pivot in range(len(starts) - 2, -1, -1):
        first = starts[pivot]
        here = 2 * nodes[first]
        xx, xy, yx, yy = _get(matrix, first)
        x, y = load(vector, here), load(vector, here + 1)
        x, y = xx * x + xy * y, yx * x + yy * y
        for i in range(starts[pivot + 1] - 1, first, -1):
            xx, xy, yx, yy = _get(matrix, i)
            row = 2 * nodes[np.uint64(i)]
            other_x, other_y = load(vector, row), load(vector, row + 1)
            x, y = x - (xx * other_x + yx * other_y), y - (xy * other_x + yy * other_y)
        store(vector, here, x)
        store(vector, here + 1, y)


@numba.njit
def _get(matrix: Floats, block: int) -> tuple[Any, Any, Any, Any]:
    row = 4 * block
    return load(matrix, row), load(matrix, row + 1), load(matrix, row + 2), load(matrix, row + 3)


@numba.njit
def _put(matrix: Floats, block: int, xx: Any, xy: Any, yx: Any, yy: Any) -> None:
    store(matrix, 4 * block, xx)
    store(matrix, 4 * block + 1, xy)
    store(matrix, 4 * block + 2, yx)
    store(matrix, 4 * block + 3, yy)
