"""Every correction that is made to a surrogate's uncertainty.

A Gaussian process is too sure of itself where f is rougher than its kernel. Each function here
mends one way in which that shows. `benchmarks/ablation.py` measures what each one earns.
"""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.magnitude import TINY

MEAN_SIZE = np.sqrt(2 / np.pi)  # the mean absolute value of a standard normal variable

# These change the estimated error, and so the points that a run asks for.

# This fraction of errors has a tail that falls only as 1 / z**2. It stands for what the kernel
# does not expect, and sends some points to where f merely seems to be safe.
HEAVY_TAIL = 0.02

_INFLATION_PRIOR = 0.1  # the belief that errors are as expected counts as this many observed errors


def local_inflation(z: Floats, leverage: Floats, neighbours: np.ndarray) -> Floats:
    """The factor (n,) by which the errors near each site exceed what the surrogate expects.

    Args:
        z: (n,) the error of predicting each value from the others, in standard deviations.
        leverage: (n,) as in `Diagnostics`. A noisy value says little about the surrogate's error.
        neighbours: (n, k) the nearest sites of each site.
    """
    weight = leverage**2
    prior = _INFLATION_PRIOR + (1 - weight[neighbours]).sum(axis=1)
    seen = (weight * z**2)[neighbours].sum(axis=1)
    return np.sqrt((seen + prior) / (weight[neighbours].sum(axis=1) + prior))


ROUNDED_KINK = 1.4  # a rough fit to noisy values rounds a kink off, with a bias that no value shows

_SHARPNESSES = np.geomspace(1, 4, 9)  # the values that are tried
_SHARPNESS_PRIOR = 0.5  # the standard deviation of its logarithm, which some 20 values outweigh


def sharpness(
    values: Floats, predicted: Floats, std: Floats, wrong_side: Callable[[Floats], Floats]
) -> float:
    """How many times surer a rough surrogate may be of the margin's sign than of its value.

    Beside a jump its value is far off, and yet on the right side. This is the factor that best
    explains which `values` have the sign that the others `predicted`.
    """
    chance = wrong_side(_SHARPNESSES[:, None] * predicted / std)
    likelihood = np.where((predicted > 0) == (values > 0), 1 - chance, chance)
    prior = (np.log(_SHARPNESSES) / _SHARPNESS_PRIOR) ** 2 / 2
    return float(_SHARPNESSES[(np.log(likelihood + TINY).sum(axis=1) - prior).argmax()])


_WORST_SURPRISE = 10.0  # standard deviations; the next fit learns from a larger one by itself
_ENOUGH_SURPRISES = 4  # with fewer new values than this, the caution moves less far


def caution(before: float, surprises: Floats) -> float:
    """The factor by which recent predictions were worse than expected; at least 1.

    It moves halfway from its value `before` to what these new errors show.
    """
    seen = np.minimum(surprises, _WORST_SURPRISE).mean() / MEAN_SIZE
    step = min(len(surprises) / _ENOUGH_SURPRISES, 1) / 2
    return max(1.0, (1 - step) * before + step * seen)


_PATTERN_PENALTY = 2.0  # in log likelihood: about what a search over kernels gains on pure noise


def pattern_belief(gain: float) -> float:
    """The probability that a pattern in noisy values is real, given its gain in log likelihood."""
    from scipy.special import expit

    return float(expit(gain - _PATTERN_PENALTY))


_BURIED_CHANCES = 0.02, 0.1  # the factor rises from 1 to 2 between these


def buried_factor(mean_chance: float) -> float:
    """The factor on the error of a patch that has this mean probability of the wrong side.

    Where f lies within the noise of the threshold, a fit is twice as sure as it should be.
    """
    return float(np.interp(mean_chance, _BURIED_CHANCES, (1, 2)))


# These change only the confidence band, which must hold at the worst place and not on average.

BAND_FACTOR = 1.5  # for the heavy tails of the errors; set so that the 95% band holds on kinks
_ROUGH_FACTOR = 2.0  # exact values that are not analytic err most at one bad place, like a cusp
_ROUGH_ERRORS = 0.015, 0.04  # that factor fades between these, or the band would cover everything


def rough_band_factor(error: float) -> float:
    """The further factor on the band of exact values that are not analytic, at this `error`."""
    return float(np.interp(error, _ROUGH_ERRORS, (_ROUGH_FACTOR, 1)))


LEAST_BAND_INFLATION = 1.0  # a smooth fit's few small errors are luck, and must not narrow its band
KINK_IN_BAND = 2.0  # a rough fit errs most at a kink on the contour; set on diamond-shaped regions


def least_band_std(errors: Floats) -> float:
    """The floor under the band's standard deviation: the median leave-one-out error.

    Beside an exact value the standard deviation vanishes, but detail too fine to fit does not.
    """
    return float(np.median(np.abs(errors)))


_JUMP_GAP = 0.35  # a gap among the values that is this fraction of their range is taken as a jump
_JUMP_SITES = 12  # fewer values than this leave such a gap by chance


def beside_jump(sites: Floats, margin: Floats, sides: Floats, x: Floats) -> Bools:
    """Whether the sites nearest to points (q, d) lie on both sides of a jump across the threshold.

    A surrogate draws such a jump sharply, but perhaps in the wrong place between those sites.

    Args:
        sites, margin: a patch's points (n, d), and the margin there.
        sides: the patch's sides. Nearness is measured both in those and in the unit cube.
    """
    from scipy.spatial import KDTree

    found, ordered = np.zeros(len(x), bool), np.sort(margin / 2)  # halved, against overflow
    gaps = np.diff(ordered)
    if len(sites) < _JUMP_SITES or gaps.max() <= _JUMP_GAP * np.ptp(ordered):
        return found
    cut, count = 2 * ordered[gaps.argmax()], min(2 * len(sides) + 2, len(sites))
    for unit in (sides, 1.0):
        near = margin[KDTree(sites / unit).query(x / unit, count)[1]]
        found |= (near.min(axis=1) <= min(cut, 0)) & (near.max(axis=1) > max(cut, 0))
    return found
