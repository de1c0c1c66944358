"""A cell's interpolation error, from how its family departs from the parent's interpolant.

Along one axis a family has 2k + 1 nodes, and their departures from the parent's polynomial of
degree k are combinations of the differences of order k + 1. Those differences are used
directly: the one over a cell's own nodes, and one more of its sibling, gives the cell's error
without a guess at the rate of convergence, and amplifies noise least.
"""

from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....space.basis import node_offsets
from .floors import TINY_SQUARE

_ROUNDING = 4 * np.finfo(float).eps  # relative error of a value: a few operations' worth
_SHAPE_POINTS = 64  # points of the midpoint rule for the error's mean square; more change little

# The columns of `differences`.
OWN, _HIGHER, _HIGHEST, _LOWER = 0, 1, 2, slice(3, 5)
# How often noise alone may pass for the own, higher and highest difference. Set by trial: more
# causes needless splits, and less lets errors go unseen.
_FALSE_ALARMS = np.array([1e-3, 1e-4, 1e-4])
# The own difference vanishes where f's derivative changes sign, but the error does not. The higher
# difference, over this, stands in for it. Set by trial: less is safer, but takes more work.
_HIGHER_TO_OWN = 4

# The error at a kink or a jump depends on its place among the nodes. These were set by trial,
# between its worst places and its usual ones.
_KINK_ERROR = 0.3  # as a fraction of the own difference
_KINK_HIGHER_TO_OWN = 3  # the higher difference counts this many times less
_GROWTH_POWER = 4  # how sharply the term fades as the differences begin to shrink
# Caps the error at this fraction of the largest step, as for a value midway up a jump.
_JUMP_ERROR = 0.5

# These detect a kink that noise hides. Set by trial: a keener test finds more kinks, but samples
# more for a smooth f.
_SMOOTH_RATIO = 0.5
# Caps one cell's evidence, so that a few plain kinks do not speak for the whole contour.
_LARGEST_EVIDENCE = 6
_EVIDENCE_DEVIATIONS = 2  # so many standard deviations of the mean evidence are put down to chance
_FULL_EVIDENCE = 0.2  # the mean evidence at which a kink is taken as certain
_HIDDEN_KINK_ERROR = 0.1  # the kink's error, as a fraction of the difference that noise could hide


@dataclass(frozen=True, eq=False)
class Surplus:
    """The squared interpolation errors of cells, less the part that noise explains.

    `smooth` (n, d) is the squared difference along each axis; it multiplies `error_shape`
    squared. `rough` (n,) is the further error of a kink, a jump or an unresolved wave.
    `unseen` (n,) is the squared difference that noise could hide. `kink_evidence` (n,) is
    positive on average where noise hides something rough.
    """

    smooth: Floats
    rough: Floats
    unseen: Floats
    kink_evidence: Floats


@cache
def stencils(dim: int, degree: int) -> Ints:
    """For each child and axis, its lines of nodes continued into its sibling.

    The shape is (2**d, d, lines, length), and entries are positions among the family's nodes.
    """
    side = 2 * degree + 1
    family = np.arange(side**dim).reshape((side,) * dim)
    length = len(differences(degree))
    table = np.empty((2**dim, dim, (degree + 1) ** (dim - 1), length), np.intp)
    for child, corner in enumerate(node_offsets(dim, 1)):
        mirrored = np.flip(family, tuple(np.flatnonzero(corner)))
        for axis in range(dim):
            window = tuple(slice(length if a == axis else degree + 1) for a in range(dim))
            table[child, axis] = np.moveaxis(mirrored[window], axis, -1).reshape(-1, length)
    return table


def error_shape(degree: int, t: Floats) -> Floats:
    """The interpolation error at local points `t` of a function whose difference is 1."""
    return np.prod([t * degree - j for j in range(degree + 1)], axis=0) / factorial(degree + 1)


@cache
def mean_square_shape(degree: int) -> float:
    """The mean of `error_shape` squared over a cell."""
    midpoints = (np.arange(_SHAPE_POINTS) + 0.5) / _SHAPE_POINTS
    return float(np.mean(error_shape(degree, midpoints) ** 2))


@cache
def differences(degree: int) -> Floats:
    """Columns that take a line to five differences.

    The *own* difference has order degree + 1, and the *higher* one order degree + 2. That
    vanishes for a kink at certain places, which the *highest*, of order degree + 3, still sees.
    The last two are the *lower* ones, whose difference is the higher. Below degree 3 a family's
    lines are too short for all of this, and the orders stop at 2 * degree.
    """
    identity = np.eye(degree + 1 + min(degree, 3))
    lower = np.diff(identity, degree + min(degree, 2) - 1, axis=1)[:, :2]
    own, highest = (np.diff(identity, n, axis=1)[:, 0] for n in (degree + 1, len(identity) - 1))
    return np.column_stack([own, lower[:, 1] - lower[:, 0], highest, lower])


