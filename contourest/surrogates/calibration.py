"""What a surrogate's own record says about the size of its errors.

A Gaussian process expects errors of one size everywhere. Its record is how well it predicts each
value from the others, and how well it has predicted new values.
"""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.magnitude import TINY
from .forecast import Forecast, wrong_side

MEAN_SIZE = np.sqrt(2 / np.pi)  # the mean absolute value of a standard normal variable

_LEAST_INFLATION = 0.1  # a few tiny errors side by side are luck


def local_inflation(weights: Floats, error: Floats, std: Floats) -> Floats:
    """The factor (q,) by which the errors near some points exceed what a fit expects.

    Args:
        weights: (n, q) the size of each value's weight in the prediction at each point.
        error, std: (n,) each value's leave-one-out error, and the size that is expected of it.
    """
    seen, expected = np.array([error**2 / std, std]) @ weights
    return np.sqrt(seen / (expected + TINY) + _LEAST_INFLATION**2)


# The weights in a rare error. They were set on the functions of problems/families.py, where larger
# ones widen the band more than they make it hold.
_OF_USUAL, _OF_JACKKNIFE, _OF_TYPICAL, _OF_VARIATION = 2.0, 0.7, 1.4, 0.5


def rare_error(usual: Floats, weights: Floats, error: Floats, typical: float) -> Floats:
    """The size (q,) of the errors that an unresolved feature may cause.

    Unlike the `usual` size, it does not vanish beside a site. It includes how far the prediction
    moves as each value is left out (the jackknife), and the `typical` such move at a site, since
    a crowd of sites predict each other too well. The other arguments are `local_inflation`'s.
    """
    jackknife = np.sqrt(error**2 @ weights**2)
    return _OF_USUAL * usual + _OF_JACKKNIFE * jackknife + _OF_TYPICAL * typical


def within_variation(found: Forecast, around: Floats, is_exact: bool) -> Forecast:
    """A forecast whose errors are no larger than its differences from the sites `around` (q, k).

    So the errors at a steep front do not spread to where f is flat and far from the threshold.
    Unless the fit `is_exact`, its usual error may be shared by those sites, and is left as it is.
    """
    with np.errstate(over="ignore"):
        differences = (around - found.mean[:, None]) / np.sqrt(around.shape[1])
        variation = np.nan_to_num(np.hypot.reduce(np.abs(differences), axis=1))
    least, most = np.sort([found.rare, _OF_VARIATION * variation], axis=0)
    usual = np.minimum(found.usual, variation) if is_exact else found.usual
    return Forecast(found.mean, usual, least / (1 + least / (most + TINY)))  # a smooth minimum


_SHARPNESSES = np.geomspace(1, 4, 9)  # the values that are tried
_SHARPNESS_PRIOR = 0.5  # the standard deviation of its logarithm, which some 20 values outweigh


def sharpness(values: Floats, predicted: Floats, std: Floats) -> float:
    """How many times surer a rough surrogate may be of the margin's sign than of its value.

    Beside a jump its value is far off, and yet on the right side. This is the factor that best
    explains which `values` have the sign that the others `predicted`.
    """
    chance = wrong_side(_SHARPNESSES[:, None] * predicted / (MEAN_SIZE * std))
    likelihood = np.where((predicted > 0) == (values > 0), 1 - chance, chance)
    prior = (np.log(_SHARPNESSES) / _SHARPNESS_PRIOR) ** 2 / 2
    return float(_SHARPNESSES[(np.log(likelihood + _STRAY).sum(axis=1) - prior).argmax()])


_STRAY = 1e-4  # the probability of a sign that no sharpness explains

_PRIOR_FREEDOM = 2.0  # what the prior on the noise is worth; it keeps the mean error finite


def student_factor(freedom: float) -> float:
    """How much larger the mean error is, if the noise is learnt with so many degrees of freedom."""
    half = (freedom + _PRIOR_FREEDOM) / 2
    return math.sqrt(half) * math.exp(math.lgamma(half - 0.5) - math.lgamma(half))


_WORST_SURPRISE = 10.0  # standard deviations; the next fit learns from a larger one by itself
_ENOUGH_SURPRISES = 4  # with fewer new values than this, the caution moves less far


def caution(before: float, surprises: Floats) -> float:
    """The factor by which recent predictions were worse than expected; at least 1.

    It moves halfway from its value `before` to what these new errors show.
    """
    seen = np.minimum(surprises, _WORST_SURPRISE).mean() / MEAN_SIZE
    step = min(len(surprises) / _ENOUGH_SURPRISES, 1) / 2
    return max(1.0, (1 - step) * before + step * seen)
