"""A run should not trace the steps of a model that rounds its values."""

from ...resolution import Resolution
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState, Phase


class RoundedValues(Check):
    """Gives up when an exact model's values come in steps that are too coarse for the tolerance."""

    phase = Phase.REFINE

    def __init__(self) -> None:
        self._resolution: Resolution | None = None

    def verdict(self, state: ConvergenceState) -> Verdict:
        if state.noisy or state.dim == 1:  # on one axis a step is cheap to find
            return SATISFIED
        self._resolution = self._resolution or Resolution(state.budget)
        objection = self._resolution.limit(state.margins, state.work)
        return Verdict(objection, gives_up=True) if objection else SATISFIED
