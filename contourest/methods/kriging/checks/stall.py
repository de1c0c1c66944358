"""A run whose error has stopped falling should end."""

from ...resolution import granted_work
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState, Phase

_CLEAR_FALL = 0.7  # an error below this fraction of its last peak is progress
# Without progress, a run ends when its work has grown by this factor.
_PATIENCE, _PATIENCE_WITH_NOISE = 8, 2000
_MOST_PATIENT_DIM = 7  # the patience grows with the number of axes up to this many
_LEAST_SITES = 2000  # fine detail looks like noise until it is resolved


class Stall(Check):
    """Gives up when much more work has not lowered the error, as when an "exact" f is noisy."""

    phase = Phase.REFINE

    def __init__(self) -> None:
        # The highest error since the last progress, and the work at that progress.
        self._peak = self._work = 0.0

    def verdict(self, state: ConvergenceState) -> Verdict:
        self._peak = max(self._peak, state.error)
        if not self._work or state.error < _CLEAR_FALL * self._peak:
            self._peak, self._work = state.error, state.work
        # At a jump, halving the error takes twice the points along each axis of the contour.
        patience = max(_PATIENCE, 2 ** (min(state.dim, _MOST_PATIENT_DIM) - 1))
        patience = _PATIENCE_WITH_NOISE if state.noisy else patience
        granted = granted_work(state.budget)
        if (
            state.work <= patience * self._work
            or state.work < granted
            or state.site_count <= _LEAST_SITES
        ):
            return SATISFIED
        remedy = "" if state.noisy else "; a noisy f needs MonteCarlo or Estimator"
        objection = (
            f"the mismatch stopped falling at {state.error:.2g}: f cannot be told from the "
            f"threshold, as noise or fine detail hides it{remedy}"
        )
        return Verdict(objection, gives_up=True)
