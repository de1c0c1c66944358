"""The measure of {interpolant <= threshold}: exact along lines, by quadrature across them."""

import numpy as np

from .arrays import Floats, Ints
from .basis import lagrange, tabulate, value_range
from .cells import chunks
from .result import Result

_LINES = 2**19  # shared among the cells that the contour may cut
_PIECES = 8  # of a line; two crossings within one piece cancel
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def region_fraction(result: Result) -> float:
    """The region's fraction of the domain."""
    domain, degree, dim = result._domain, result.degree, result._domain.dim
    gauss = np.stack(np.meshgrid(*[_GAUSS] * dim), axis=-1).reshape(-1, dim)
    total, cut = 0.0, []
    for rows in chunks(result.n_cells, result._ids.shape[1]):
        values = result._values[result._ids[rows]] - result.threshold
        low, high = value_range(values, dim, degree)
        inside = np.where(np.isnan(low), (values <= 0).mean(axis=1), high <= 0)
        total += float(inside @ domain.density(result._cells[rows], gauss).mean(axis=1))
        cut.append(rows.start + np.flatnonzero((low <= 0) & (high > 0)))
    cells = np.concatenate(cut)
    lines = 1 if dim == 1 else 2 ** int(np.clip(np.log2(_LINES / max(len(cells), 1)), 3, 14))
    for seed, rows in enumerate(chunks(len(cells), max(lines * _PIECES, result._ids.shape[1]))):
        total += _cut_fraction(result, cells[rows], _across(dim - 1, lines, seed))
    return total


def _across(dim: int, count: int, seed: int) -> Floats:
    """Where the lines cross a face."""
    if dim < 2:
        return ((np.arange(count) + 0.5) / count)[:, None][:, :dim]
    from scipy.stats import qmc

    return qmc.Sobol(dim, rng=seed).random(count)


def _cut_fraction(result: Result, cells: Ints, across: Floats) -> float:
    degree, dim = result.degree, result._domain.dim
    values = result._values[result._ids[cells]] - result.threshold
    values = values.reshape(-1, *(degree + 1,) * dim)
    slopes = [
        np.abs(np.diff(values, axis=1 + a)).reshape(len(cells), -1).sum(1) for a in range(dim)
    ]
    steepest, table, total = np.argmax(slopes, axis=0), tabulate(degree, across), 0.0
    for axis in np.unique(steepest):
        chosen = steepest == axis
        faces = np.moveaxis(values[chosen], 1 + axis, -1).reshape(chosen.sum(), -1, degree + 1)
        length, middle = _inside_part((table @ faces).reshape(-1, degree + 1))
        shape = (chosen.sum(), len(across))
        local = np.insert(np.broadcast_to(across, (*shape, dim - 1)), axis, 0, axis=2)
        local[..., axis] = middle.reshape(shape)
        density = result._domain.density(result._cells[cells[chosen]], local)
        total += float((length.reshape(shape) * density).sum()) / len(across)
    return total


def _inside_part(nodal: Floats) -> tuple[Floats, Floats]:
    """Length and centroid of {p <= 0} in [0, 1], for polynomials given by nodal values."""
    degree = nodal.shape[1] - 1
    knots = np.linspace(0, 1, _PIECES + 1)
    values = nodal @ lagrange(degree, knots).T
    inside = values <= 0
    line, piece = np.nonzero(inside[:, 1:] != inside[:, :-1])
    left, right = knots[piece], knots[piece + 1]
    leaving, crossing = inside[line, piece], nodal[line]
    at_left, at_right = values[line, piece], values[line, piece + 1]
    for _ in range(10):
        middle = (left + right) / 2
        at_middle = np.einsum("nm,nm->n", lagrange(degree, middle), crossing)
        same = (at_middle <= 0) == leaving
        left, at_left = np.where(same, middle, left), np.where(same, at_middle, at_left)
        right, at_right = np.where(same, right, middle), np.where(same, at_right, at_middle)
    root = left + (right - left) * at_left / (at_left - at_right)
    sign = np.where(leaving, 1.0, -1.0)
    length = inside[:, -1] + np.bincount(line, sign * root, len(nodal))
    moment = (inside[:, -1] + np.bincount(line, sign * root**2, len(nodal))) / 2
    return length, np.clip(moment / np.maximum(length, 1e-300), 0, 1)
