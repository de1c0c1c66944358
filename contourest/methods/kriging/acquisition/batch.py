"""What the next points depend on, and the base of every acquisition."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ....core.accuracy import Accuracy, Levels
from ....core.arrays import Floats
from ....core.request import Request
from ....surrogates.sites import Sites
from ..checks.check import Check, Judgement
from ..checks.state import ConvergenceState
from .rounded import free_points

LEAST_BATCH = 5  # fewer points would save hardly a call, and leave eight workers over half idle
GROWTH = 1 / 7  # a round adds this fraction of the sites, so its surrogates are never far behind
# An estimator may need this cost for its standard error, and gets it under a budget this large.
_AMPLE_COST, _AMPLE_BUDGET = 16, 10_000


def least_cost(accuracy: Accuracy, budget: float) -> float:
    """The least that is spent on one value."""
    if isinstance(accuracy, Levels):
        return float(accuracy.costs[0])
    is_estimator = accuracy.noisy and not accuracy.accumulates
    return _AMPLE_COST if is_estimator and budget >= _AMPLE_BUDGET else float(accuracy.least_cost)


@dataclass(frozen=True, eq=False)
class Batch:
    """One round that is to be chosen.

    Attributes:
        state, judgement: the run after its last round, and the checks' verdicts on that.
        checks: those that may want points of their own.
        sites: all of them, also those that still wait for their answers.
        weights: how much the error of each of the state's limit states counts.
        count: the number of points to ask, if the user has chosen that.
        share: the fraction of a round's work that they stand for, while other questions are open.
        left: what remains of the `budget`.
        origins: for the log, how many points were chosen for each reason.
    """

    state: ConvergenceState
    judgement: Judgement
    checks: Sequence[Check]
    sites: Sites
    weights: Floats
    rng: np.random.Generator
    count: int | None
    share: float
    budget: float
    left: float
    origins: Counter[str] = field(default_factory=Counter)

    @property
    def excess(self) -> float:
        """The estimated error, divided by its target."""
        return self.state.error / self.state.tolerance.target

    @property
    def spent(self) -> float:
        """The work of all values so far, and at least 1."""
        return max(float(self.sites.work.sum()), 1.0)

    @property
    def least_cost(self) -> float:
        return least_cost(self.sites.accuracy, self.budget)

    @property
    def no_points(self) -> Floats:
        return np.empty((0, self.state.dim))

    def by_lot(self, count: int, fraction: float) -> int:
        """This fraction of a count, rounded up or down at random so that it is right on average."""
        return int(fraction * count + self.rng.random())

    def afforded(self, x: Floats, cost: Floats) -> Request:
        """The request for points at about these costs, made whole and kept within the budget."""
        cost = np.maximum(cost, self.least_cost)
        cost = np.floor(cost * min(1.0, self.left / float(cost.sum())))
        cost = np.maximum(cost, self.least_cost)
        if not self.sites.accuracy.accumulates:  # powers of two suit QMC and multilevel estimators
            rounded = np.exp2(np.round(np.log2(cost)))
            cost = rounded if rounded.sum() <= self.left else np.exp2(np.floor(np.log2(cost)))
        within = np.cumsum(cost) <= self.left
        return self.request(x[within], cost[within])

    def request(self, unit: Floats, cost: Floats) -> Request:
        """The request for these points of the unit cube, each once, at these costs."""
        x, domain = self.sites.located(unit), self.state.coverage.domain
        if domain.space.formats:
            x = free_points(domain, x, self.sites.x, self.rng)
            x, cost = x[np.isfinite(x[:, 0])], cost[np.isfinite(x[:, 0])]
        first = np.sort(np.unique(x, axis=0, return_index=True)[1])
        return self.sites.request(x[first], cost[first])


class Acquisition(Protocol):
    """A way to choose the points, and the cost or level at each, that reduce the error most."""

    def propose(self, batch: Batch) -> Request: ...
