"""A `Hierarchy`'s shift to the finest mesh must rest on solves of every level."""

import numpy as np

from ..multilevel import MultilevelEvaluations
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState


class FineMeshes(Check):
    """Objects until every level has enough solves, and the finest has decided its points."""

    def __init__(self, evaluations: MultilevelEvaluations) -> None:
        self._evaluations = evaluations

    def verdict(self, state: ConvergenceState) -> Verdict:
        own = self._evaluations
        coarsest, *finer = own.solves.reached(own.solves.count)
        is_sparse = np.any(np.array(finer) < min(own.least_points, coarsest))
        unanswered = (own.solves.asked == own.solves.waiting)[:, -1]
        if not (is_sparse or unanswered[own.need_finest(state.was_confirming)].any()):
            return SATISFIED
        return Verdict("the finer meshes need more solves")
