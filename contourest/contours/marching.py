"""The level set in each simplex, with its vertices moved onto the interpolant."""

from functools import cache
from itertools import product

import numpy as np

from ..arrays import Floats, Ints
from ..errors import ContourestError, real_number
from ..result import Result
from .contour import Contour
from .field import ROUNDING, Field
from .simplices import Simplices, cut_simplices
from .subdivision import Pieces, distinct, side, subdivide

# Cut pieces beyond which the default tolerance gives way, by dimension.
_ENOUGH = {1: 2**19, 2: 2**19, 3: 2**17}
_BYTES_A_PIECE = 2**13  # at the peak, for each cut piece of a surface of degree 4


def trace(result: Result, tolerance: float | None = None) -> Contour:
    """The contour of a result; see `Result.contour`."""
    from ..memory import memory_limit

    dim = result._domain.dim
    if dim > 3:
        raise ContourestError(
            f"a contour needs 1 to 3 axes, not {dim}: use contains, volume, probability or plot"
        )
    if tolerance is not None:
        tolerance = real_number("tolerance", tolerance, above=0)
    field = Field(result)
    most = _ENOUGH[dim] if tolerance is None else memory_limit() / _BYTES_A_PIECE
    tolerance = tolerance or _own_error(result, field)
    # In one dimension halving is free, and it separates roots that lie close together.
    pieces = subdivide(field, min(tolerance, 1e-12) if dim == 1 else tolerance, most)

    names: list[Ints] = [np.empty(0, np.int64)]
    points: list[Floats] = [np.empty((0, dim))]
    cells: list[Ints] = [np.empty((0, dim), np.int32)]
    count = 0
    for simplices in cut_simplices(field, pieces):
        name, x, facets = _march(field, pieces, simplices)
        names.append(name)
        points.append(x)
        cells.append(facets + count)
        count += len(name)
    name, first, number = distinct(np.concatenate(names))
    x, facets = np.concatenate(points)[first], number[np.concatenate(cells)]
    on_vertex = name >> 32 == name & (2**32 - 1)
    return Contour(x, _without_sheets(facets, on_vertex))._compact()


def _own_error(result: Result, field: Field) -> float:
    """How far, in the unit cube, the interpolant's level set is likely to be from the true one."""
    sides = side(field, field.leaves[field.cut])
    if not len(sides):
        return 1.0
    extent = sides ** (field.dim - 1)
    if result.error_estimate is None or not np.isfinite(result.error_estimate):
        spacing = float(np.average(sides, weights=extent)) / field.degree
        return min(spacing ** (field.degree + 1), 1e-3)
    # An interpolant can be exact, and flat pieces cannot.
    error = max(result.error_estimate, (result.info.get("settings", {}).get("tol") or 0) / 8, 1e-12)
    return min(error / float(extent.sum()), 1e-3)


@cache
def _cases(dim: int) -> Ints:
    """For each set of inner vertices, up to two facets of d edges (inner end, outer end), or -1.

    They face outwards in a simplex of positive volume.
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
    return table


def _is_mirrored(local: Floats) -> np.ndarray:
    edge = (local[:, 1:] - local[:, :1]).transpose(1, 2, 0)
    if len(edge) == 3:
        return (np.cross(edge[0], edge[1], axis=0) * edge[2]).sum(axis=0) < 0
    return edge[0, 0] * edge[-1, -1] < edge[0, -1] * edge[-1, 0]


def _march(field: Field, pieces: Pieces, simplices: Simplices) -> tuple[Ints, Floats, Ints]:
    """Names and positions of the contour's vertices, and its facets as rows of those."""
    dim, values, vertices = field.dim, simplices.values.ravel(), simplices.vertices.ravel()
    case = (simplices.values <= 0) @ 2 ** np.arange(dim + 1)
    simplex, slot = np.nonzero((_cases(dim)[:, :, 0, 0] >= 0)[case])
    ends = _cases(dim)[case[simplex], slot] + (dim + 1) * simplex[:, None, None]
    mirrored = _is_mirrored(simplices.local)[simplex]
    ends[mirrored] = ends[mirrored, ::-1]
    inner, outer = ends.reshape(-1, 2).T
    # A point is named for its edge, or for the vertex if that is on the threshold.
    far = np.where(values[inner] == 0, inner, outer)
    names, first, facets = distinct(vertices[inner].astype(np.int64) << 32 | vertices[far])
    inner, outer = inner[first], outer[first]

    piece, local = simplices.piece[inner // (dim + 1)], simplices.local.reshape(-1, dim)
    cells, leaf = pieces.cells[piece], pieces.leaf[piece]
    start, step = local[inner][:, None], (local[outer] - local[inner])[:, None]
    thirds = start + np.array([[1 / 3], [2 / 3]]) * step
    between = field.at(leaf, field.in_leaf(leaf, cells, thirds))
    along = _root(values[inner], between[:, 0], between[:, 1], values[outer])
    x = field.domain.points(cells, start + along[:, None, None] * step)[:, 0]
    return names, np.clip(x, *field.domain.bounds.T), facets.reshape(-1, dim)


def _root(start: Floats, third: Floats, two_thirds: Floats, end: Floats) -> Floats:
    """A zero in [0, 1) of the cubic with these values, given start <= 0 < end."""
    rise = end - start
    chord = -start / rise
    # The cubic, over its rise, is t - chord + t (1 - t) (a + b t). Without values it is the chord.
    near = np.nan_to_num(4.5 * ((third - start) / rise - 1 / 3))
    far = np.nan_to_num(4.5 * ((two_thirds - start) / rise - 2 / 3))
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


def _without_sheets(facets: Ints, on_vertex: np.ndarray) -> Ints:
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
