"""One round's questions: how many, in which patches, and at what cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.accuracy import Accuracy, Levels
from ...core.arrays import Floats
from .allocation import shared_work, whole_shares
from .boundary_fit import BoundaryFit
from .coverage import Coverage, domain_density
from .design import Noise, best_points, best_samples, emptiest_points
from .outlier import Outlier
from .patch import Evidence, Patch
from .sites import Sites

_FIRST_SITES, _FIRST_SITES_EACH_AXIS = 6, 2  # enough to guess the lengths; twice that with noise
_LEAST_BATCH = 5  # fewer would save hardly a call, and leave eight workers over half idle
_GROWTH = 1 / 7  # of the sites in a round: the fits that choose them are then never far behind
_LEAST_STEP = 0.3  # of that, just short of the target
_FILLING_GROWTH = 1 / 3  # while there is no fit to fall behind
_EXPLORING, _EXPLORING_IN_CHECK = 0.1, 0.5  # the share of a round that ignores the contour
_EXPLORING_IN_SEARCH = 0.3  # for a region that the fits may have no sign of
_OUTLIER_SHARE = 0.4  # of a round in a check: two of five, which can step to either side
_CANDIDATES_EACH = 30  # for a point that explores; with many more, all would go into the corners

# With noise. These trade work against rounds and sites, and were set on problems/suite.py.
_ROUNDS_TO_GO = 3  # a round takes such a step that so many would reach the goal
_WORK_GROWTH = 0.25, 1.5  # the least and the most, of all work in a round
_CHECK_GROWTH, _BLURRED_GROWTH = 0.05, 0.5
_LAST_ROUND = 1.4  # a round grows by up to this factor to use up the budget
_PICKS = 0.25  # of a patch's sites: its new work is divided among at least so many
_MOST_PICKS = 3  # times that, where cheap values at many points do more than dear ones at few
_PRICE = 0.2  # of a patch's mismatch over its work; its marginal gain is about half of that ratio
_AMPLE_COST, _AMPLE_BUDGET = 16, 10_000  # an estimator may need that cost for its standard error

# Points in the unit cube, and the cost of each.
Questions = tuple[Floats, Floats]


def least_cost(accuracy: Accuracy, budget: float) -> float:
    """Of one value."""
    if isinstance(accuracy, Levels):
        return float(accuracy.costs[0])
    estimator = accuracy.noisy and not accuracy.accumulates
    return _AMPLE_COST if estimator and budget >= _AMPLE_BUDGET else float(accuracy.least_cost)


class _Place(NamedTuple):
    """A patch with its number in its boundary's fit. `error` is weighted as that fit is."""

    fit: BoundaryFit
    evidence: Evidence
    number: int
    patch: Patch
    error: float


