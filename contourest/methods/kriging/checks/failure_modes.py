"""A second mode of failure could hide in any likely half-space that holds no site."""

import numpy as np

from ....core.arrays import Floats
from ....questions.limit_state import LimitState
from ....space.distributions import REACH
from ....space.unit_cube import scores_to_unit, unit_to_scores
from ..coverage import Coverage
from ..half_spaces import filling_most, nearest_empty
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState

# How far beyond a half-space's face a point goes, by the number of axes. Farther points would be
# fewer, but models break there. On more axes, closing them all would cost more than the fit does.
_BEYOND = {1: 0.3, 2: 0.8, 3: 1.3}
_FARTHEST = REACH - 1  # leaves room for those points
# On more axes, a series system gets points this far beyond, until only this fraction of the
# half-spaces is empty. On very many that takes too long, so each axis gets a limited number.
_BEYOND_OTHERWISE, _LEFT_EMPTY, _MOST_EACH_AXIS = 2.2, 0.05, 10


class FailureModes(Check):
    """Objects until the half-spaces that are as likely as tol hold a site.

    On up to 3 axes, all of them must. On more, most of them must, and only once the margin has
    shown several modes of which any one is a failure: such a series system may well have more.
    """

    def __init__(self) -> None:
        self._most_sites = 0  # until which a series system on many axes is explored

    def verdict(self, state: ConvergenceState) -> Verdict:
        is_waiting = state.dim not in _BEYOND and not self._most_sites
        if is_waiting and any(map(_is_series, state.limit_states)):
            self._most_sites = len(state.x) + _MOST_EACH_AXIS * state.dim
        if not (calls := len(self.points(state.coverage, state.x))):
            return SATISFIED
        return Verdict("another mode of failure could lie in an unexplored direction", calls=calls)

    def points(self, coverage: Coverage, taken: Floats) -> Floats:
        u, radius = unit_to_scores(taken), min(coverage.radius, _FARTHEST)
        count, dim = u.shape
        if dim not in _BEYOND:
            reach, most = radius + _BEYOND_OTHERWISE, self._most_sites - count
            found = filling_most(u, radius, reach, _LEFT_EMPTY, most)
            return scores_to_unit(found.clip(-REACH, REACH))
        while count:
            direction, distance = nearest_empty(u)
            if distance >= radius:
                break
            u = np.r_[u, (direction[None] * (radius + _BEYOND[dim])).clip(-REACH, REACH)]
        return scores_to_unit(u[count:])


def _is_series(state: LimitState) -> bool:
    """Whether it has several pieces, any of which can take a point off the side of the medians."""
    side = np.sign(state.partition.scorer()(np.full((1, state.data.x.shape[1]), 0.5))[0])
    fits = [patch.surrogate for patch in state.partition.patches if patch.surrogate]
    return any(each.diagnostics.sense * side > 0 for each in fits)
