"""The sites must cover the domain, or a separate part of the region could lie between them."""

import math

from ..tolerance import SAFETY
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState


class Cover(Check):
    """Objects until the sites are as good as enough evenly spread points."""

    def cover(self, state: ConvergenceState) -> float:
        """The cover of the sites that count."""
        return state.coverage.cover(state.x)

    def verdict(self, state: ConvergenceState) -> Verdict:
        lacking = math.ceil(state.needed_cover - self.cover(state))
        if lacking <= 0:
            return SATISFIED
        return Verdict(f"exploring the domain takes about {lacking} more points", calls=lacking)

    def unseen_error(self, state: ConvergenceState) -> float:
        tolerance = state.tolerance
        region = tolerance.absolute / tolerance.relative if tolerance.relative else 1.0
        return region * state.coverage.supported(self.cover(state)) / SAFETY
