"""The points of one patch whose values would remove the most expected mismatch.

This is stepwise uncertainty reduction, with the mismatch around each point of a risk taken as
proportional to the standard deviation there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.magnitude import TINY
from ....integration.risk import Risk
from ....surrogates.gaussian_process.posterior import JITTER
from ....surrogates.surrogate import Surrogate

_COST_SHARES = 4.0 ** -np.arange(6)  # the costs to choose among, as fractions of the highest
_REPEAT_SHARE = 0.8  # an old site is preferred if it gains this fraction of what a new one would


@dataclass(frozen=True, eq=False)
class Noise:
    """What a noisy value costs. Variances are in the units of `Surrogate.covariance`.

    Attributes:
        variance: of a value of cost 1, at points (q, d).
        beta: as in `Accuracy`.
        least, most: the cost of one value.
        work: to spend on all.
        price: the mismatch that a unit of work should remove.
        sites: (n, d) where more can be asked.
    """

    variance: Callable[[Floats], Floats]
    beta: float
    least: float
    most: float
    work: float
    price: float
    sites: Floats


class _Lookahead:
    """The covariance between some points, as it will be once the chosen ones have values.

    That does not depend on the values, so a whole batch can be chosen in turn.
    """

    def __init__(self, surrogate: Surrogate, risk: Risk, others: Floats) -> None:
        self.x, self._targets = np.concatenate([risk.x, others]), len(risk.x)
        self._covariance = surrogate.prepared().covariance(self.x)
        self._mass = risk.mass / np.sqrt(self.variance[: self._targets])

    @property
    def variance(self) -> Floats:
        return np.maximum(self._covariance.diagonal(), JITTER / 10)

    def gains(self) -> Floats:
        """For each point, about the mismatch that an exact value there would remove."""
        variance, std = self.variance, np.sqrt(self.variance[: self._targets])
        explained = self._covariance[:, : self._targets] / std
        explained *= explained
        np.minimum(explained, variance[:, None], out=explained)
        return explained @ (self._mass * std) / (2 * variance)

    def choose(self, point: int, noise: float) -> None:
        """Condition on a value at this point that has this noise variance."""
        from scipy.linalg.blas import dger

        # Rounding can leave correlations above 1, which would grow with every choice.
        most = np.sqrt(self.variance * self.variance[point])
        column = np.clip(self._covariance[:, point], -most, most)
        factor = -1 / (self.variance[point] + noise + JITTER)
        self._covariance = dger(factor, column, column, a=self._covariance.T, overwrite_a=True).T


def best_points(surrogate: Surrogate, risk: Risk, count: int, pending: Floats) -> Floats:
    """The best points of the risk for exact values, at most `count`."""
    ahead, chosen = _Lookahead(surrogate, risk, pending), []
    for point in range(len(risk.x), len(ahead.x)):
        ahead.choose(point, 0.0)
    free = np.arange(len(ahead.x)) < len(risk.x)
    for _ in range(min(count, len(risk.x))):
        # A point that is known to rounding can still be correlated with others, and tells nothing.
        gains = ahead.gains() * ahead.variance / (ahead.variance + JITTER)
        chosen.append(int(np.argmax(np.where(free, gains, -1))))
        ahead.choose(chosen[-1], 0.0)
        free[chosen[-1]] = False
    return ahead.x[chosen]


def best_samples(
    surrogate: Surrogate, risk: Risk, count: int, pending: Floats, noise: Noise
) -> tuple[Floats, Floats]:
    """The best points for noisy values, and their costs, among the risk's and the old sites."""
    ahead = _Lookahead(surrogate, risk, np.concatenate([noise.sites, pending]))
    variance, choices = noise.variance(ahead.x) + TINY, len(risk.x) + len(noise.sites)
    for point in range(choices, len(ahead.x)):
        ahead.choose(point, variance[point] * noise.most ** (-2 * noise.beta))
    favour = np.repeat([_REPEAT_SHARE, 1, 0], [len(risk.x), len(noise.sites), len(pending)])
    costs = np.maximum(noise.most * _COST_SHARES[:, None], noise.least)
    chosen: list[int] = []
    paid: list[float] = []
    while len(chosen) < min(count, choices) and sum(paid) < noise.work:
        errors = variance * costs ** (-2 * noise.beta)
        gains = favour * ahead.gains() * ahead.variance / (ahead.variance + errors)
        worth = np.where(favour > 0, gains - noise.price * costs, -np.inf)
        level, point = divmod(int(np.argmax(worth)), len(favour))
        if worth[level, point] < 0:  # nothing pays at this price, so take what comes nearest
            level, point = 0, int(np.argmax(np.where(favour > 0, gains[0], -1)))
        ahead.choose(point, errors[level, point])
        favour[point] = 0
        chosen.append(point)
        paid.append(costs[level, 0])
    return ahead.x[chosen], np.array(paid)
