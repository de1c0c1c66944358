"""The estimated error must be small enough."""

from .check import Check, Verdict
from .state import ConvergenceState, Phase


class ErrorTarget(Check):
    """Objects throughout the phase REFINE, which lasts while the error is above its target."""

    phase = Phase.REFINE

    def verdict(self, state: ConvergenceState) -> Verdict:
        target = state.tolerance.target
        return Verdict(f"the estimated error is {state.error:.2g}, and must fall to {target:.2g}")
