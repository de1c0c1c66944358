"""When to believe the fits, and when to give up."""

import math
from dataclasses import dataclass

from ...core.arrays import Floats
from ...space.domain import Domain
from ..protocols import DEFAULT_TOL, RAREST, Goal, may_be_rare, within
from ..resolution import Resolution
from .coverage import Coverage

# One fit keeps some seven digits. Below the finest tol, the grid needs fewer calls.
FINEST_TOL, _BUDGET_TOL = 1e-8, 1e-7  # the latter is where a run with only a budget stops
# The true mismatch scatters about its estimate; most in 1-D, where a few crossings decide it.
_SAFETY, _SAFETY_IN_1D = 2.0, 3.0
_ANOMALY_GROWTH, _LEAST_ANOMALY = 1.5, 1e-6  # more than a new fit changes it; more than rounding
_GROSS_SURPRISE = 8.0  # deviations: a value so far from its prediction shows something unmodelled
_LEAST_CHECK, _CHECK_SHARE = 4, 0.05  # answers, besides one for each axis; or this share of all
_LEEWAY = 1.15  # the estimate scatters so much with its chords, which need not end a check
_LARGE_ANOMALY = 0.03  # a smooth f that is resolved leaves less
_MOST_EXTRA_ROUNDS = (
    8  # rounds in a run that an outlier may add: along a kink there is always another
)
_NO_CROSSING_FACTOR = 2  # times as many, before it is believed that f never crosses
_MOST_EQUAL_SITES = 3000  # while all values are equal: a region of 1e-3 escapes them once in 20
_MOST_FAILURES = 100  # without one value: then the model is broken, or works on under 3%
# Sites for each axis and for two more, before a search for a rare region ends; with noise, times so
# many. The fits lead to a smooth f's in far fewer.
_SEARCH_SITES, _NOISY_SEARCH = 20, 10
ALL_FAILED = "the model failed at every point"
# A run ends when this many times more work has not lowered the mismatch by 30%.
_PATIENCE, _PATIENCE_WITH_NOISE, _CLEAR_FALL = 8, 2000, 0.7
_SITES_BEFORE_GIVING_UP = 2000  # fine detail looks like noise until it is resolved


@dataclass(frozen=True)
class Standing:
    """After a round.

    Attributes:
        work: of all values, given ones too.
        sites: that have an answer; given ones count only for their cover.
        cover: the number of evenly spread points that would leave gaps as large.
        clear: the cover that the sites which show their side through the noise stand for.
        gaps: the points that `Coverage.gaps` and `Coverage.void` still ask for.
        succeeded: whether any has a value.
        all_equal: whether all values are equal, so that there is nothing to fit.
        crossed: whether there are values on both sides of a boundary.
        found: whether there are values in and outside of every region.
        surprise: the largest of the round's errors of prediction, in deviations.
        anomaly: that of the worst `Outlier`.
        answers: the sites that the round told of.
        offset: f - threshold at the sites that have a value.
    """

    estimate: float
    work: float
    sites: int
    cover: float
    clear: float
    gaps: int
    succeeded: bool
    all_equal: bool
    crossed: bool
    found: bool
    surprise: float
    anomaly: float
    answers: int
    offset: Floats


