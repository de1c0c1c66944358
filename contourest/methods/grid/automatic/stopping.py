"""When the automatic rule ends a run, and the reason that it gives."""

import math

from ....core.magnitude import RAREST
from ....core.spelling import amount
from ...protocols import DEFAULT_TOL, unfound, within
from ...resolution import Resolution, granted_work
from ..nodes import Nodes
from ..rule import Task, Verdict
from .cell_errors import TotalMismatch
from .lipschitz import LipschitzCheck

_LEAST_TOL = 1e-12  # where a run with only a budget stops: a few digits above rounding
# The two safety terms of the stop. Set by trial: more meets tol more often, but takes more work.
_BIAS_FACTOR = 1.3  # for an estimate that is too low in all cells alike
_CHANCE_DEVIATIONS = 2.5  # for bad luck, which matters when few cells hold the mismatch
_TARGET_FRACTION = 0.95  # aims below tol, so that a near miss costs no further round; set by trial
_SPENT_FRACTION = 0.9  # a budget is called spent from this fraction on
_PLATEAU_RATIO = 100  # a plateau's edge is drawn to 1% of its size, however small tol is

# The stall test, set by trial: patience wastes work on noise, and haste gives up on a faint signal.
_CLEAR_FALL = 0.7  # a mismatch below this fraction of the last mark is progress
_CLEAR_RISE = 4  # one above this multiple shows new detail, and restarts the count
_PATIENCE_WITH_NOISE = 2000  # times more work, which lowers Monte Carlo noise 45-fold
_PATIENCE_IF_EXACT = 4  # times the work of splitting every cell once
_PATIENCE_AT_FIRST = 200  # times the first grid's work, for detail that it sees as noise
_ERROR_IN_STEPS = 5  # rounding alone shows as an error of about 2 steps
# An error below this fraction of f's usual distance from the threshold is taken for a solver's
# scatter, since solvers are more accurate than that.
_FAINT_FRACTION = 5e-3

_RESOLUTION, _LOOSEN = "the model's resolution is the limit", "tighten that, or loosen tol"
_PLATEAU = "there is no thin contour; for an indicator, use threshold=0.5"
_HIDDEN = "f cannot be told from the threshold, as it equals it, or noise or fine detail hides it"
_UNDECIDED = "f comes so near the threshold that lipschitz cannot rule out a crossing"


def mismatch_bound(total: TotalMismatch) -> float:
    """What the true mismatch is unlikely to exceed."""
    return _BIAS_FACTOR * total.expected + _CHANCE_DEVIATIONS * total.std


class StoppingRule:
    """Decides when a run ends. Ask for its `verdict` once a round, as it tracks the progress."""

    def __init__(self, task: Task, lipschitz: float | None) -> None:
        self.task, self.lipschitz = task, lipschitz
        self.tol = task.tol or (DEFAULT_TOL if task.budget == math.inf else _LEAST_TOL)
        self.heeds_resolution = not task.accuracy.noisy
        self._first_work, self._resolution = 0.0, Resolution(task.budget)
        self._marked_mismatch, self._marked_work = math.inf, 0.0  # at the last clear change

    def verdict(self, total: TotalMismatch, check: LipschitzCheck, work: float) -> Verdict | None:
        """The end of the run, or None if it should go on."""
        if check.refuted:
            reason = f"f is steeper than lipschitz = {self.lipschitz:g}, so that is no bound"
            return _end(total, reason)
        stalled = self._stalled(total, work)
        if self.task.rtol is not None:
            self.tol = self.task.rtol * max(total.rarer, RAREST)
        if check.to_split.any():
            return None
        if mismatch_bound(total) <= self._reachable_tol(total):
            return self._within_tol(total, check)
        if stalled and self._is_faint(total):
            size = f"f scatters by up to {total.error:.1g}"
            return _end(total, f"{_RESOLUTION}: {size}, as at a solver's tolerance; {_LOOSEN}")
        if stalled:
            remedy = "" if self.task.accuracy.noisy else "; a noisy f needs MonteCarlo or Estimator"
            reason = f"the mismatch stopped falling at {total.expected:.2g}: {_HIDDEN}{remedy}"
            return _end(total, reason)
        return None

    def at_resolution(self, total: TotalMismatch, nodes: Nodes) -> Verdict | None:
        """The end of a run whose errors come from the rounding of an exact model's values."""
        if not self.heeds_resolution or self.task.domain.dim == 1:  # in 1-D a step is cheap
            return None
        reason = self._resolution.limit(nodes.value - self.task.threshold, nodes.work)
        if reason and total.error < _ERROR_IN_STEPS * self._resolution.step:
            return _end(total, reason)
        return None

    def target(self, total: TotalMismatch) -> float:
        """The expected mismatch at which the run should be able to stop."""
        return (
            _TARGET_FRACTION * self._reachable_tol(total) * total.expected / mismatch_bound(total)
        )

    def unchecked(self, verdict: Verdict) -> Verdict:
        """The end of a run that would have converged, had its budget allowed a check."""
        reason = (
            f"{verdict.message}, but the budget of {amount(self.task.budget)} allows no check of it"
        )
        return Verdict(None, verdict.error_estimate, reason, lacks_budget=True)

    def nothing_to_buy(self, total: TotalMismatch, work: float, lacks_budget: bool) -> Verdict:
        """The end of a run that can neither split nor sample."""
        if lacks_budget:
            is_spent = work >= _SPENT_FRACTION * self.task.budget
            state = "is spent" if is_spent else "does not cover the next step and its check"
            reason = f"the budget of {amount(self.task.budget)} {state}"
            return Verdict(None, total.estimate, reason, lacks_budget=True)
        reason = f"floating point cannot resolve a mismatch below {total.expected:.2g} here"
        return _end(total, reason)

    def _reachable_tol(self, total: TotalMismatch) -> float:
        """The tol to aim for: looser if a plateau larger than tol puts tol out of reach."""
        if total.plateau <= self.tol:
            return self.tol
        return max(self.tol, total.plateau / _PLATEAU_RATIO)

    def _within_tol(self, total: TotalMismatch, check: LipschitzCheck) -> Verdict:
        if total.plateau > self.tol:
            reason = f"f equals the threshold on {total.plateau:.2%} of the domain: {_PLATEAU}"
            return _end(total, reason)
        if check.undecided:
            return _end(total, _UNDECIDED)
        if not total.rarer:
            return _end(total, unfound(total.estimate))
        return _end(total, within(self.tol, self.task.rtol), converged=True)

    def _is_faint(self, total: TotalMismatch) -> bool:
        """Whether an exact model's errors are too small to be detail that is worth waiting for."""
        return self.heeds_resolution and total.error < _FAINT_FRACTION * total.height

    def _stalled(self, total: TotalMismatch, work: float) -> bool:
        mismatch, marked, task = total.expected, self._marked_mismatch, self.task
        if not _CLEAR_FALL * marked <= mismatch <= _CLEAR_RISE * marked:
            self._marked_mismatch, self._marked_work = mismatch, work
        self._first_work = self._first_work or work
        if task.accuracy.noisy:
            patience = _PATIENCE_WITH_NOISE
        else:
            patience = _PATIENCE_IF_EXACT * 2**task.domain.dim
        granted = granted_work(task.budget)
        least = max(_PATIENCE_AT_FIRST * self._first_work * (not self._is_faint(total)), granted)
        return work > max(patience * self._marked_work, least)


def _end(total: TotalMismatch, message: str, converged: bool = False) -> Verdict:
    return Verdict(None, total.estimate, message, converged)
