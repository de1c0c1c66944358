"""The measure of {interpolant <= threshold}: exact along lines, by quadrature across them."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.chunks import chunks
from ..methods.piecewise import Piecewise
from ..methods.protocols import Approximation
from ..space.basis import lagrange, tabulate, value_range
from ..space.domain import cell_fractions
from .sampling import sobol_points

_LINES = 2**19  # shared among the cells that the contour may cut
_PIECES = 8  # of a line; two crossings within one piece cancel
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def region_fraction(approximation: Approximation, threshold: float) -> float:
    """The region's fraction of the domain."""
    if not approximation.integrates_by_cells:
        value = approximation.evaluate(sobol_points(approximation.domain), threshold)[0]
        return float(np.mean(value <= threshold))
    grid = approximation.piecewise(threshold)
    domain, dim = grid.domain, grid.domain.dim
    gauss = np.stack(np.meshgrid(*[_GAUSS] * dim), axis=-1).reshape(-1, dim)
    total, cut = 0.0, []
    for rows, share, _, crossed in sides(grid, threshold):
        total += float(share @ domain.density(grid.cells[rows], gauss).mean(axis=1))
        cut.append(rows.start + np.flatnonzero(crossed))
    cells = np.concatenate(cut)
    lines = 1 if dim == 1 else 2 ** int(np.clip(np.log2(_LINES / max(len(cells), 1)), 3, 14))
    for seed, rows in enumerate(chunks(len(cells), max(lines * _PIECES, grid.ids.shape[1]))):
        total += _cut_fraction(grid, threshold, cells[rows], across(dim - 1, lines, seed))
    return total


def sides(grid: Piecewise, threshold: float) -> Iterator[tuple[slice, Floats, Floats, Bools]]:
    """For chunks of cells: the share that is plainly inside, the share known, whether cut."""
    for rows in chunks(*grid.ids.shape):
        values = grid.cell_values(rows) - threshold
        low, high = value_range(values, grid.domain.dim, grid.degree)
        share, known, broken = (high <= 0) * 1.0, np.ones(len(low)), np.isnan(low)
        share[broken] = (values[broken] <= 0).mean(axis=1)
        known[broken] = 1 - np.isnan(values[broken]).mean(axis=1)
        yield rows, share, known, (low <= 0) & (high > 0)


def across(dim: int, count: int, seed: int) -> Floats:
    """Where the lines cross a face."""
    if dim < 2:
        return ((np.arange(count) + 0.5) / count)[:, None][:, :dim]
    from scipy.stats import qmc

    return qmc.Sobol(dim, rng=seed).random(count)


def by_steepest_axis(
    grid: Piecewise, threshold: float, cells: Ints
) -> Iterator[tuple[int, Ints, Floats]]:
    """Each axis, the cells that vary most along it, and their values (n, face, degree + 1)."""
    width, dim = grid.degree + 1, grid.domain.dim
    values = (grid.cell_values(cells) - threshold).reshape(-1, *(width,) * dim)
    slopes = [
        np.abs(np.diff(values, axis=1 + a)).reshape(len(cells), -1).sum(1) for a in range(dim)
    ]
    steepest = np.argmax(slopes, axis=0)
    for axis in np.unique(steepest).tolist():
        chosen = steepest == axis
        faces = np.moveaxis(values[chosen], 1 + axis, -1).reshape(chosen.sum(), -1, width)
        yield axis, cells[chosen], faces


def _cut_fraction(grid: Piecewise, threshold: float, cells: Ints, places: Floats) -> float:
    table, lines, total = tabulate(grid.degree, places), len(places), 0.0
    for axis, chosen, faces in by_steepest_axis(grid, threshold, cells):
        line, root, sign, ends_inside = crossings((table @ faces).reshape(-1, grid.degree + 1))
        # A line's part is a signed sum of stretches that begin at 0.
        whole = np.flatnonzero(ends_inside)
        line, length = np.append(line, whole), np.append(sign * root, np.ones(len(whole)))
        if grid.domain.rectangular:
            density = cell_fractions(grid.domain, grid.cells[chosen])[line // lines]
        else:  # quadratic along a line, so that two points are exact
            local = np.insert(places, axis, 0, axis=1)[line % lines, None].repeat(2, axis=1)
            local[..., axis] = np.abs(length)[:, None] * _GAUSS
            density = grid.domain.density(grid.cells[chosen[line // lines]], local).mean(1)
        total += float(length @ density) / lines
    return total


def crossings(nodal: Floats) -> tuple[Ints, Floats, Floats, Bools]:
    """Where polynomials on [0, 1], given by nodal values, leave (1) or enter (-1) {p <= 0}.

    Returns each crossing's polynomial, place and sign, and whether each polynomial ends inside.
    """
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
    return line, root, np.where(leaving, 1.0, -1.0), inside[:, -1]
