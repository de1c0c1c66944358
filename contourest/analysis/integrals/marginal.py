"""One parameter's distribution on its axis, as a table of normal scores.

SciPy inverts many distributions point by point, and finds some cdfs by quadrature. So the cdf is
asked at some thousands of points, once. Scores keep the digits of both tails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...space.axes import Axis
from ...space.distributions import Quantiles, tail_functions

_FARTHEST = 37.0  # the score of the least probability that a float holds
_FIRST_KNOTS = 65
_WIDEST_STEP = 0.25  # in scores, so that a symmetric bend cannot hide from the midpoint
# The error allowed in a score z is this times 1 + z**4. That is 2e-7 of the probability in the
# bulk, and 1e-3 of a tail of 1e-9.
_SCORE_ERROR = 2e-7
_MOST_KNOTS = 2**16  # reached only where the cdf is noisy


@dataclass(frozen=True, eq=False)
class Marginal:
    """A distribution on one axis: its cdf is Phi(z), with z linear between the knots `x`.

    The knots span the axis.
    """

    x: Floats
    z: Floats

    @staticmethod
    def of(distribution: Any, name: str, axis: Axis | Quantiles) -> "Marginal":
        """The table of a SciPy distribution of the user's coordinate, over the working one."""
        of_user = _scores(distribution, name)

        def score(working: Floats) -> Floats:
            return of_user(axis.to_user(working))

        low, high = axis.working_bounds
        x = np.linspace(low, high, _FIRST_KNOTS)
        z = score(x)
        going = np.arange(len(x) - 1)
        while len(going) and len(x) < _MOST_KNOTS:
            middle = x[going] / 2 + x[going + 1] / 2
            room = (x[going] < middle) & (middle < x[going + 1]) & (z[going] < z[going + 1])
            going, middle = going[room], middle[room]
            left, right, found = z[going], z[going + 1], score(middle)
            bent = np.abs(found - (left + right) / 2) > _SCORE_ERROR * (1 + found**4)
            again = (going + np.arange(len(going)))[bent | (right - left > _WIDEST_STEP)]
            x, z = np.insert(x, going + 1, middle), np.insert(z, going + 1, found)
            going = np.column_stack([again, again + 1]).ravel()
        # Outwards from the median, so that noise in a far tail stays there.
        lower = np.minimum.accumulate(np.minimum(z, 0)[::-1])[::-1]
        return Marginal(x, lower + np.maximum.accumulate(np.maximum(z, 0)))

    @property
    def whole(self) -> float:
        """The probability of the axis."""
        return float(self.mass(self.x[0], self.x[-1]))

    def _tails(self, low: Any, high: Any) -> tuple[Floats, Floats, Floats]:
        """A sign, and the cdf at both ends. Above the median: -1, and the survival function."""
        from scipy.special import ndtr

        start, stop = np.interp(low, self.x, self.z), np.interp(high, self.x, self.z)
        sign = np.where(start > 0, -1.0, 1.0)
        return sign, ndtr(sign * start), ndtr(sign * stop)

    def mass(self, low: Any, high: Any) -> Floats:
        """The probability of each interval."""
        _, start, stop = self._tails(low, high)
        return np.abs(stop - start)

    def quantiles(self, low: Any, high: Any, fraction: Floats) -> Floats:
        """The points below which lie these fractions of the intervals' probability.

        All arguments broadcast.
        """
        from scipy.special import ndtri

        sign, start, stop = self._tails(low, high)
        z = sign * ndtri(start + (stop - start) * fraction)
        return np.clip(np.interp(z, self.z, self.x), low, high)

    def density(self, x: Floats) -> Floats:
        knot = np.clip(np.searchsorted(self.x, x), 1, len(self.x) - 1)
        rise, run = self.z[knot] - self.z[knot - 1], self.x[knot] - self.x[knot - 1]
        return np.exp(-(np.interp(x, self.x, self.z) ** 2) / 2) / np.sqrt(2 * np.pi) * rise / run


def _scores(distribution: Any, name: str) -> Callable[[Floats], Floats]:
    """The function from points to their normal scores, if the distribution is fit for use."""
    from scipy.special import ndtri

    cdf, sf, ppf, _ = tail_functions(distribution, name)
    median = float(np.reshape(ppf(0.5), ()))

    def score(x: Floats) -> Floats:
        tail, upper = np.empty(len(x)), x > median
        with np.errstate(all="ignore"):
            for rows, function in (upper, sf), (~upper, cdf):
                if rows.any():
                    tail[rows] = function(x[rows])
        # A transformed distribution gives NaN beyond its support, as for the logarithm of -1.
        z = ndtri(np.nan_to_num(tail).clip(0, 1)).clip(-_FARTHEST, _FARTHEST)
        return np.where(upper, -z, z)

    return score
