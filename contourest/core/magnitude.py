"""Handling of values so large or so small that their squares overflow or underflow."""

import numpy as np

from .arrays import Floats

_ORDINARY = 1e30  # up to this size and down to its inverse, values are used as they are
# The typical size is this quantile of the distinct sizes. A sentinel counts once among them,
# however often it is returned.
_LOW_QUANTILE = 0.1
_SENTINEL_RATIO = 1e12  # beside a value so much larger, others keep too few digits for a fit
TINY = 1e-300  # keeps a divisor, or the argument of a logarithm, above 0
# The smallest region that can be measured, since distributions are cut off not far beyond it.
RAREST = 1e-14
LARGEST = 1e100  # values are clipped to this size, in working units
_SQUARES = 1e-280, 1e280  # a sum of squares in this range keeps all its digits


def working_unit(values: Floats) -> float:
    """A power of two in which to measure such values: 1, unless they are extreme."""
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    if not len(sizes):
        return 1.0
    # Tiny values are common in the tail of an ordinary f, so all must be tiny.
    low, high = sizes[int(_LOW_QUANTILE * len(sizes))], sizes[-1]
    size = low if low > _ORDINARY else high if high < 1 / _ORDINARY else 1.0
    return 2.0 ** (int(np.frexp(size)[1]) - 1)


def sum_of_squares(terms: Floats) -> float:
    """The sum of squares, or minus its root if the sum would overflow or underflow.

    `squares_in` reads both forms.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(np.square(terms).sum())
        if _SQUARES[0] < total < _SQUARES[1] or not terms.any():
            return total
        return -float(np.hypot.reduce(np.abs(terms)))


def squares_in(unit: float, sums: Floats) -> Floats:
    """Results of `sum_of_squares`, as sums of squares of terms that are measured in `unit`."""
    with np.errstate(over="ignore"):
        return np.minimum(np.where(sums < 0, (sums / unit) ** 2, sums / unit / unit), _SQUARES[1])


def measured_in(unit: float, values: Floats) -> Floats:
    """The values divided by `unit`, and clipped so that sums of their squares cannot overflow."""
    with np.errstate(over="ignore"):
        return np.clip(values / unit, -LARGEST, LARGEST)


def without_sentinels(offset: Floats) -> Floats:
    """Clip one or two sizes that dwarf all others, such as a code for "no result", to the rest."""
    sizes = np.unique(np.abs(offset[offset != 0]))[-3:]
    gaps = np.flatnonzero(sizes[1:] / _SENTINEL_RATIO > sizes[:-1])
    return np.clip(offset, -sizes[gaps[0]], sizes[gaps[0]]) if len(gaps) else offset
