"""Integrals over polynomials on cells: exact along lines, and by quadrature across them.

Bounds settle most cells. If the lines through the others leave too large an error, the heaviest are
halved, which settles more, and new lines are drawn. Halving never looks at what lines found, so it
cannot bias them.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.chunks import chunks
from ...integration.integral import (
    AIM,
    DEVIATIONS,
    NEGLIGIBLE,
    REQUIRED,
    Integral,
    variance_of_mean,
)
from ...methods.piecewise import Piecewise
from .lines import along_lines, stretches
from .measures import Measure
from .pieces import Pieces, leaf_values, piece_values, sides, steepest_axis

# For each round: the number of lines, which are divided among the pieces by mass, and the work of
# the halvings before them, in nodal values. The first round takes a few tenths of a second, and the
# last a few seconds.
_ROUNDS = ((2**19, 0), (2**19, 2**21), (2**20, 2**23), (2**21, 2**23))
_REPLICATES = 4  # groups of each piece's lines, whose spread gives the error
_FEWEST_LINES, _MOST_LINES = 2 * _REPLICATES, 2**14
# Halving stops at this many lines for each piece. Fewer would not cover a piece evenly.
_LINES_A_PIECE = 128
_PIECE_OVERHEAD = 256  # a piece's other work, in nodal values
_HEAVY = 0.25  # a pass halves the pieces with at least this fraction of the greatest mass
# The smallest piece, as a fraction of its leaf's side. Rounding leaves a few digits within it.
_SMALLEST = 2.0**-40
_GAIN = 2.0  # a late round lowers the error by this factor
# Rounding is checked for a region below this fraction of the whole. It moves the contour by far
# less than a hundredth of that.
_THIN = 1e-4
_ROUNDING_LINES = 2**13  # the same lines are used twice, so few will do


@dataclass(frozen=True, eq=False)
class _Split:
    """The mass that is surely inside, and the undecided pieces with their masses and axes."""

    inside: float
    pieces: Pieces
    mass: Floats
    axis: Ints

    @staticmethod
    def join(parts: list["_Split"]) -> "_Split":
        return _Split(
            sum(part.inside for part in parts),
            Pieces.join([part.pieces for part in parts]),
            np.concatenate([part.mass for part in parts]),
            np.concatenate([part.axis for part in parts]),
        )


@dataclass(frozen=True)
class CellIntegral:
    """An integral, and two errors that the spread of the lines does not show.

    Attributes:
        unseen: what may have slipped between the lines.
        rounding: what the nodal values have too few digits to decide.
    """

    found: Integral
    unseen: float
    rounding: float


def integrate_cells(
    grid: Piecewise, threshold: float, measure: Measure, tol: float = np.inf
) -> CellIntegral:
    """The measure of {grid <= threshold}.

    Args:
        tol: an absolute error to reach as well, as long as that takes little work.
    """
    split, whole = _leaves(grid, threshold, measure), min(measure.whole, 1.0)
    # Where the density is sampled, lines could step over a narrow one before any halving.
    for number in range(0 if measure.exact else 1, len(_ROUNDS)):
        lines, work = _ROUNDS[number]
        split = _halved(grid, threshold, measure, split, work, lines // _LINES_A_PIECE)
        value, error, unseen = _by_lines(grid, threshold, measure, split, lines)
        found = Integral(split.inside + value, error, whole)
        # On a mesh, sampling has no chords and is the weaker method. But where the density is
        # sampled, its noise drowns a small complement.
        rivalled = grid.domain.rectangular or (not measure.exact and found.value > whole / 2)
        if _is_last(number, found, unseen, tol, rivalled):
            break
    rounding = 0.0
    if found.smaller_side < _THIN * whole:
        more, less = (
            _by_lines(grid, threshold, measure, split, _ROUNDING_LINES, nudge)[0]
            for nudge in (-1, 1)
        )
        rounding = abs(more - less) / 2
    return CellIntegral(found, unseen, rounding)


def _is_last(number: int, found: Integral, unseen: float, tol: float, rivalled: bool) -> bool:
    """Whether the round of this number did well enough, or so badly that more will not help.

    Args:
        rivalled: whether sampling could do as well as more lines.
    """
    cautious, reach = found.widened(unseen), REQUIRED * _GAIN ** (len(_ROUNDS) - 1 - number)
    if number == 0:
        return cautious.meets(AIM) and found.error <= tol
    if cautious.meets(REQUIRED):  # late rounds serve `tol` only if they can reach it
        return not tol < found.error < _GAIN * tol
    if rivalled or found.meets(REQUIRED):
        return not cautious.meets(reach)
    return not found.meets(_GAIN * reach)


def _leaves(grid: Piecewise, threshold: float, measure: Measure) -> _Split:
    dim, parts = grid.domain.dim, []
    for rows in chunks(*grid.ids.shape):
        leaf, values = np.arange(rows.start, rows.stop), leaf_values(grid, threshold, rows)[0]
        parts.append(_sorted(grid, measure, Pieces.whole(leaf, dim), values))
        # Where a node failed, each of the others holds for the points that are nearest to it.
        broken = np.flatnonzero(np.isnan(values @ np.ones(values.shape[1])))
        cell, node = np.nonzero(values[broken] <= 0)
        if len(cell):
            near = Pieces.around_nodes(leaf[broken[cell]], node, dim, grid.degree)
            mass = measure.mass(grid, near)
            kept = np.flatnonzero((mass > 0) & (not measure.exact))
            inside = float(mass.sum()) * measure.exact
            parts.append(_Split(inside, near[kept], mass[kept], np.zeros(len(kept), int)))
    return _Split.join(parts)


def _sorted(grid: Piecewise, measure: Measure, pieces: Pieces, values: Floats) -> _Split:
    """Sort pieces into inside, outside and undecided, by bounds from their nodal values (n, m)."""
    dim = grid.domain.dim
    inside, cut = sides(values, dim, grid.degree)
    mass, counts = np.zeros(len(pieces)), np.flatnonzero(inside | cut)
    if len(counts):
        mass[counts] = measure.mass(grid, pieces[counts])
    settled = inside & measure.exact
    kept, axis = np.flatnonzero((mass > 0) & ~settled), np.empty(0, int)
    if len(kept):
        axis = steepest_axis(values[kept].reshape(-1, *(grid.degree + 1,) * dim))
    return _Split(float(mass[settled].sum()), pieces[kept], mass[kept], axis)


def _halved(
    grid: Piecewise, threshold: float, measure: Measure, split: _Split, work: int, more: int
) -> _Split:
    """Halve the heaviest pieces repeatedly, until `work` is spent or there are `more` new ones."""
    nodes = grid.ids.shape[1]
    left, most = work // (nodes + _PIECE_OVERHEAD), len(split.mass) + more
    least_mass = AIM * NEGLIGIBLE * measure.whole
    while left > 0 and len(split.mass) < most and split.mass.sum() > least_mass:
        pieces, mass = split.pieces, split.mass
        # Where the density is sampled it may vary along any axis, whatever f does.
        axis = split.axis if measure.exact else pieces.size.argmax(axis=1)
        finest = np.ldexp(1.0, grid.cells.level[pieces.leaf].astype(int) - grid.domain.max_level)
        room = pieces.size[np.arange(len(axis)), axis] > np.maximum(_SMALLEST, finest)
        if not room.any():
            break
        heavy = np.flatnonzero(room & (mass >= _HEAVY * mass[room].max()))
        heavy = heavy[np.argsort(-mass[heavy], kind="stable")[:left]]
        halves, rest = pieces[heavy].halves(axis[heavy]), np.delete(np.arange(len(mass)), heavy)
        parts = [_Split(split.inside, pieces[rest], mass[rest], split.axis[rest])]
        for rows in chunks(len(halves), nodes):
            values = piece_values(grid, threshold, halves[rows]).reshape(-1, nodes)
            parts.append(_sorted(grid, measure, halves[rows], values))
        # A pass also copies all pieces, which is about a hundredth of the work of halving them.
        split, left = _Split.join(parts), left - len(heavy) - len(mass) // 100
    return split


def _by_lines(
    grid: Piecewise, threshold: float, measure: Measure, split: _Split, lines: int, nudge: int = 0
) -> tuple[float, float, float]:
    """The pieces' mass inside the region, its error, and what may lie unseen between the lines.

    The last is the error if each piece had one more line, wholly inside.
    """
    dim, nodes, width = grid.domain.dim, grid.ids.shape[1], grid.degree + 1
    if not len(split.mass):
        return 0.0, 0.0, 0.0
    one_is_exact = dim == 1 and measure.exact
    wanted = np.clip(lines * (split.mass / split.mass.sum()), _FEWEST_LINES, _MOST_LINES)
    counts = 2 ** np.log2(wanted).astype(int)
    if one_is_exact:
        counts[:] = _FEWEST_LINES
    totals, variance, seed = np.zeros(_REPLICATES), 0.0, len(counts)
    for count in np.unique(counts).tolist():
        group = np.flatnonzero(counts == count)
        for rows in chunks(len(group), max(count * width ** ((dim + 1) // 2), nodes), 2**18):
            seed += 1
            pieces, axes = split.pieces[group[rows]], split.axis[group[rows]]
            values = piece_values(grid, threshold, pieces, nudge)
            shares = _across(dim - 1, count, seed)
            for axis in np.unique(axes).tolist():
                chosen = axes == axis
                found = _replicates(grid, measure, pieces[chosen], values[chosen], axis, shares)
                totals += found.sum(axis=0)
                variance += float(variance_of_mean(found).sum())
    # Pieces share their lines' places, so their errors may add up rather than cancel.
    variance = max(variance, float(variance_of_mean(totals)))
    unseen = 0.0 if one_is_exact else float(np.linalg.norm(split.mass / counts))
    return float(totals.mean()), DEVIATIONS * variance**0.5, unseen


def _replicates(
    grid: Piecewise, measure: Measure, pieces: Pieces, values: Floats, axis: int, shares: Floats
) -> Floats:
    """Estimates (n, replicates) of each piece's mass inside the region."""
    feet, each = measure.feet(grid, pieces, axis, shares), shares.shape[1] // _REPLICATES
    found = stretches(along_lines(values, axis, feet))
    if not len(found[0]):
        return np.zeros((len(pieces), _REPLICATES))
    weight = measure.weigh(grid, pieces, axis, feet, found)
    sums = np.bincount(found[0] // each, weight, len(pieces) * _REPLICATES)
    return sums.reshape(-1, _REPLICATES) / each


def _across(dim: int, count: int, seed: int) -> Floats:
    """Evenly spread points (dim, count) on a face. Each replicate's part of them is even too."""
    if dim < 2:
        # The midpoint rule, dealt out so that each replicate is symmetric: of second order.
        dealt = ((np.arange(count) + 0.5) / count).reshape(-1, 2, _REPLICATES)
        return np.concatenate([dealt[:, 0], dealt[:, 1, ::-1]]).T.reshape(1, -1)[:dim]
    from scipy.stats import qmc

    return qmc.Sobol(dim, rng=seed).random(count).T
