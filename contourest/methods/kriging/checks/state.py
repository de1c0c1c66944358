"""What the checks are shown after each round."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from ....core.arrays import Bools, Floats
from ....questions.limit_state import LimitState
from ..coverage import Coverage
from ..tolerance import Tolerance

# It takes this many times the cover to believe that f never crosses, or that a cap hides nothing.
_BLIND_FACTOR = 2.0
# A smooth f needs this fraction of the cover, as an island would show in its fit from afar.
_SMOOTH_FACTOR = 0.7


class Phase(Enum):
    """What a run is doing. Only the checks of its phase give a verdict."""

    SEARCH = "searching"  # there is nothing to fit yet, or a rare region has not been found
    REFINE = "refining"  # the estimated error is above its target
    CONFIRM = "confirming"  # it is below, and further points must bear that out


@dataclass(frozen=True, eq=False)
class ConvergenceState:
    """A run after one round. Points are in the unit cube.

    Attributes:
        error: the estimated mismatch.
        x: (n, d) the sites that have an answer, in or near the domain.
        given: (n,) whether each is a measurement that the user brought.
        limit_states: those that have anything to fit; none if all values are equal.
        in_band: gives whether points lie in each region's band, at a confidence; see `in_band`.
        margins: the values of the one that is farthest from its goal.
        has_value: whether the model has succeeded anywhere.
        has_both_sides: whether some values lie inside, and some outside, of every region.
        is_rare: whether a region may be too rare to have been seen, and so must be found.
        noisy: whether the model's values are random.
        work, budget: what all values have cost, given ones too; and the most that may be spent.
        was_confirming: whether the round was one of the phase CONFIRM.
        owed: the calls that were to go first, and that the round did not bring.
    """

    tolerance: Tolerance
    coverage: Coverage
    error: float
    x: Floats
    given: Bools
    limit_states: Sequence[LimitState]
    in_band: Callable[[Floats, float], Bools] | None = None
    margins: Floats = field(default_factory=lambda: np.empty(0))
    has_value: bool = True
    has_both_sides: bool = True
    is_rare: bool = False
    noisy: bool = False
    work: float = 0.0
    budget: float = math.inf
    was_confirming: bool = False
    owed: int = 0

    @property
    def dim(self) -> int:
        return self.x.shape[1]

    @property
    def seeks_rare_region(self) -> bool:
        """Whether a rare region has yet to be found."""
        return self.is_rare and not self.has_both_sides

    @property
    def phase(self) -> Phase:
        if self.seeks_rare_region or not self.limit_states:
            return Phase.SEARCH
        is_met = self.tolerance.is_met(self.error, self.was_confirming)
        return Phase.CONFIRM if is_met else Phase.REFINE

    @cached_property
    def site_count(self) -> int:
        """The number of sites. Given ones may lie in one corner, and count only for their cover."""
        return int(np.sum(~self.given)) + round(self.coverage.cover(self.x[self.given]))

    @cached_property
    def needed_cover(self) -> float:
        """The cover that the run needs before it may stop."""
        patches = [patch for each in self.limit_states for patch in each.partition.patches]
        fits = [p.surrogate.diagnostics for p in patches if p.surrogate and not p.classifier]
        factor = 1.0 if any(each.is_crossed for each in self.limit_states) else _BLIND_FACTOR
        if self.coverage.is_even and any(fit.has_caps for fit in fits):
            factor = _BLIND_FACTOR
        elif self.coverage.is_even and len(fits) == len(patches):
            factor *= _SMOOTH_FACTOR if all(fit.is_exact and fit.is_analytic for fit in fits) else 1
        return self.coverage.needed(self.tolerance.requested) * factor

    @property
    def unseen(self) -> float:
        """The likely measure of a side that no site has hit."""
        return self.coverage.unseen(self.x, self.site_count)
