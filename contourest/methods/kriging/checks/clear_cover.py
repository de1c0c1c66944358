"""Noisy values that pool to a flat fit would hide a region as well as a gap between sites does."""

import math

from .check import SATISFIED, Verdict
from .cover import Cover
from .state import ConvergenceState

# At least this fraction of the cover must come from sites whose sign is clear of the noise. The
# others still help together, unless they count events: a site with none looks too precise.
_CLEAR_FRACTION = 0.55


class ClearCover(Cover):
    """Objects until enough of a noisy model's sites show their side by themselves."""

    def cover(self, state: ConvergenceState) -> float:
        covers = [math.inf]
        for each in state.limit_states:
            fraction = 1 if each.sites.has_equal_samples else _CLEAR_FRACTION
            covers.append(state.coverage.cover(each.clear_points()) / fraction)
        return min(covers)

    def verdict(self, state: ConvergenceState) -> Verdict:
        if not state.noisy or not (calls := super().verdict(state).calls):
            return SATISFIED
        objection = "too few values show their side through the noise"
        return Verdict(objection, calls=calls, needs_precision=True)

    def unseen_error(self, state: ConvergenceState) -> float:
        return super().unseen_error(state) if state.noisy else 0.0
