"""A small expected error may be spread thinly over much of the domain, and leave it undecided."""

import numpy as np

from ....core.arrays import Floats
from ..coverage import PROBES, Coverage, emptiest_points
from .check import SATISFIED, Check, Verdict
from .state import ConvergenceState

_CONFIDENCE = 0.95
# The band may cover this many times tol. A band that only follows the contour is about as wide.
_WIDEST = 14
_FINEST_TOL = 1e-2  # a tighter tol asks for no narrower band
_GROWTH = 0.1  # the fraction of the sites that a round may add for the band
_LEAST_CALLS = 4


class NarrowBand(Check):
    """Objects while the band of an exact model is wide, and wants points in its widest gaps."""

    patience = 10

    def __init__(self) -> None:
        self._calls = 0
        self._undecided: Floats = np.empty((0, 0))

    def verdict(self, state: ConvergenceState) -> Verdict:
        self._calls, sites = 0, len(state.x)
        if state.noisy or state.is_rare or state.in_band is None:
            return SATISFIED
        probes = state.coverage.within(state.coverage.random(PROBES, np.random.default_rng(sites)))
        band = max(state.in_band(probes, _CONFIDENCE), key=np.sum)
        if not band.any() or band.mean() <= _WIDEST * max(state.tolerance.absolute, _FINEST_TOL):
            return SATISFIED
        self._undecided, self._calls = probes[band], max(_LEAST_CALLS, int(_GROWTH * sites))
        objection = f"the side is still in doubt on {band.mean():.0%} of the domain"
        return Verdict(objection, calls=self._calls)

    def points(self, coverage: Coverage, taken: Floats) -> Floats:
        from scipy.spatial import KDTree

        if not self._calls:
            return taken[:0]
        free = self._undecided[KDTree(taken).query(self._undecided)[0] > 0]
        return emptiest_points(taken, free, np.ones(len(free)), min(self._calls, len(free)))
