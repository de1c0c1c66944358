"""One run of Kriging as an object: it is told values in any order, and asks for any number."""

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Floats, Ints
from ...core.request import Measurements, Reply, Request
from ...space.domain import Domain
from ..protocols import Goal, Level
from .outlier import Outlier, worst_outlier
from .patch import Evidence
from .planning import Round, least_cost
from .sites import Sites
from .stopping import Standing, Stopping
from .surrogate import Surrogate

# Of a cover, so much must be of sites that show their side. The blurred ones still help together,
# unless they count events: a site that has seen none looks more precise than it is.
_CLEAR_SHARE = 0.55


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS rounds differently on more threads, which would change the points that are asked."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


class Learner:
    """Call `expect` for every request, `tell` or `add` as values come, and then `update`."""

    def __init__(self, domain: Domain, accuracy: Accuracy, goal: Goal, seed: int) -> None:
        self.sites, self.surrogate = Sites(domain, accuracy), Surrogate(domain, goal)
        self.stopping = Stopping(goal, domain.dim, accuracy.noisy)
        self.history: list[Level] = []
        self.goal, self._seed = goal, seed
        self.asked = self.work = 0.0
        self.estimate, self.all_equal = 0.5, True
        self._outlier: Outlier | None = None
        self._requests, self._surprise, self._answers = 0, 0.0, 0
        self._clock, self._fresh, self._news = time.perf_counter(), False, False

    def copy(self) -> "Learner":
        """One that can be told more without changing this one."""
        shared = [self.surrogate.domain, *self.surrogate.patches]
        return copy.deepcopy(self, {id(each): each for each in shared})

    def expect(self, request: Request, paid: bool = True) -> None:
        """These rows have been asked. Unless `paid`, they cost none of the budget."""
        self.sites.expect(request)
        self.asked += paid * float(request.cost.sum())
        self._requests += 1

    def tell(self, request: Request, reply: Reply, paid: bool = True) -> None:
        self.work += paid * float(request.cost.sum())
        rows, site = np.unique(self.sites.tell(request, reply), return_inverse=True)
        # Each site's new answers together, apart from the earlier ones that the fits have seen.
        weight = request.cost ** (2 * self.sites.accuracy.beta)
        precision = np.bincount(site, weight)
        self._test(rows, np.bincount(site, weight / precision[site] * reply.value), precision)

    def add(self, data: Measurements) -> None:
        before = self.sites.precision.copy()
        rows = self.sites.add(data)
        rows = np.setdiff1d(rows, np.flatnonzero(before))  # a repeat is no test of the fit
        self._test(rows, self.sites.value[rows], self.sites.precision[rows])
        self._news = self._news or len(data) > 0

    def _test(self, rows: Ints, value: Floats, precision: Floats) -> None:
        self._answers, self._news = self._answers + len(rows), self._news or len(rows) > 0
        if not self.all_equal:
            evidence = self.surrogate.evidence(self.sites)
            share = precision / np.maximum(self.sites.precision[rows], precision)
            with one_thread(), np.errstate(over="ignore"):
                offset = np.nan_to_num(value - self.goal.threshold)
                offset = np.where(share < 1, offset, evidence.offset[rows])
                surprise = self.surrogate.test(evidence, rows, offset, share)
            self._surprise = max(self._surprise, surprise)

    @property
    def has_news(self) -> bool:
        return self._news

    @property
    def is_spent(self) -> bool:
        """Whether the budget allows no further point."""
        return self.goal.budget - self.asked < least_cost(self.sites.accuracy, self.goal.budget)

    def update(self) -> Level:
        """Fit what has arrived, and judge it."""
        evidence = self.surrogate.evidence(self.sites)
        values, sites = evidence.offset[evidence.good], self._spread_sites(evidence)
        failures = len(values) > 0 and bool(evidence.failed.any())
        varied = len(values) > 1 and bool(values.min() < values.max() or evidence.known.any())
        self.all_equal, self._fresh = not (varied or failures), False
        self.estimate = 1 / (2 + sites)  # Laplace's rule, for a side not yet seen
        if len(values):
            self._fit(evidence)
        self._outlier, cover, clear = None, 0.0, 0.0
        crossed = varied and bool(values.min() <= 0 < values.max())
        if not self.all_equal and self.stopping.is_near(self.estimate):
            cover, clear = self._cover(evidence), self._clear_cover(evidence)
            if not evidence.noisy:
                self._outlier = worst_outlier(self.surrogate.patches, self.stopping.tol)
            else:  # noise alone puts values on both sides
                crossed = all(len(self._clear_sites(side)) for side in (-1, 1))
        now = Standing(
            estimate=self.estimate,
            work=float(evidence.work.sum()),
            sites=sites,
            cover=cover,
            clear=clear,
            succeeded=len(values) > 0,
            all_equal=self.all_equal,
            crossed=failures or crossed,
            surprise=self._surprise,
            anomaly=self._outlier.anomaly if self._outlier else 0.0,
            answers=self._answers,
            offset=values,
        )
        self.stopping.judge(now)
        began, self._clock, patches = self._clock, time.perf_counter(), self.surrogate.patches
        grid = max(patch.level for patch in patches), len(patches)
        work = self.work - sum(level.work for level in self.history)
        self.history.append(Level(*grid, self._answers, work, self._clock - began, self.estimate))
        self._surprise, self._answers, self._news = 0.0, 0, False
        return self.history[-1]

    def _fit(self, evidence: Evidence) -> None:
        rng = self._rng(len(self.history), 0)
        with one_thread():
            self.surrogate.update(evidence, rng)
            if self.stopping.is_near(self.surrogate.estimate):
                self.surrogate.refresh(evidence, rng)
                self._fresh = True
        if not self.all_equal:
            self.estimate = min(self.surrogate.estimate, 0.5)

    def finish(self) -> None:
        """Bring every patch up to date, for a result."""
        if self.all_equal:
            return
        evidence = self.surrogate.evidence(self.sites)
        if not self._fresh:
            with one_thread():
                self.surrogate.refresh(evidence, self._rng(len(self.history), 0))
            self.estimate, self._fresh = min(self.surrogate.estimate, 0.5), True
        if not self.stopping.converged:
            cover = min(self._cover(evidence), self._clear_cover(evidence))
            self.estimate = max(self.estimate, self.stopping.supported(cover))
        self.history[-1] = replace(self.history[-1], error_estimate=self.estimate)

    def _cover(self, evidence: Evidence) -> float:
        return self.surrogate.cover(evidence.x[self.sites.answered & evidence.usable])

    def _clear_sites(self, side: int) -> Ints:
        with one_thread():
            return np.concatenate([patch.clear_sites(side) for patch in self.surrogate.patches])

    def _clear_cover(self, evidence: Evidence) -> float:
        if not evidence.noisy:
            return np.inf
        rows = np.r_[self._clear_sites(-1), self._clear_sites(1), np.flatnonzero(evidence.failed)]
        share = 1 if self.sites.has_equal_samples else _CLEAR_SHARE
        return self.surrogate.cover(evidence.x[rows]) / share if len(rows) else 0.0

    def _spread_sites(self, evidence: Evidence) -> int:
        """The sites that have searched the domain. Given ones may all lie in one corner."""
        asked = int(np.sum(self.sites.answered & ~self.sites.given))
        given = evidence.x[self.sites.answered & self.sites.given & evidence.usable]
        return asked + (round(self.surrogate.cover(given)) if len(given) else 0)

    def _rng(self, *step: int) -> np.random.Generator:
        """Fitting and choosing draw apart, so that a replay can leave the choosing out."""
        return np.random.default_rng([self._seed, *step])

    def propose(self, count: int | None) -> Request:
        """The next rows, at so many points or else a whole round's."""
        rng = self._rng(self._requests, 1)
        left, excess = self.goal.budget - self.asked, self.estimate / self.stopping.target
        plan = Round(
            self.sites,
            self.surrogate,
            rng,
            count,
            left,
            excess,
            self.stopping.to_check,
            self.stopping.is_blurred,
            self._outlier,
        )
        with one_thread():
            unit, cost = plan.space_filling() if self.all_equal else plan.informed()
        x = self.sites.located(unit)
        first = np.sort(np.unique(x, axis=0, return_index=True)[1])
        return self.sites.request(x[first], cost[first])
