"""One run of Kriging as an object: it is told values in any order, and asks for any number."""

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Bools, Floats
from ...core.outputs import Outputs
from ...core.request import Measurements, Reply, Request
from ...questions.boundary import Boundary
from ...space.domain import Domain
from ..protocols import RAREST, Goal, Level
from .assessment import assess
from .boundary_fit import BoundaryFit
from .half_spaces import largest_empty_share
from .outlier import Outlier, worst_outlier
from .patch import Evidence
from .planning import Round, least_cost
from .rounded import EXHAUSTED, free_points
from .sites import Sites
from .stopping import Standing, Stopping
from .surrogate import Surrogate, is_usable
from .table import Table

# Of a cover, so much must be of sites that show their side. The blurred ones still help together,
# unless they count events: a site that has seen none looks more precise than it is.
_CLEAR_SHARE = 0.55
_FINEST_VOID = 1e-2  # the tol whose cover defines a void: a run with only a budget has none
_WRONG_IN_VOID = 0.2  # of it, as a guess: half for a blind one, and less as the fit extrapolates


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
    """Call `expect` for every request, `tell` or `add` as values come, and then `update`.

    It has one of its `fits` for each boundary of its `regions`, and every value goes to them all.
    """

    def __init__(self, domain: Domain, accuracy: Accuracy, goal: Goal, seed: int) -> None:
        self.domain, self.goal, self._seed = domain, goal, seed
        self.table, self.regions = Table(domain, accuracy), goal.sought
        self.fits = [self._new_fit(boundary) for boundary in self.regions.boundaries]
        self.stopping = Stopping(goal, domain, accuracy.noisy)
        self.history: list[Level] = []
        self.asked = self.work = self._floor = 0.0
        self.estimate, self.found = 0.5, False
        self._needs: Floats = np.empty(0)  # by fit, its mismatch over its region's tol
        self._outlier: Outlier | None = None
        self._requests = self._answers = 0
        self._clock, self._fresh, self._news = time.perf_counter(), False, False

    def _new_fit(self, boundary: Boundary) -> BoundaryFit:
        sites = self.table.sites_of(partial(self.regions.column, boundary=boundary))
        return BoundaryFit(boundary, sites, Surrogate(self.domain, self.goal.of(boundary)))

    @property
    def sites(self) -> Sites:
        return self.table.sites

    @property
    def all_equal(self) -> bool:
        """Whether there is nothing to fit, or a constant output has ruled out every point."""
        barred = self.regions.has_one_region and any(fit.bars_all for fit in self.fits)
        return barred or all(fit.all_equal for fit in self.fits)

    @property
    def unverified(self) -> int:
        """Answers that a check needs, besides those at new points."""
        return 0

    @property
    def info(self) -> dict[str, Any]:
        """What it adds to `Result.info`."""
        return {}

    def measurements(self) -> Measurements:
        return self.table.measurements()

    def revise(self) -> None:
        """The sites' shifts have changed."""
        self._news = True
        for fit in self.fits:
            fit.surrogate.outdate()

    def weighted_fits(self) -> list[tuple[BoundaryFit, float]]:
        """Those that have anything to fit, each with the weight of its mismatch."""
        return [
            (
                self.fits[k],
                self._needs[k] / max(self.fits[k].estimate, 1e-300) if self.goal.rtol else 1.0,
            )
            for k in self._fitted()
        ]

    @property
    def has_news(self) -> bool:
        return self._news

    @property
    def is_spent(self) -> bool:
        """Whether the budget allows no further point."""
        return self.goal.budget - self.asked < least_cost(self.sites.accuracy, self.goal.budget)

    def copy(self) -> "Learner":
        """One that can be told more without changing this one."""
        shared = [self.domain, *(patch for fit in self.fits for patch in fit.surrogate.patches)]
        return copy.deepcopy(self, {id(each): each for each in shared})

    def expect(self, request: Request, paid: bool = True) -> None:
        """These rows have been asked. Unless `paid`, they cost none of the budget."""
        self.table.record(request, None)
        for fit in self.fits:
            fit.sites.expect(request)
        self.asked += paid * float(request.cost.sum())
        self._requests += 1

    def tell(self, request: Request, reply: Reply, paid: bool = True) -> None:
        self.work += paid * float(request.cost.sum())
        self.table.record(request, reply)
        with one_thread():
            for fit in self.fits:
                fit.tell(request, self.regions.column(reply, fit.boundary))
        self._hear(len(np.unique(request.x, axis=0)), reply.outputs)

    def add(self, data: Measurements) -> None:
        known = self.sites.precision > 0
        before = int(known.sum() + (self.sites.failed & ~known).sum())
        self.table.record(None, data)
        with one_thread():
            for fit in self.fits:
                fit.add(self.regions.column(data, fit.boundary))
        self._hear(int(self.sites.answered.sum()) - before, data.outputs)
        self._news = self._news or len(data) > 0

    def _hear(self, answers: int, outputs: Outputs) -> None:
        self._answers, self._news = self._answers + answers, self._news or answers > 0
        self.regions = self.regions.found_in(outputs)
        self.fits += map(self._new_fit, self.regions.boundaries[len(self.fits) :])

    def update(self) -> Level:
        """Fit what has arrived, and judge it."""
        evidence = [fit.evidence for fit in self.fits]
        for fit, own in zip(self.fits, evidence, strict=True):
            fit.take_stock(own)
        self._fresh, self.found = False, self._is_found(evidence)
        with one_thread():
            if evidence and evidence[0].good.any():
                rng = self._rng(len(self.history), 0)
                self._assess(evidence, rng, final=False)
                if self.stopping.is_near(self.estimate):
                    self._assess(evidence, rng, final=True)
            if self.all_equal:
                self.estimate = self._unseen()
            self.stopping.judge(self._standing(evidence))
        began, self._clock = self._clock, time.perf_counter()
        patches = [patch for fit in self.fits for patch in fit.surrogate.patches]
        grid = max((patch.level for patch in patches), default=0), len(patches)
        work = self.work - sum(level.work for level in self.history)
        outcome = self.estimate, self.stopping.tol if self.goal.rtol and self.found else None
        self.history.append(Level(*grid, self._answers, work, self._clock - began, *outcome))
        self._answers, self._news = 0, False
        for fit in self.fits:
            fit.surprise = 0.0
        return self.history[-1]

    def _fitted(self) -> list[int]:
        return [k for k, fit in enumerate(self.fits) if not (fit.all_equal or self.all_equal)]

    def _groups(self) -> list[list[int]]:
        """For each region, its boundaries' numbers."""
        return self.regions.groups

    def _assess(self, evidence: list[Evidence], rng: np.random.Generator, final: bool) -> None:
        """Refit, and take the `estimate` of the region that is farthest from its goal."""
        refitted = [
            (fit, own, fit.surrogate.refresh(own) if final else fit.surrogate.update(own))
            for fit, own in zip(self.fits, evidence, strict=True)
        ]
        self._needs, self._fresh, worst = np.zeros(len(self.fits)), final, -1.0
        for group in self._groups():
            rarer = assess([refitted[k] for k in group], self.stopping.is_rare, 1 + final, rng)
            errors = np.array([self.fits[k].estimate for k in group])
            self._needs[group] = errors / (max(rarer, RAREST) if self.goal.rtol else 1)
            if self._needs[group].sum() > worst:
                worst, self.estimate = self._needs[group].sum(), min(float(errors.sum()), 0.5)
                self.stopping.rescale(rarer)

    def _is_found(self, evidence: list[Evidence]) -> bool:
        for group in self._groups():
            own = [evidence[k] for k in group]
            good, failed = np.all([each.good for each in own], axis=0), own[0].failed
            inside = np.all([each.offset[good] <= 0 for each in own], axis=0)
            inside = np.r_[inside, np.full(int(failed.any()), own[0].failure_side < 0)]
            if inside.all() or not inside.any():
                return False
        return bool(self.fits)

    def _standing(self, evidence: list[Evidence]) -> Standing:
        self._outlier, cover, clear, crossed, gaps = None, 0.0, 0.0, False, 0
        fitted = [(self.fits[k], evidence[k]) for k in self._fitted()]
        if fitted and self.stopping.is_near(self.estimate):
            cover, clear = self._covers()
            gaps = len(self.stopping.coverage.gaps(self.sites.unit[self._searched]))
            gaps += (self._void() > 0) + (self.unverified > 0)
            crossed = any(fit.is_crossed(own) for fit, own in fitted)
            if not (self.sites.accuracy.noisy or self.domain.space.normal.all()):
                patches = [patch for fit, _ in fitted for patch in fit.surrogate.patches]
                self._outlier = worst_outlier(patches, self.stopping.rtol or self.stopping.tol)
        worst = evidence[int(self._needs.argmax())] if fitted else None
        return Standing(
            estimate=self.estimate,
            work=float(self.sites.work.sum()),
            sites=self._spread_sites(),
            cover=cover,
            clear=clear,
            gaps=gaps,
            succeeded=bool(evidence and evidence[0].good.any()),
            all_equal=self.all_equal,
            crossed=crossed,
            found=self.found,
            surprise=max((fit.surprise for fit in self.fits), default=0.0),
            anomaly=self._outlier.anomaly if self._outlier else 0.0,
            answers=self._answers,
            offset=worst.offset[worst.good] if worst else np.empty(0),
        )

    def finish(self) -> None:
        """Bring every patch up to date, for a result."""
        if self.all_equal:
            return
        with one_thread():
            if not self._fresh:
                evidence = [fit.evidence for fit in self.fits]
                self._assess(evidence, self._rng(len(self.history), 0), final=True)
            if not self.stopping.converged:
                self._floor = self.stopping.supported(min(self._covers()))
                if not self.stopping.is_rare:
                    self._floor = max(self._floor, _WRONG_IN_VOID * self._void())
                if self.sites.accuracy.noisy and not (self.found or self.stopping.is_rare):
                    self._floor = max(self._floor, self._unseen())
                self.estimate = max(self.estimate, self._floor)
        self.history[-1] = replace(self.history[-1], error_estimate=self.estimate)

    @property
    def is_floored(self) -> bool:
        """Once finished, whether what the cover leaves open outweighs the fits' own error."""
        return 0 < self.estimate == self._floor

    def error_of(self, fit: BoundaryFit) -> float:
        """Once finished, one boundary's mismatch. What the cover leaves open counts for each."""
        return self.estimate if self.all_equal else max(fit.estimate, self._floor)

    @property
    def _searched(self) -> Bools:
        return self.sites.answered & is_usable(self.sites.unit)

    def _covers(self) -> tuple[float, float]:
        """`Standing.cover` and `Standing.clear`."""
        coverage, clear = self.stopping.coverage, [np.inf]
        for fit in self.fits if self.sites.accuracy.noisy else ():
            rows = np.r_[
                fit.clear_sites(-1), fit.clear_sites(1), np.flatnonzero(fit.evidence.failed)
            ]
            share = 1 if fit.sites.has_equal_samples else _CLEAR_SHARE
            if not fit.all_equal:
                clear.append(coverage.cover(fit.sites.unit[rows]) / share)
        return coverage.cover(self.sites.unit[self._searched]), min(clear)

    def _void(self) -> float:
        """What given sites leave unsearched, unless the run's own cover the domain without them."""
        coverage, accuracy = self.stopping.coverage, self.stopping.rtol or self.stopping.tol
        if not self.sites.given.any():
            return 0.0
        own = self.sites.unit[self._searched & ~self.sites.given]
        if coverage.cover(own) >= coverage.needed(accuracy):
            return 0.0
        return coverage.void(self.sites.unit[self._searched], max(accuracy, _FINEST_VOID))

    def _spread_sites(self) -> int:
        """The sites that have searched the domain. Given ones may all lie in one corner."""
        asked = int(np.sum(self.sites.answered & ~self.sites.given))
        given = self.sites.unit[self._searched & self.sites.given]
        return asked + round(self.stopping.coverage.cover(given))

    def _unseen(self) -> float:
        """The estimate for a side not yet seen: on intervals, by Laplace's rule."""
        if not self.domain.space.normal.all() or not self._searched.any():
            return 1 / (2 + self._spread_sites())
        return largest_empty_share(self.sites.unit[self._searched])

    def _rng(self, *step: int) -> np.random.Generator:
        """Fitting and choosing draw apart, so that a replay can leave the choosing out."""
        return np.random.default_rng([self._seed, *step])

    def propose(self, count: int | None, work: float | None = None, share: float = 1.0) -> Request:
        """The next rows, at so many points or else a whole round's, and for at most this work.

        With noise, they get this `share` of a round's work.
        """
        stopping, fitted = self.stopping, self.weighted_fits()
        plan = Round(
            sites=self.sites,
            fits=[fit for fit, _ in fitted],
            weights=np.array([weight for _, weight in fitted]),
            coverage=stopping.coverage,
            rng=self._rng(self._requests, 1),
            count=count,
            share=share,
            budget=work or self.goal.budget,
            left=work or self.goal.budget - self.asked,
            excess=self.estimate / stopping.target,
            to_check=stopping.to_check,
            is_blurred=stopping.is_blurred,
            is_searching=stopping.is_rare and not self.found,
            outlier=self._outlier,
        )
        with one_thread():
            unit, cost = plan.informed() if fitted else plan.space_filling()
        x = self.sites.located(unit)
        if self.domain.space.formats:
            x = free_points(self.domain, x, self.sites.x, plan.rng)
            x, cost = (each[np.isfinite(x[:, 0])] for each in (x, cost))
            if not len(x) and not self.sites.pending.any():
                stopping.message = EXHAUSTED
        first = np.sort(np.unique(x, axis=0, return_index=True)[1])
        return self.sites.request(x[first], cost[first])
