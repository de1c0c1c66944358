"""The level set in each simplex, with its vertices moved onto the interpolant."""

from functools import cache
from itertools import product

import numpy as np

from ...core.arrays import Bools, Floats, Ints, Keys
from ...core.errors import ContourestError, InputError, real_number
from ...core.keys import scramble
from ...core.memory import memory_limit
from ...methods.protocols import Approximation
from ...space.meshes.multilinear import determinant
from .contour import Contour, compact
from .field import ROUNDING, Field
from .lookup import distinct
from .simplices import Simplices, cut_simplices
from .subdivision import Pieces, pieces_needed, side, subdivide

# For each dimension, the number of cut pieces beyond which the default tolerance is relaxed.
_ENOUGH = {1: 2**20, 2: 2**18, 3: 2**17}
_BYTES_A_PIECE = 2**13  # at the peak, for each cut piece of a surface of degree 4
_STEEPEST = 1e100  # limits a cubic's values over its rise; beyond it only their sign matters


def trace(
    approximation: Approximation,
    threshold: float,
    tolerance: float | None,
    *,
    most: float | None = None,
    mismatch: float | None = None,
) -> Contour:
    """See `Result.contour`.

    Args:
        most: the number of cut pieces at which a given tolerance is relaxed.
        mismatch: the approximation's mismatch, if known. It sets the default tolerance.
    """
    dim = approximation.domain.dim
    if dim > 3:
        raise ContourestError(
            f"a contour needs 1 to 3 axes, not {dim}: use contains, volume, probability or plot"
        )
    if tolerance is not None:
        tolerance = real_number("tolerance", tolerance, above=0)
    field = Field(approximation.piecewise(threshold), threshold)
    if tolerance is None:
        tolerance, most = _own_error(field, mismatch), _ENOUGH[dim]
    elif most is None:
        most = memory_limit() / _BYTES_A_PIECE
        if (needed := pieces_needed(field, tolerance)) > most:
            raise InputError(
                f"tolerance={tolerance:g} would cut the contour into about {needed:.2g} pieces, "
                f"and only {most:.2g} fit in memory"
            )
    # In one dimension halving is free, and it separates roots that lie close together.
    pieces = subdivide(field, min(tolerance, 1e-12) if dim == 1 else tolerance, most)

    parts = [_march(field, pieces, simplices) for simplices in cut_simplices(field, pieces)]
    if not parts:
        return Contour(np.empty((0, dim)), np.empty((0, dim), np.int64))
    names, on_vertex, points, facets = zip(*parts, strict=True)
    # Chunks share the points on their borders. The first copy stays where it is.
    _, first, number = distinct(np.concatenate(names))
    same = np.split(first[number], np.cumsum([len(part) for part in names]))
    cells = np.concatenate([row.take(part) for row, part in zip(same, facets, strict=False)])
    cells = _without_sheets(cells, np.concatenate(on_vertex))
    return compact(Contour(np.concatenate(points), cells))


def _own_error(field: Field, mismatch: float | None) -> float:
    """How far, in the unit cube, the interpolant's level set is likely to be from the true one."""
    sides = side(field, field.leaves[field.cut])
    if not len(sides):
        return 1.0
    extent = sides ** (field.dim - 1)
    if mismatch is None:
        spacing = float(np.average(sides, weights=extent)) / field.degree
        error = spacing ** (field.degree + 1)
    else:
        error = mismatch / float(extent.sum())
    return min(max(error, 1e-10), 1e-3)


@cache
def _cases(dim: int) -> Ints:
    """The marching table: for each set of inner vertices, up to two facets, or -1.

    A facet is d edges (inner end, outer end), and faces outwards. The first half of the table is
    for a simplex of positive volume, and the second for its mirror image.
    """
    table = np.full((2 ** (dim + 1), 2, dim, 2), -1, np.int8)
    corner = np.eye(dim + 1)[:, 1:]
    for case in range(1, len(table) - 1):
        inner = [k for k in range(dim + 1) if case >> k & 1]
        edges = np.array(list(product(inner, sorted(set(range(dim + 1)) - set(inner)))))
        for slot in range(len(edges) - dim + 1):
            facet = edges[slot : slot + dim]
            middle = corner[facet].mean(axis=1)
            frame = np.vstack([corner[facet[0, 1]] - middle[0], middle[1:] - middle[0]])
            table[case, slot] = facet if np.linalg.det(frame) > 0 else facet[::-1]
    return np.concatenate([table, table[:, :, ::-1]])