@dataclass(frozen=True)
class Round:
    """What the next questions depend on.

    Attributes:
        fits: of the boundaries that have any, with the `weights` of their mismatches.
        count: the points to ask, if the user has chosen that.
        share: of a round's work that they stand for, while other questions are open.
        left: what the `budget` leaves.
        excess: the estimated mismatch over its target.
        to_check, is_blurred: as in `Stopping`.
        is_searching: whether a rare region has yet to be found.
    """

    sites: Sites
    fits: list[BoundaryFit]
    weights: Floats
    coverage: Coverage
    rng: np.random.Generator
    count: int | None
    share: float
    budget: float
    left: float
    excess: float
    to_check: int
    is_blurred: bool
    is_searching: bool
    outlier: Outlier | None

    @cached_property
    def _evidence(self) -> list[Evidence]:
        return [fit.evidence for fit in self.fits]

    @cached_property
    def _places(self) -> list[_Place]:
        return [
            _Place(fit, evidence, number, patch, weight * patch.error)
            for fit, evidence, weight in zip(self.fits, self._evidence, self.weights, strict=True)
            for number, patch in enumerate(fit.surrogate.patches)
        ]

    @property
    def _spent(self) -> float:
        return max(float(self.sites.work.sum()), 1.0)

    @property
    def _least_cost(self) -> float:
        return least_cost(self.sites.accuracy, self.budget)

    @property
    def _none(self) -> Floats:
        return np.empty((0, self.coverage.domain.dim))

    def space_filling(self) -> Questions:
        """For when there is nothing to fit: first Halton's points, then the emptiest."""
        domain, noisy, sites = self.coverage.domain, self.sites.accuracy.noisy, len(self.sites)
        first = (_FIRST_SITES + _FIRST_SITES_EACH_AXIS * domain.dim) * (2 if noisy else 1)
        count = self.count or max(first - sites, _LEAST_BATCH, int(_FILLING_GROWTH * sites))
        if sites or not domain.rectangular:
            x = self._explore(count, self._none)
        else:
            x = self.coverage.first(count, self.rng)
        first_cost = 1 + self.sites.accuracy.accumulates  # two samples show the noise
        return self._afforded(
            x, np.full(count, max(noisy * self._spent * self.share / count, first_cost))
        )

    def informed(self) -> Questions:
        """Most go where the fits are in doubt. In a check, the less doubt, the more explore."""
        exploring = max(_EXPLORING_IN_CHECK, 1 - self.excess) if self.to_check else _EXPLORING
        exploring = _EXPLORING_IN_SEARCH if self.is_searching else exploring
        return self._noisy(exploring) if self.sites.accuracy.noisy else self._exact(exploring)

    def _exact(self, exploring: float) -> Questions:
        # Within a factor 2 of the target, a whole round would overshoot it.
        growth = _GROWTH * float(np.clip(self.excess - 1, _LEAST_STEP, 1))
        usual = min(self.to_check, _GROWTH * len(self.sites)) or growth * len(self.sites)
        count = int(min(self.count or max(_LEAST_BATCH, usual), self.left))
        aimed, x = self._aimed(count, exploring), self._none
        counts, last = whole_shares(self._shared(aimed), aimed, self.rng), None
        for number in np.flatnonzero(counts):
            fit, _, _, patch, _ = self._places[number]
            if fit is not last:  # other boundaries' points tell of this one too
                taken, last = x, fit
            pending = self._pending(patch, taken)
            x = np.r_[x, at_edge := self._edge_points(patch, counts[number], pending)]
            if patch.value is not None and (rest := counts[number] - len(at_edge)):
                x = np.r_[x, best_points(patch.value, patch.risks[0], rest, pending)]
        if self.outlier is not None and self.to_check:
            wanted = min(self._aimed(count, 1 - _OUTLIER_SHARE), count - len(x), 2 * x.shape[1])
            x = np.r_[x, self._explore(wanted, x, self.outlier)]
        return np.r_[x, self._explore(count - len(x), x)], np.ones(count)

    def _noisy(self, exploring: float) -> Questions:
        work = self._round_work()
        shares = self._shared((1 - exploring) * work)
        if self.count:
            counts = whole_shares(shares, self._aimed(self.count, exploring), self.rng)
        else:
            sites = self._by_patch([evidence.good * 1.0 for evidence in self._evidence])
            counts = (shares > 0) * np.maximum(_LEAST_BATCH, _PICKS * sites).astype(int)
        parts: list[Questions] = [(self._none, np.empty(0))]
        parts += [self._samples(n, counts[n], shares[n]) for n in np.flatnonzero(counts).tolist()]
        x, cost = map(np.concatenate, zip(*parts, strict=True))
        more = max(1, round(exploring * len(x)), self.to_check - len(x))
        more = self.count - len(x) if self.count else more
        each = np.full(more, exploring * work / max(more, 1))
        return self._afforded(np.r_[x, self._explore(more, x)], np.r_[cost, each])

    def _round_work(self) -> float:
        needed = min(self.excess ** (1 / self.sites.accuracy.beta), 1 + self.left / self._spent)
        growth = float(np.clip(needed ** (1 / _ROUNDS_TO_GO) - 1, *_WORK_GROWTH))
        if self.to_check:
            growth = _BLURRED_GROWTH if self.is_blurred else _CHECK_GROWTH
        work = self._spent * growth * self.share
        work = max(work, (self.count or _LEAST_BATCH) * self._least_cost)
        return self.left if _LAST_ROUND * work > self.left else work

    def _samples(self, number: int, count: int, work: float) -> Questions:
        owner, evidence, number, patch, _ = self._places[number]
        pending, sites = self._pending(patch, self._none), owner.sites
        at_edge, fit = self._edge_points(patch, count, pending), patch.value
        count -= len(at_edge)
        if fit is None or not count:
            return at_edge, np.zeros(len(at_edge))
        repeatable = evidence.good & ~sites.given & (sites.pending == 0)
        unit_nugget = fit.nugget * sites.precision[fit.rows]
        noise = Noise(
            variance=lambda x: unit_nugget[fit.nearest(x)],
            beta=self.sites.accuracy.beta,
            least=self._least_cost,
            most=max(work / count, self._least_cost),
            work=np.inf if self.count else work,
            price=_PRICE * patch.error / (patch.work + work),
            sites=evidence.x[repeatable & (owner.surrogate.owner == number)],
        )
        most = count if self.count else _MOST_PICKS * count
        x, cost = best_samples(fit, patch.risks[0], most, pending, noise)
        return np.r_[x, at_edge], np.r_[cost, np.zeros(len(at_edge))]

    def _edge_points(self, patch: Patch, count: int, pending: Floats) -> Floats:
        """The part of a patch's points that goes to the edge of a failed region."""
        if patch.failure is None:
            return self._none
        share = whole_shares(np.array([risk.mass.sum() for risk in patch.risks]), count, self.rng)[
            1
        ]
        if not share:
            return self._none
        return best_points(patch.failure, patch.risks[1], share, pending)

    def _pending(self, patch: Patch, taken: Floats) -> Floats:
        x = np.r_[self.sites.unit[self.sites.pending > 0], taken]
        return x[patch.is_near(x)]

    def _aimed(self, count: int, exploring: float) -> int:
        return count - int(exploring * count + self.rng.random())

    def _by_patch(self, by_site: list[Floats]) -> Floats:
        """Sums of numbers that are given for each fit."""
        sums = (
            np.bincount(fit.surrogate.owner + 1, each, len(fit.surrogate.patches) + 1)[1:]
            for fit, each in zip(self.fits, by_site, strict=True)
        )
        return np.concatenate(list(sums))

    def _shared(self, work: float) -> Floats:
        # A patch with few sites of its own has still had a part of its neighbours' work.
        spent = self._by_patch([evidence.work for evidence in self._evidence])
        spent = np.maximum(spent, [place.patch.work / 4 for place in self._places])
        errors = np.array([place.error for place in self._places])
        return shared_work(work, errors, spent, self.sites.accuracy.noisy)

    def _explore(self, count: int, chosen: Floats, near: Outlier | None = None) -> Floats:
        if count <= 0:
            return self._none
        if self.to_check or self.is_searching:
            gaps = self.coverage.gaps(np.r_[self.sites.unit, chosen])[:count]
            if len(gaps):
                return np.r_[gaps, self._explore(count - len(gaps), np.r_[chosen, gaps])]
        wanted, candidates = _CANDIDATES_EACH * max(count, _LEAST_BATCH), self._none
        while len(candidates) < wanted:
            x = (near.around if near else self.coverage.random)(wanted, self.rng)
            near = None  # around it there may be nothing but the outside of a mesh
            candidates = np.r_[candidates, x[domain_density(self.coverage.domain, x) > 0]][:wanted]
        interests = [fit.surrogate.interest(candidates) for fit in self.fits]
        interest = np.max(interests, axis=0) if interests else np.ones(len(candidates))
        return emptiest_points(np.r_[self.sites.unit, chosen], candidates, interest, count)

    def _afforded(self, x: Floats, cost: Floats) -> Questions:
        """Whole costs, none below the least, and all within the budget."""
        cost = np.maximum(cost, self._least_cost)
        cost = np.maximum(
            np.floor(cost * min(1.0, self.left / float(cost.sum()))), self._least_cost
        )
        if not self.sites.accuracy.accumulates:  # powers of two suit QMC and multilevel estimators
            rounded = np.exp2(np.round(np.log2(cost)))
            cost = rounded if rounded.sum() <= self.left else np.exp2(np.floor(np.log2(cost)))
        within = np.cumsum(cost) <= self.left
        return x[within], cost[within]
