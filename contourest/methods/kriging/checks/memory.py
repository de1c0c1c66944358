"""A run should end with its result before it is killed for lack of memory."""

from ....core.memory import memory_limit
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState

NO_MEMORY = "more points would not fit in memory"

# Patches are fitted and integrated one at a time, and none takes many more sites than this.
_LARGEST_FIT = 600
# Bytes, above the peaks of runs on 2 to 20 axes. The first is for each site of the patch at work.
# The second is for each site of each boundary, mostly for the factors that a scorer holds at once.
_BYTES_IN_FIT, _BYTES_KEPT = 2e5, 1.2e4
_GROWTH = 1.5  # of the sites in one round: a seventh as a rule, and up to three times that


def forecast(state: ConvergenceState) -> float:
    """The bytes that another round, and then the result, may take."""
    sites, boundaries = _GROWTH * len(state.x), max(len(state.limit_states), 1)
    return _BYTES_IN_FIT * min(sites, _LARGEST_FIT) + _BYTES_KEPT * sites * boundaries


class Memory(Check):
    """Gives up when another round might not fit in the memory that is free."""

    phase = None

    def verdict(self, state: ConvergenceState) -> Verdict:
        return SATISFIED if forecast(state) <= memory_limit() else Verdict(NO_MEMORY, gives_up=True)
