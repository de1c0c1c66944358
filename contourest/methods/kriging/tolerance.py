"""How small a run's estimated error must become."""

import math
from dataclasses import dataclass, replace

from ...core.magnitude import RAREST
from ..protocols import DEFAULT_TOL, Goal

FINEST_TOL = 1e-8  # one fit keeps some seven digits, so below this the grid needs fewer calls
_BUDGET_TOL = 1e-7  # where a run with only a budget stops
# The true mismatch scatters about its estimate, and most on one axis, where a few crossings decide.
SAFETY, _SAFETY_ON_ONE_AXIS = 2.0, 3.0
_LEEWAY = 1.15  # the estimate's own random error, which need not end a confirmation


@dataclass(frozen=True)
class Tolerance:
    """The goal of a run.

    Attributes:
        absolute: the mismatch that is allowed, as a fraction of the domain.
        relative: the user's `rtol`. `absolute` then follows the size of the region.
        safety: the factor by which the estimated error must lie below `absolute`.
    """

    absolute: float
    relative: float | None = None
    safety: float = SAFETY

    @staticmethod
    def of(goal: Goal, dim: int) -> "Tolerance":
        tol = goal.tol or (DEFAULT_TOL if goal.budget == math.inf else _BUDGET_TOL)
        return Tolerance(tol, goal.rtol, SAFETY if dim > 1 else _SAFETY_ON_ONE_AXIS)

    @property
    def requested(self) -> float:
        """The user's own number: `rtol` if there is one, and else `tol`."""
        return self.relative or self.absolute

    @property
    def target(self) -> float:
        """What the estimated error must fall to."""
        return self.absolute / self.safety

    def is_met(self, error: float, confirming: bool) -> bool:
        return self.is_near(error) if confirming else error <= self.target

    def is_near(self, error: float) -> bool:
        return error <= self.target * _LEEWAY

    def for_region(self, rarer: float) -> "Tolerance":
        """The tolerance, given the measure of the region or of the rest, whichever is smaller."""
        if self.relative is None:
            return self
        return replace(self, absolute=self.relative * max(rarer, RAREST))
