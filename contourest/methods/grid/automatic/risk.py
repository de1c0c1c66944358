"""The mismatch to be expected in each cell, and how it depends on the errors there.

The true f is taken to differ from the interpolant by a Laplace variable whose mean size
comes from the interpolation error and the noise. Its tails are heavier than a Gaussian's,
which allows for errors that are themselves estimates.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....space.basis import apply_along_axes, distance_from_zero, lagrange, node_offsets
from ....surrogates.calibration import MEAN_SIZE
from .floors import LARGEST_EXPONENT, TINY, TINY_SQUARE
from .surplus import Surplus, error_shape, mean_square_shape
from .touching import flat_crossing_fraction, touching_fraction

_FAR = 30  # so many errors from the threshold, the chance of the other side is below 1e-13
# A cell is integrated in so many parts along each axis, for each dimension. Set by trial: more are
# more accurate, and slower.
_PARTS = {1: 32, 2: 8, 3: 6, 4: 4, 5: 3, 6: 2}
_POINTS_PER_PART = 8  # points of the midpoint rule for the tables; more change little
_LEAST_RANGE = 1e-6  # the least relative range of f on a part; avoids 0 / 0 where f is constant
# The axes' errors may have the same sign, and then add up to more than their squares do. This lies
# between 1, for independent signs, and d, for equal errors. Set by trial.
_SAME_SIGN_FACTOR = 1.3
_MOST_EXTRA_ELASTICITY = 5  # caps the gain forecast for cells far from the threshold; set by trial
# Where f lies within the noise of the threshold, either side is wrong half of the time, but the
# mean chance comes out near a quarter. So the chance is doubled, gradually between these values.
_BURIED_CHANCES = 0.07, 0.17
# With noise, a crossing that moves by more than this fraction of a part is left out: over such a
# length, noise makes any crossing look flat.
_LONGEST_NOISY_MOVE = 0.25

# The fraction of a cell on the edge of a skipped region that counts as mismatch. Set by trial: more
# is safer and draws the edge more finely, but takes more work.
_SKIPPED_CONTOUR_FRACTION = 0.25  # if the contour may pass through the cell
_SKIPPED_EDGE_FRACTION = 0.1  # otherwise, times the cell's side

# The band's margins, in root mean square errors. Set by trial: more makes the band hold more often,
# but widens it.
_PEAK_MARGIN = 4  # errors peak well above their mean
_HIDDEN_MARGIN = 9  # on the contour, for the error that noise may hide
_UNDETECTED_KINK_MARGIN = 0.2  # there too, times the hidden difference, with no evidence of a kink


@dataclass(frozen=True, eq=False)
class Risk:
    """The expected mismatch of each cell, and the errors behind it.

    Means over a cell are weighted by where its mismatch is expected.

    Attributes:
        mismatch: the expected fraction of the domain on the wrong side.
        exposure: the mismatch for each unit of error.
        elasticity: the power of the error that the mismatch follows: 1 on the contour, more off it.
        error: the mean squared interpolation error; `error_if_split` after one split.
        weights: (n, m), the mean square of each basis function; (n, 0) for exact values.
        margin: a generous bound on the interpolation error, in units of f.
        flat: whether f equals the threshold at every node.
        rough, kink_evidence: as in `Surplus`.
    """

    mismatch: Floats
    exposure: Floats
    elasticity: Floats
    error: Floats
    error_if_split: Floats
    weights: Floats
    margin: Floats
    rough: Floats
    flat: Bools
    kink_evidence: Floats

    def __getitem__(self, rows: Any) -> "Risk":
        return Risk(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: "list[Risk]") -> "Risk":
        names = [field.name for field in fields(Risk)]
        return Risk(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def parts_per_cell(dim: int) -> int:
    return (_PARTS[dim] + 1) ** dim


@cache
def _tables(dim: int, degree: int) -> tuple[Floats, Floats, Floats]:
    """The basis at the parts' edges; its mean square on them; and that of the error's shape."""
    parts = _PARTS[dim]
    midpoints = (np.arange(_POINTS_PER_PART) + 0.5) / _POINTS_PER_PART
    within = (np.arange(parts)[:, None] + midpoints) / parts
    shape = np.mean(error_shape(degree, within) ** 2, axis=1)
    return (
        lagrange(degree, np.linspace(0, 1, parts + 1)),
        np.mean(lagrange(degree, within) ** 2, axis=1),
        shape[node_offsets(dim, parts - 1)].T,
    )


def assess(
    values: Floats,
    variance: Floats | None,
    surplus: Surplus,
    hidden_kink_factor: float,
    fraction: Floats,
    degree: int,
    worst_case: Floats | None = None,
    kink_chance: float = 1.0,
) -> Risk:
    """The cells' `Risk`, from f - threshold and its variance at the nodes (n, m).

    `fraction` is each cell's volume. With `worst_case`, the fraction of each cell that jumps may
    have wrong, the assessment is strict: it also allows for flat crossings, and for an f that is
    buried in the noise. `kink_chance` scales the margin for a kink that no cell shows.
    """
    count, dim = surplus.smooth.shape
    smooth = mean_square_shape(degree) * surplus.smooth.sum(axis=1)
    hidden = hidden_kink_factor * surplus.unseen
    error = smooth + surplus.rough + hidden
    noise = 0 if variance is None else variance.max(axis=1)
    distance = distance_from_zero(values, dim, degree)
    broken = np.isnan(values).any(axis=1)
    flat = (np.abs(values) <= 0).all(axis=1) & (noise == 0)
    near: Ints = np.flatnonzero((distance <= _FAR * np.sqrt(error + noise)) & ~flat & ~broken)

    found = _integrate(
        values[near],
        None if variance is None else variance[near],
        surplus.smooth[near],
        (surplus.rough + hidden)[near],
        degree,
    )

    def by_cell(of_near: Any, elsewhere: float = 0) -> Any:
        whole = np.full((count, *of_near.shape[1:]), elsewhere, of_near.dtype)
        whole[near] = of_near
        return whole

    mismatch = fraction * by_cell(found.chance)
    exposure = by_cell(mismatch[near] / found.error_size)
    if worst_case is not None:
        chance, longest = found.chance, 1.0
        if variance is not None:
            chance = chance * np.interp(chance, _BURIED_CHANCES, (1, 2))
            longest = _LONGEST_NOISY_MOVE / _PARTS[dim]
        crossings = flat_crossing_fraction(values[near], found.error_size, dim, degree, longest)
        mismatch = fraction * np.maximum(by_cell(np.maximum(chance, crossings)), worst_case)
    smooth[near] = found.smooth
    # A skipped node leaves no polynomial. Its cell is forecast like a kink of any size.
    mismatch[broken] = _skipped_mismatch(distance[broken], fraction[broken], dim)
    smooth[broken], rough = 0, np.where(broken, 1, surplus.rough)
    return Risk(
        mismatch=mismatch,
        exposure=exposure,
        elasticity=by_cell(found.elasticity, elsewhere=1),
        error=smooth + rough,
        # A split divides a smooth error by 2**(degree + 1), and a kink's by 2.
        error_if_split=smooth / 4 ** (degree + 1) + rough / 4,
        weights=by_cell(found.weights),
        margin=_margin(error, hidden, kink_chance**2 * surplus.unseen, by_cell(found.cut)),
        rough=surplus.rough,
        flat=flat,
        kink_evidence=surplus.kink_evidence,
    )


@dataclass(frozen=True, eq=False)
class _Integrals:
    """Integrals over each cell.

    `chance` is the mean chance of the wrong side, and `cut` whether the contour passes. The others
    are means weighted by that chance: the size of the whole error, the square of its smooth part,
    and two that are as in `Risk`.
    """

    chance: Floats
    cut: Bools
    error_size: Floats
    smooth: Floats
    elasticity: Floats
    weights: Floats


def _integrate(
    values: Floats, variance: Floats | None, differences: Floats, uniform: Floats, degree: int
) -> _Integrals:
    """Sum over the parts of each cell.

    `differences` (n, d) is `Surplus.smooth`. `uniform` (n,) is the squared error that has no
    known shape within the cell.
    """
    count, dim = differences.shape
    edges, squares, shape = _tables(dim, degree)
    smooth = (_SAME_SIGN_FACTOR if dim > 1 else 1.0) * differences @ shape
    total = smooth + uniform[:, None]
    if variance is not None:
        total += apply_along_axes(squares, variance, dim)
    size = MEAN_SIZE * np.sqrt(total)
    low, high = _ranges(apply_along_axes(edges, values, dim), dim)
    chance = _wrong_side(low, high, size)
    weight = chance / np.maximum(chance.sum(axis=1, keepdims=True), TINY_SQUARE)
    error_size = (weight * size).sum(axis=1).clip(TINY)
    touching = touching_fraction(values, error_size, dim, degree, 1 / _PARTS[dim])
    # The mismatch at a gap from the threshold goes as size * exp(-gap / size).
    extra_elasticity = np.clip(np.maximum(low, -high) / size, 0, _MOST_EXTRA_ELASTICITY)
    weights = np.empty((count, 0)) if variance is None else apply_along_axes(squares.T, weight, dim)
    return _Integrals(
        chance=np.maximum(chance.mean(axis=1), touching),
        cut=((low <= 0) & (high >= 0)).any(axis=1),
        error_size=error_size,
        smooth=(weight * smooth).sum(axis=1),
        elasticity=1 + (weight * extra_elasticity).sum(axis=1),
        weights=weights,
    )


def _skipped_mismatch(distance: Floats, fraction: Floats, dim: int) -> Floats:
    """The mismatch of cells with skipped nodes.

    It is 0 for a cell with no value at all, which is infinitely far from the threshold.
    """
    edge = _SKIPPED_EDGE_FRACTION * fraction ** (1 / dim)
    wrong = np.where(distance == 0, _SKIPPED_CONTOUR_FRACTION, edge) * np.isfinite(distance)
    return fraction * wrong


def _margin(error: Floats, hidden: Floats, unseen: Floats, cut: Bools) -> Floats:
    """Each cell's margin, from its squared errors.

    What noise may hide counts only in the cells that the contour cuts.
    """
    hidden_kink = _HIDDEN_MARGIN * np.sqrt(hidden) + _UNDETECTED_KINK_MARGIN * np.sqrt(unseen)
    return _PEAK_MARGIN * np.sqrt(error - hidden * ~cut) + hidden_kink * cut


def _ranges(at_edges: Floats, dim: int) -> tuple[Floats, Floats]:
    """The least and the greatest corner value of each part of each cell."""
    parts = _PARTS[dim]
    # Cells go last, so that the inner loops are long.
    low = high = np.ascontiguousarray(at_edges.T).reshape(*(parts + 1,) * dim, len(at_edges))
    for axis in range(dim):
        left, right = ((slice(None),) * axis + (s,) for s in (slice(-1), slice(1, None)))
        low, high = np.minimum(low[left], low[right]), np.maximum(high[left], high[right])
    return low.reshape(parts**dim, -1).T, high.reshape(parts**dim, -1).T


def _wrong_side(low: Floats, high: Floats, size: Floats) -> Floats:
    """The mean of exp(-|t| / size) / 2 over t from `low` to `high`."""
    low = low / size
    high = np.maximum(high / size, low + _LEAST_RANGE * np.maximum(np.abs(low), 1))
    above = np.maximum(high, 0) - np.maximum(low, 0)
    gap = np.minimum(np.maximum(np.maximum(low, -high), 0), LARGEST_EXPONENT)
    below = np.minimum(high, 0) - np.minimum(low, 0)
    return np.exp(-gap) * (np.expm1(-above) + np.expm1(-below)) / (2 * (low - high))
