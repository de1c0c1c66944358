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

from ....core.arrays import Floats, Ints
from ....space.basis import node_offsets

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Surplus:
    """Squared errors, with the share that noise explains taken out.

    `smooth` (n, d) is the squared difference along each axis; it multiplies `error_shape`
    squared. `rough` (n,) is the further error of a kink, a jump or an unresolved wave.
    `unseen` (n,) is the squared difference that noise could conceal. `hint` (n,) is positive
    on average where something rough is concealed.
    """

    smooth: Floats
    rough: Floats
    unseen: Floats
    hint: Floats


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
    return float(np.mean(error_shape(degree, (np.arange(64) + 0.5) / 64) ** 2))


@cache
def differences(degree: int) -> Floats:
    """Columns that take a line to five differences.

    They are its own; a higher one; a still higher one, for the kink that the last is blind to;
    and the two that the second is the difference of. Low degrees make do with what they have.
    """
    identity = np.eye(degree + 1 + min(degree, 3))
    below = np.diff(identity, degree + min(degree, 2) - 1, axis=1)[:, :2]
    own, highest = (np.diff(identity, n, axis=1)[:, 0] for n in (degree + 1, len(identity) - 1))
    return np.column_stack([own, below[:, 1] - below[:, 0], highest, below])


def estimate_surplus(values: Floats, variance: Floats | None, size: Floats, degree: int) -> Surplus:
    """From `values` and their `variance` on stencils (n, d, lines, length).

    `size` (n,) is the magnitude at which the values were rounded.
    """
    from scipy.special import chdtri

    operator, lines = differences(degree), values.shape[2]
    flat, shape = (-1, values.shape[-1]), (*values.shape[:-1], 5)
    square = (values.reshape(flat) @ operator).reshape(shape) ** 2
    rounding = np.maximum((_ROUNDING * size) ** 2, 1e-280)
    noise = rounding[:, None, None, None] * (operator**2).sum(axis=0)
    if variance is not None:
        noise = noise + (variance.reshape(flat) @ operator**2).reshape(shape)
    step = np.abs(np.diff(values[..., : degree + 1])).max(axis=(2, 3))

    # A line that runs into a failed node says nothing; quiet lines say most.
    broken = np.isnan(square)
    weight = noise.min(axis=2, keepdims=True) / noise * ~broken
    total = weight.sum(axis=2)
    square = (weight * np.where(broken, 0, square)).sum(axis=2) / np.maximum(total, 1e-280)
    noise = (weight * noise).sum(axis=2) / np.maximum(total, 1e-280)
    excess = square - noise
    # What noise alone exceeds once in a thousand cells, and once in ten thousand.
    seen = square[..., :3] > noise[..., :3] * chdtri(lines, np.array([1e-3, 1e-4, 1e-4])) / lines
    smooth, higher, highest = np.moveaxis(np.where(seen, excess[..., :3], 0), -1, 0)
    smooth = np.where(total[..., 0] > 0, smooth, step**2)
    unseen = np.where(seen[..., 0], noise[..., 0], (noise[..., 0] + square[..., 0]) / 2).sum(axis=1)

    # Successive differences of a resolved function shrink. At a kink or a jump they do not,
    # and the error is then about a third of the difference, and less than the largest step.
    top = np.maximum(higher, highest)
    growth = top / np.maximum(square[..., 3:].max(axis=-1), top + 1e-280)
    rough = growth**4 * np.minimum(0.3**2 * (smooth + higher / 9), 0.5**2 * step**2)
    smooth += higher * growth / 16  # the own difference may vanish by chance
    hint = excess[..., 1] - excess[..., 3:].mean(axis=-1) / 2
    hint /= np.maximum(noise[..., 1], square[..., [1, 3, 4]].max(axis=-1) / 6) + 1e-280
    return Surplus(smooth, rough.sum(axis=1), unseen + rounding, hint.mean(axis=1))


def concealment(degree: int, hint: Floats, weight: Floats, lines: int) -> float:
    """The squared error that goes with a difference of 1 which noise conceals.

    A kink along the contour can hide in every single cell, and still show in their mean.
    """
    weight = weight / (weight.sum() + 1e-280)
    evidence = weight @ hint - 2 * np.linalg.norm(weight) * np.sqrt(2 / lines)
    return mean_square_shape(degree) + 0.1**2 * float(np.clip(evidence / 0.2, 0, 1))
