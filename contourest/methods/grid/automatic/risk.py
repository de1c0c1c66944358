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
from .surplus import Surplus, error_shape, mean_square_shape
from .touching import touching_fraction

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a Gaussian with deviation 1
_FAR = 30  # errors away from the threshold: the chance of the other side is below 1e-13
_PARTS = {1: 32, 2: 8, 3: 6, 4: 4, 5: 3, 6: 2}  # along each axis of a cell


@dataclass(frozen=True, eq=False)
class Risk:
    """By cell. Means over a cell are weighted by where its mismatch is expected.

    Attributes:
        mismatch: the expected fraction of the domain on the wrong side.
        exposure: the mismatch for each unit of error.
        elasticity: the power of the error with which it falls: 1 on the contour, more off it.
        error: the mean squared interpolation error; `error_if_split` after one split.
        weights: (n, m), the mean square of each basis function; (n, 0) for exact values.
        margin: a generous bound on the interpolation error, in units of f.
        flat: whether f equals the threshold at every node.
        rough, hint: as in `Surplus`.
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
    hint: Floats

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
    within = (np.arange(parts)[:, None] + (np.arange(8) + 0.5) / 8) / parts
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
    concealment: float,
    fraction: Floats,
    degree: int,
) -> Risk:
    """From f - threshold and its variance at the nodes (n, m), and each cell's volume."""
    count, dim = surplus.smooth.shape
    edges, squares, shape = _tables(dim, degree)
    smooth = mean_square_shape(degree) * surplus.smooth.sum(axis=1)
    hidden = concealment * surplus.unseen
    error = smooth + surplus.rough + hidden
    noise = 0 if variance is None else variance.max(axis=1)
    distance = distance_from_zero(values, dim, degree)
    broken = np.isnan(values).any(axis=1)
    flat = (np.abs(values) <= 0).all(axis=1) & (noise == 0)
    near: Ints = np.flatnonzero((distance <= _FAR * np.sqrt(error + noise)) & ~flat & ~broken)

    # The axes' errors may have the same sign, and then add up to more than their squares do.
    local = (1 + 0.3 * (dim > 1)) * surplus.smooth[near] @ shape
    total = local + (surplus.rough + hidden)[near, None]
    if variance is not None:
        total += apply_along_axes(squares, variance[near], dim)
    low, high = _ranges(apply_along_axes(edges, values[near], dim), dim)
    size = _MEAN_SIZE * np.sqrt(total)
    chance = _wrong_side(low, high, size)
    share = chance / np.maximum(chance.sum(axis=1, keepdims=True), 1e-280)
    typical = (share * size).sum(axis=1).clip(1e-140)
    touching = touching_fraction(values[near], typical, dim, degree, 1 / _PARTS[dim])

    mismatch, exposure, elasticity = np.zeros(count), np.zeros(count), np.ones(count)
    mismatch[near] = fraction[near] * np.maximum(chance.mean(axis=1), touching)
    exposure[near] = mismatch[near] / typical
    elasticity[near] += (share * np.clip(np.maximum(low, -high) / size, 0, 5)).sum(axis=1)
    smooth[near] = (share * local).sum(axis=1)
    weights = np.zeros((count, 0 if variance is None else values.shape[1]))
    if variance is not None:
        weights[near] = apply_along_axes(squares.T, share, dim)
    rough = surplus.rough.copy()

    # A cell on the edge of a skipped region hides the contour if its values come near the
    # threshold. Otherwise it counts a little, so that the edge is drawn finely enough.
    edge = np.where(distance == 0, 0.25, 0.1 * fraction ** (1 / dim)) * np.isfinite(distance)
    mismatch[broken] = (fraction * edge)[broken]
    smooth[broken], rough[broken] = 0, 1
    after = smooth / 4 ** (degree + 1) + rough / 4
    # Errors peak well above their mean. Where the contour passes, allow for a concealed kink.
    concealed = 9 * np.sqrt(hidden) + 0.2 * np.sqrt(surplus.unseen)
    cut = np.zeros(count, bool)
    cut[near] = ((low <= 0) & (high >= 0)).any(axis=1)
    margin = 4 * np.sqrt(error - hidden * ~cut) + concealed * cut
    return Risk(
        mismatch,
        exposure,
        elasticity,
        smooth + rough,
        after,
        weights,
        margin,
        surplus.rough,
        flat,
        surplus.hint,
    )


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
    high = np.maximum(high / size, low + 1e-6 * np.maximum(np.abs(low), 1))
    above = np.maximum(high, 0) - np.maximum(low, 0)
    gap = np.minimum(np.maximum(np.maximum(low, -high), 0), 600)
    below = np.minimum(high, 0) - np.minimum(low, 0)
    return np.exp(-gap) * (np.expm1(-above) + np.expm1(-below)) / (2 * (low - high))
