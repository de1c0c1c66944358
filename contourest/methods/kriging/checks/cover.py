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
        cover, needed = self.cover(state), state.needed_cover
        if cover >= needed:
            return SATISFIED
        return Verdict(
            f"the sites cover the domain like {cover:.1f} even points, and {needed:.0f} are needed",
            calls=math.ceil(needed - cover),
        )

    def unseen_error(self, state: ConvergenceState) -> float:
        tolerance = state.tolerance
        region = tolerance.absolute / tolerance.relative if tolerance.relative else 1.0
        return region * state.coverage.supported(self.cover(state)) / SAFETY