def _is_mirrored(local: Floats | Ints) -> Bools:
    corner = np.ascontiguousarray(local.transpose(1, 2, 0))
    return determinant(list(corner[1:] - corner[0])) < 0


def _march(field: Field, pieces: Pieces, simplices: Simplices) -> tuple[Keys, Bools, Floats, Ints]:
    """The contour in these simplices: its points' keys, vertex flags and places, and its facets."""
    dim, values, vertices = field.dim, simplices.values.ravel(), simplices.vertices.ravel()
    case = sum((simplices.values[:, k] <= 0) << k for k in range(dim + 1))
    case += _is_mirrored(simplices.local) << dim + 1
    edges = _cases(dim).take(case, axis=0).reshape(-1, dim, 2)
    real = np.flatnonzero(edges[:, 0, 0] >= 0)
    edges, offset = edges.take(real, axis=0), np.repeat(real // 2 * (dim + 1), dim)
    inner, outer = edges.reshape(-1, 2).T + offset
    # A point is named for its edge, or for the vertex if that is on the threshold.
    far = np.where(values[inner] == 0, inner, outer)
    pairs = vertices[inner].astype(np.int64) << 32 | vertices[far]
    names, first, facets = distinct(scramble(pairs.view(np.uint64)))
    inner, outer = inner[first], outer[first]

    piece, local = simplices.piece[inner // (dim + 1)], simplices.local.reshape(-1, 1, dim)
    cells, leaf = pieces.cells[piece], pieces.leaf[piece]
    start = local.take(inner, axis=0) * 1.0
    step = local.take(outer, axis=0) - start
    thirds = start + np.array([[1 / 3], [2 / 3]]) * step
    between = field.at(leaf, field.in_leaf(leaf, cells, thirds))
    along = _root(values[inner], between[:, 0], between[:, 1], values[outer])
    x = field.domain.points(cells, start + along[:, None, None] * step)[:, 0]
    return names, values[inner] == 0, np.clip(x, *field.domain.bounds.T), facets.reshape(-1, dim)


def _root(start: Floats, third: Floats, two_thirds: Floats, end: Floats) -> Floats:
    """A zero in [0, 1) of the cubic with these values, given start <= 0 < end."""
    rise = end - start
    chord = -start / rise
    # The cubic, over its rise, is t - chord + t (1 - t) (a + b t). Without values it is the chord.
    with np.errstate(over="ignore"):  # beside a sentinel, the middle can dwarf the ends
        middle = np.clip(
            np.array([third - start, two_thirds - start]) / rise, -_STEEPEST, _STEEPEST
        )
    near, far = np.nan_to_num(4.5 * (middle - np.array([[1 / 3], [2 / 3]])))
    a, b = 2 * near - far, 3 * (far - near)
    root, going = chord.copy(), np.arange(len(chord))
    t, low, high = chord, np.zeros(len(chord)), np.ones(len(chord))
    for _ in range(40):
        value = t - chord + t * (1 - t) * (a + b * t)
        root[going], far_off = t, np.abs(value) > 1e-13
        if not far_off.all():
            going = going[far_off]
            t, low, high, chord, a, b, value = (
                array[far_off] for array in (t, low, high, chord, a, b, value)
            )
        if not len(going):
            break
        low, high = np.where(value < 0, t, low), np.where(value < 0, high, t)
        newton = t - value / np.maximum(1 + a + t * (2 * (b - a) - 3 * b * t), 1e-100)
        t = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
    return np.where(start == 0, 0, np.clip(root, ROUNDING, 1 - ROUNDING))


def _without_sheets(facets: Ints, on_vertex: Bools) -> Ints:
    """Drop facets that have collapsed, and pairs that bound a region of no thickness."""
    if not on_vertex.any():
        return facets
    if facets.shape[1] > 1:
        facets = facets[(facets != np.roll(facets, 1, axis=1)).all(axis=1)]
    flat = np.flatnonzero(on_vertex[facets].all(axis=1))
    _, twin, count = np.unique(
        np.sort(facets[flat], axis=1), axis=0, return_inverse=True, return_counts=True
    )
    return np.delete(facets, flat[count[twin.ravel()] > 1], axis=0)
