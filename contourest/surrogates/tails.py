"""The distribution of a surrogate's error, in units of its standard deviation.

Real errors have heavier tails than a Gaussian's. They are taken as a Laplace variable of the same
mean size, mixed with a little of a far heavier tail.
"""

import numpy as np

from ..core.arrays import Floats
from . import corrections

_UNDERFLOW = 100  # exponents stop here, clear of the subnormal numbers, which are slow


def wrong_side(z: Floats) -> Floats:
    """The probability that the margin has the other sign, `z` standard deviations from 0."""
    size, heavy = np.abs(z) / corrections.MEAN_SIZE, corrections.HEAVY_TAIL
    return ((1 - heavy) * np.exp(-np.minimum(size, _UNDERFLOW)) + heavy / (1 + size) ** 2) / 2


def wrong_side_beyond(z: Floats) -> Floats:
    """The integral of `wrong_side` from |z| to infinity."""
    size, heavy = np.abs(z) / corrections.MEAN_SIZE, corrections.HEAVY_TAIL
    tails = (1 - heavy) * np.exp(-np.minimum(size, _UNDERFLOW)) + heavy / (1 + size)
    return tails * corrections.MEAN_SIZE / 2


def log_wrong_side(z: Floats) -> Floats:
    """The logarithm of `wrong_side` without the heavy tail, which would swamp a rare region."""
    return -np.abs(z) / corrections.MEAN_SIZE - np.log(2)
