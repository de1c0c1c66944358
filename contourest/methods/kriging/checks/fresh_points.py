"""A small estimated error must survive some points that the surrogates have not seen."""

from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState

_LEAST_CALLS = 5
_LEAST_FRACTION = 0.05  # of the sites so far, if that is more


class FreshPoints(Check):
    """Objects when the error first meets its target, and until some further calls are answered."""

    def verdict(self, state: ConvergenceState) -> Verdict:
        calls = state.owed
        if not state.was_confirming:
            calls = max(_LEAST_CALLS, int(_LEAST_FRACTION * state.site_count))
        if not calls:
            return SATISFIED
        objection = "further points must bear out the estimated error"
        return Verdict(objection, calls=calls, goes_first=True)
