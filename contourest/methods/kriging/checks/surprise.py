"""A value that is far from its prediction shows something that the surrogates do not model."""

from .check import SATISFIED, Check, Verdict
from .fresh_points import new_confirmation
from .state import ConvergenceState

_GROSS = 8.0  # standard deviations; the heavy tails of ordinary errors seldom reach this


class Surprise(Check):
    """Begins the confirmation again after a gross error of prediction."""

    def verdict(self, state: ConvergenceState) -> Verdict:
        worst = max(each.surprise for each in state.limit_states)
        if worst <= _GROSS:
            return SATISFIED
        objection = f"a new value lay {worst:.2g} standard deviations from its prediction"
        return new_confirmation(state, objection)
