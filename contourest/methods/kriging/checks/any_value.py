"""The model must succeed somewhere."""

from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState, Phase

ALL_FAILED = "the model failed at every point"
_MOST_FAILURES = 100  # after this many and no value, the model is broken or works on under 3%


class AnyValue(Check):
    """Objects until the model has given a value, and gives up on a model that never does."""

    phase = Phase.SEARCH

    def verdict(self, state: ConvergenceState) -> Verdict:
        if state.has_value:
            return SATISFIED
        return Verdict(ALL_FAILED, gives_up=state.site_count >= _MOST_FAILURES)