def estimate_surplus(values: Floats, variance: Floats | None, size: Floats, degree: int) -> Surplus:
    """Estimate the cells' errors from `values` and their `variance` on stencils.

    Both have the shape (n, d, lines, length). `size` (n,) is the magnitude at which the values were
    rounded.
    """
    rounding = np.maximum((_ROUNDING * size) ** 2, TINY_SQUARE)
    square, noise, measured = _mean_squares(values, variance, rounding, degree)
    seen = _above_noise(square, noise, lines=values.shape[2])
    excess = square - noise
    own, higher, highest = np.moveaxis(np.where(seen, excess[..., : _HIGHEST + 1], 0), -1, 0)
    step = np.abs(np.diff(values[..., : degree + 1])).max(axis=(2, 3))
    own = np.where(measured, own, step**2)

    # Successive differences of a resolved function shrink. At a kink or a jump `growth` is 1.
    top = np.maximum(higher, highest)
    growth = top / np.maximum(square[..., _LOWER].max(axis=-1), top + TINY_SQUARE)
    smooth = own + higher * growth / _HIGHER_TO_OWN**2
    rough = _rough_error(own, higher, growth, step)
    unseen = np.where(seen[..., OWN], noise[..., OWN], (noise[..., OWN] + square[..., OWN]) / 2)
    evidence = _kink_evidence(square, noise, excess)
    return Surplus(smooth, rough.sum(axis=1), unseen.sum(axis=1) + rounding, evidence.mean(axis=1))


def _mean_squares(
    values: Floats, variance: Floats | None, rounding: Floats, degree: int
) -> tuple[Floats, Floats, Bools]:
    """The squared differences (n, d, 5), and what noise alone would give, as means over lines.

    Also whether (n, d) any line has an own difference: one that meets a failed node has none.
    """
    operator = differences(degree)
    flat, shape = (-1, values.shape[-1]), (*values.shape[:-1], operator.shape[1])
    square = (values.reshape(flat) @ operator).reshape(shape) ** 2
    noise = rounding[:, None, None, None] * (operator**2).sum(axis=0)
    if variance is not None:
        noise = noise + (variance.reshape(flat) @ operator**2).reshape(shape)
    broken = np.isnan(square)
    weight = noise.min(axis=2, keepdims=True) / noise * ~broken  # quiet lines count most
    total = weight.sum(axis=2)
    measured, total = total[..., OWN] > 0, np.maximum(total, TINY_SQUARE)
    square = (weight * np.where(broken, 0, square)).sum(axis=2) / total
    return square, (weight * noise).sum(axis=2) / total, measured


def _above_noise(square: Floats, noise: Floats, lines: int) -> Bools:
    """A chi-squared test (n, d, 3) of the own, the higher and the highest difference."""
    from scipy.special import chdtri

    tested = slice(_HIGHEST + 1)
    return square[..., tested] > noise[..., tested] * chdtri(lines, _FALSE_ALARMS) / lines


def _rough_error(own: Floats, higher: Floats, growth: Floats, step: Floats) -> Floats:
    """The squared error (n, d) of a kink or a jump. `step` is the largest between two nodes."""
    kink = _KINK_ERROR**2 * (own + higher / _KINK_HIGHER_TO_OWN**2)
    return growth**_GROWTH_POWER * np.minimum(kink, _JUMP_ERROR**2 * step**2)


def _kink_evidence(square: Floats, noise: Floats, excess: Floats) -> Floats:
    """How far (n, d) the higher difference exceeds a smooth function's, in units of its noise."""
    surplus = excess[..., _HIGHER] - _SMOOTH_RATIO * excess[..., _LOWER].mean(axis=-1)
    largest = np.maximum(square[..., _HIGHER], square[..., _LOWER].max(axis=-1))
    return surplus / (np.maximum(noise[..., _HIGHER], largest / _LARGEST_EVIDENCE) + TINY_SQUARE)


def hidden_kink_factor(degree: int, kink_evidence: Floats, weight: Floats, lines: int) -> float:
    """The squared error that goes with a difference of 1 which noise hides.

    A kink along the contour can hide in every single cell, and still show in their mean.
    Without one, this is `mean_square_shape`.
    """
    weight = weight / (weight.sum() + TINY_SQUARE)
    # A mean of `lines` squared normal variables has the variance 2 / lines.
    chance = _EVIDENCE_DEVIATIONS * np.linalg.norm(weight) * np.sqrt(2 / lines)
    certainty = float(np.clip((weight @ kink_evidence - chance) / _FULL_EVIDENCE, 0, 1))
    return mean_square_shape(degree) + _HIDDEN_KINK_ERROR**2 * certainty
