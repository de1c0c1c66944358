"""A small estimated error must survive some points that the surrogates have not seen."""

from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState

_LEAST_CALLS = 4  # besides one for each axis
_LEAST_FRACTION = 0.05  # of the sites so far, if that is more


class FreshPoints(Check):
    """Objects when the error first meets its target, and until all wanted calls are answered."""

    def verdict(self, state: ConvergenceState) -> Verdict:
        if not state.was_confirming:
            least = _LEAST_CALLS + state.coverage.uncertain_dim
            calls = max(least, int(_LEAST_FRACTION * state.site_count))
            objection = "further points must bear out the estimated error"
            return Verdict(objection, calls=calls, goes_first=True)
        if state.owed:
            return Verdict("some calls that the checks wanted are still to come", calls=state.owed)
        return SATISFIED
