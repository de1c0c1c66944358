"""A rare region must be found before its size can be trusted."""

from ...protocols import unfound
from .check import SATISFIED, Check, Verdict
from .constant import MOST_EQUAL_SITES
from .state import ConvergenceState, Phase

# The search ends after this many sites for each axis and for two more. The surrogates lead to a
# smooth function's region in far fewer.
_SITES_EACH_AXIS = 20
_NOISY_FACTOR = 10  # with noise, the search takes this many times more


class BothSides(Check):
    """Objects until values lie on both sides of a rare region, and gives up after a search."""

    phase = Phase.SEARCH

    def verdict(self, state: ConvergenceState) -> Verdict:
        if not (state.has_value and state.seeks_rare_region):
            return SATISFIED
        is_blind = not state.limit_states and state.coverage.is_even
        most = MOST_EQUAL_SITES if is_blind else _SITES_EACH_AXIS * (state.dim + 2)
        most *= _NOISY_FACTOR if state.noisy else 1
        return Verdict(unfound(state.error), gives_up=state.site_count >= most)

    def unseen_error(self, state: ConvergenceState) -> float:
        """Noisy values that all lie on one side may pool to a flat fit, which is too sure."""
        is_flat = state.noisy and not (state.has_both_sides or state.is_rare)
        return state.unseen if is_flat else 0.0
