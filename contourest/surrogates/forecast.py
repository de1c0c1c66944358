"""The one distribution of a margin on which every statement of uncertainty rests.

A fit's errors are mostly of the size that it expects, and now and then far larger, where f has a
feature that the sites have not resolved. So the error is a mixture of two Laplace variables: one of
the usual size, and one of the rare size. `benchmarks/bench_calibration.py` measures how well that
holds.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats

# The fraction of errors that are of the rare size. It is small enough to add little to the
# estimated error, and large enough to decide a 95% band.
RARE = 0.02
LEAST_SIZE = 1e-100  # keeps a mean divided by an error's size, and the square of that, finite
_LEAST_COMPARISONS = 100  # a contour may err in more places than a short run has points
_SUREST = 700  # scores stop here in an exponent, clear of the subnormal numbers, which are slow


@dataclass(frozen=True, eq=False)
class Forecast:
    """A margin's `mean` (q,) at some points, and the mean size of its `usual` and `rare` errors."""

    mean: Floats
    usual: Floats
    rare: Floats

    def widened(self, usual: Floats | float, rare: Floats | float) -> "Forecast":
        """The same, with the size of each kind of error multiplied by a factor."""
        with np.errstate(over="ignore"):
            return Forecast(self.mean, *np.nan_to_num([usual * self.usual, rare * self.rare]))

    @property
    def ratios(self) -> Floats:
        """The mean (2, q), divided by the usual and by the rare size."""
        mean = np.where((self.mean == 0) & (self.usual == 0), -1, self.mean)  # a plateau is inside
        with np.errstate(over="ignore"):
            ratios = mean / np.maximum([self.usual, self.rare], LEAST_SIZE)
        return ratios.clip(-1 / LEAST_SIZE, 1 / LEAST_SIZE)

    @property
    def score(self) -> Floats:
        """How sure the margin's sign is. It has that sign, and `wrong_side` gives its meaning."""
        usual, rare = np.abs(self.ratios)
        with np.errstate(invalid="ignore"):  # a mean may be NaN
            size = -np.logaddexp(math.log(1 - RARE) - usual, math.log(RARE) - rare)
        return np.where(self.mean > 0, 1, -1) * np.maximum(size, LEAST_SIZE)

    def reach(self, score: float) -> Floats:
        """The size that the mean needs for this score, by whichever kind of error needs more."""
        return np.maximum(self.usual * score, self.rare * (score + math.log(RARE)))


def mixed(usual: Floats, rare: Floats) -> Floats:
    """A probability, from what it would be if all errors were usual, and if all were rare."""
    return (1 - RARE) * usual + RARE * rare


def wrong_side(score: Floats) -> Floats:
    """The probability that the margin has the other sign than its score."""
    return np.exp(-np.minimum(np.abs(score), _SUREST)) / 2


def log_wrong_side(score: Floats) -> Floats:
    """The logarithm of `wrong_side`, however sure the score is."""
    return -np.abs(score) - math.log(2)


def inner_side(score: Floats) -> Floats:
    """The probability that the margin is at most 0."""
    return np.where(score > 0, wrong_side(score), 1 - wrong_side(score))


def band_score(confidence: float, comparisons: int) -> float:
    """The score at which so many errors are all within reach, with this confidence (Bonferroni)."""
    return math.log(max(comparisons, _LEAST_COMPARISONS) / (1 - confidence))
