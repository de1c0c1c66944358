"""A function that has had one value everywhere may still have a small region."""

from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState, Phase

MOST_EQUAL_SITES = 3000  # a region of 1e-3 escapes this many points once in twenty


class Constant(Check):
    """Objects to equal values until there are enough to rule out a region as large as tol."""

    phase = Phase.SEARCH

    def verdict(self, state: ConvergenceState) -> Verdict:
        # A fraction p escapes n points with the probability exp(-n p), which is 5% at n p = 3.
        if (
            not state.has_value
            or state.seeks_rare_region
            or state.site_count >= 3 / state.tolerance.absolute
        ):
            return SATISFIED
        objection = f"f has the same value at all {state.site_count:,} points"
        return Verdict(objection, gives_up=state.site_count >= MOST_EQUAL_SITES)
