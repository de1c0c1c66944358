"""A second mode of failure could hide in any likely half-space that holds no site."""

import numpy as np

from ....core.arrays import Floats
from ....space.distributions import REACH
from ....space.unit_cube import scores_to_unit, unit_to_scores
from ..coverage import Coverage
from ..half_spaces import nearest_empty
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState

# How far beyond a half-space's face a point goes, by the number of axes. Farther points would be
# fewer, but models break there. On more axes, closing them all would cost more than the fit does.
_BEYOND = {1: 0.3, 2: 0.8, 3: 1.3}
_FARTHEST = REACH - 1  # leaves room for those points


class FailureModes(Check):
    """Objects until every half-space as likely as tol holds a site; on up to 3 axes."""

    def verdict(self, state: ConvergenceState) -> Verdict:
        if not (calls := len(self.points(state.coverage, state.x))):
            return SATISFIED
        return Verdict("another mode of failure could lie in an unexplored direction", calls=calls)

    def points(self, coverage: Coverage, taken: Floats) -> Floats:
        u, radius = unit_to_scores(taken), min(coverage.radius, _FARTHEST)
        count, dim = u.shape
        while count and dim in _BEYOND:
            direction, distance = nearest_empty(u)
            if distance >= radius:
                break
            u = np.r_[u, (direction[None] * (radius + _BEYOND[dim])).clip(-REACH, REACH)]
        return scores_to_unit(u[count:])
