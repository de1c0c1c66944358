"""Where to ask next: where the mismatch falls most, or where nothing is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .fit import JITTER, Fit, Posterior
from .risk import Risk

_COST_SHARES = 4.0 ** -np.arange(6)  # of the most that a value may cost: the choices
_REPEAT_SHARE = 0.8  # of a new site's gain, at which more samples at an old one are preferred


@dataclass(frozen=True, eq=False)
class Noise:
    """What a noisy value costs. Variances are over that of the process.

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

    def __init__(self, fit: Fit, risk: Risk, others: Floats) -> None:
        self.x, self._targets = np.concatenate([risk.x, others]), len(risk.x)
        self._covariance = Posterior(fit).covariance(self.x)
        self._mass = risk.mass / np.sqrt(self.variance[: self._targets])

    @property
    def variance(self) -> Floats:
        return np.maximum(self._covariance.diagonal(), JITTER / 10)

    def gains(self) -> Floats:
        """By point, about the mismatch that an exact value there would remove."""
        variance = self.variance
        both = variance[:, None] * variance[: self._targets]
        shared = np.minimum(self._covariance[:, : self._targets] ** 2 / both, 1)
        return shared @ (self._mass * np.sqrt(variance[: self._targets])) / 2

    def choose(self, point: int, noise: float) -> None:
        # Rounding can leave correlations above 1, which would grow with every choice.
        most = np.sqrt(self.variance * self.variance[point])
        column = np.clip(self._covariance[:, point], -most, most)
        self._covariance -= np.outer(column, column / (self.variance[point] + noise + JITTER))


def best_points(fit: Fit, risk: Risk, count: int, pending: Floats) -> Floats:
    """Up to `count` of the risk's points, for exact values."""
    ahead, chosen = _Lookahead(fit, risk, pending), []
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
    fit: Fit, risk: Risk, count: int, pending: Floats, noise: Noise
) -> tuple[Floats, Floats]:
    """Up to `count` points and their costs, among the risk's points and the old sites."""
    ahead = _Lookahead(fit, risk, np.concatenate([noise.sites, pending]))
    variance, choices = noise.variance(ahead.x) + 1e-300, len(risk.x) + len(noise.sites)
    for point in range(choices, len(ahead.x)):
        ahead.choose(point, variance[point] * noise.most ** (-2 * noise.beta))
    favour = np.r_[
        np.full(len(risk.x), _REPEAT_SHARE), np.ones(len(noise.sites)), 0 * pending[:, 0]
    ]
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


def emptiest_points(taken: Floats, candidates: Floats, interest: Floats, count: int) -> Floats:
    """The candidates farthest from those `taken` and from each other, weighted by `interest`."""
    from scipy.spatial import KDTree

    distance = KDTree(taken).query(candidates)[0] if len(taken) else np.ones(len(candidates))
    # A point on a wall sees only half as much.
    room = np.minimum(candidates, 1 - candidates).min(axis=1)
    distance, chosen = np.minimum(distance, distance / 2 + 2 * room), []
    for _ in range(count):
        chosen.append(int(np.argmax(distance * interest)))
        distance = np.minimum(distance, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return candidates[chosen]