class Stopping:
    """A small estimate starts a check: more points, half of them exploring, must bear it out."""

    def __init__(self, goal: Goal, domain: Domain, noisy: bool) -> None:
        self.rtol, dim = goal.rtol, domain.dim
        self.tol = goal.tol or (DEFAULT_TOL if goal.budget == math.inf else _BUDGET_TOL)
        self.is_rare = may_be_rare(domain, goal.rtol)
        self._domain, self._safety = domain, _SAFETY if dim > 1 else _SAFETY_IN_1D
        self.message: str | None = None
        self.converged = False
        self.to_check = 0  # answers that the check still needs; 0 if none is under way
        self.is_blurred = False  # whether the check needs more precise values, and not only more
        self._goal, self._dim, self._noisy = goal, dim, noisy
        self._anomaly, self._extra_rounds = 0.0, _MOST_EXTRA_ROUNDS
        self._resolution = Resolution(goal.budget)
        self._last_fall = 0.0, 0.0  # the highest estimate since then, and the work then

    def is_near(self, estimate: float) -> bool:
        """Whether this estimate starts a check, or lets one go on."""
        checking = self.converged or self.to_check > 0
        return estimate <= self.target * (_LEEWAY if checking else 1)

    @property
    def target(self) -> float:
        return self.tol / self._safety

    @property
    def coverage(self) -> Coverage:
        return Coverage(self._domain, self.tol)

    def rescale(self, rarer: float) -> None:
        """Hear the measure of the region or of the rest, whichever is smaller."""
        if self.rtol is not None:
            self.tol = self.rtol * max(rarer, RAREST)

    def supported(self, cover: float) -> float:
        """The least estimate that such a cover bears out."""
        scale = self.tol / self.rtol if self.rtol else 1.0
        return scale * self.coverage.supported(cover) / _SAFETY

    def judge(self, now: Standing) -> None:
        checking, near = self.converged or self.to_check > 0, self.is_near(now.estimate)
        self.message, self.converged = None, False
        if not now.succeeded:
            self.message = ALL_FAILED if now.sites >= _MOST_FAILURES else None
        elif self.is_rare and not now.found:
            self._judge_unfound(now)
        elif now.all_equal:
            self._judge_all_equal(now)
        elif near:
            self._check(now, checking)
            self._anomaly = now.anomaly
        else:
            self.to_check = 0
            if not self._noisy and self._dim > 1:  # in 1-D a step is cheap
                self.message = self._resolution.limit(now.offset, now.work)
            if self._stalled(now):
                remedy = "" if self._noisy else "; a noisy f needs MonteCarlo or Estimator"
                self.message = (
                    f"the mismatch stopped falling at {now.estimate:.2g}: f cannot be told from "
                    f"the threshold, as noise or fine detail hides it{remedy}"
                )

    def _judge_unfound(self, now: Standing) -> None:
        self.to_check, even = 0, not self._domain.space.normal.all()
        most = _MOST_EQUAL_SITES if now.all_equal and even else _SEARCH_SITES * (self._dim + 2)
        if now.sites >= most * (_NOISY_SEARCH if self._noisy else 1):
            self.message = "unfound"

    def _judge_all_equal(self, now: Standing) -> None:
        # A region of share p escapes n points with the chance exp(-n p), which is 5% at n p = 3.
        if now.sites >= 3 / self.tol:
            self._converge()
        elif now.sites >= _MOST_EQUAL_SITES:
            self.message = f"f has the same value at all {now.sites:,} points"

    def _check(self, now: Standing, checking: bool) -> None:
        needed = self.coverage.needed(self.rtol or self.tol)
        needed *= 1 if now.crossed else _NO_CROSSING_FACTOR
        # Noisy values that pool to a flat fit would hide a region as well as a gap does.
        lacking, self.is_blurred = math.ceil(needed - min(now.cover, now.clear)), now.clear < needed
        if not checking or now.surprise > _GROSS_SURPRISE:
            # Around a rare region the doubt is in one place, however many axes there are.
            least = _LEAST_CHECK + (1 if self._domain.space.normal.all() else self._dim)
            self.to_check = max(least, int(_CHECK_SHARE * now.sites))
            return
        self.to_check = max(self.to_check - now.answers, lacking, now.gaps)
        growing = now.anomaly > max(_ANOMALY_GROWTH * self._anomaly, _LEAST_ANOMALY)
        if not self.to_check and (growing or now.anomaly > _LARGE_ANOMALY) and self._extra_rounds:
            self.to_check, self._extra_rounds = 1, self._extra_rounds - 1
        if not self.to_check:
            self._converge()

    def _converge(self) -> None:
        self.message = within(self.tol, self.rtol)
        self.converged = True

    def _stalled(self, now: Standing) -> bool:
        peak, work = max(self._last_fall[0], now.estimate), self._last_fall[1]
        fell = not work or now.estimate < _CLEAR_FALL * peak
        self._last_fall = (now.estimate, now.work) if fell else (peak, work)
        if self._goal.budget < math.inf and now.work < self._goal.budget / 100:
            return False
        # At a jump, twice the points along each axis of the contour halve the mismatch.
        exact = max(_PATIENCE, 2 ** (min(self._dim, 7) - 1))
        patience = _PATIENCE_WITH_NOISE if self._noisy else exact
        return now.work > patience * self._last_fall[1] and now.sites > _SITES_BEFORE_GIVING_UP
