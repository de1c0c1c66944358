"""Given data may leave a wide part of the domain empty."""

import math

import numpy as np

from ..coverage import PROBES
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState

_FINEST_TOL = 1e-2  # a tighter tol makes a void no larger; a run with only a budget has none at all
_USUAL_VOID = 0.02  # even points leave this fraction uncovered too, in corners and along walls
# The fraction of a void that is assumed to be misclassified. Guessing gives 0.5, and extrapolating
# does better.
_VOID_ERROR_RATE = 0.2


class Voids(Check):
    """Objects while given data leave a void, unless the run's own sites cover the domain.

    A crowd of sites along the edge of a void divides it among them, and so hides it from `Cover`.
    """

    def verdict(self, state: ConvergenceState) -> Verdict:
        if not (void := _void(state)):
            return SATISFIED
        return Verdict(f"{void:.0%} of the domain is far from every value")

    def unseen_error(self, state: ConvergenceState) -> float:
        return 0.0 if state.is_rare else _VOID_ERROR_RATE * _void(state)


def _void(state: ConvergenceState) -> float:
    """The fraction of the domain that lies much farther from every site than it should."""
    from scipy.spatial import KDTree

    coverage, tol = state.coverage, state.tolerance.requested
    if not state.given.any() or coverage.cover(state.x[~state.given]) >= coverage.needed(tol):
        return 0.0
    rng = np.random.default_rng(0)
    probes = coverage.random(PROBES, rng)
    even = coverage.first(math.ceil(coverage.needed(max(tol, _FINEST_TOL))), rng)
    usual = np.quantile(KDTree(even).query(probes)[0], 1 - _USUAL_VOID)
    distance = KDTree(state.x).query(coverage.within(probes))[0]
    void = np.sum(distance > usual) / max(len(distance), 1)
    return float(void) if void > _USUAL_VOID else 0.0
