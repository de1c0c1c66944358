"""The value that fits in least with its neighbours may be the faint edge of an island."""

import numpy as np

from ....surrogates.gaussian_process.kernels import squared_distances
from .check import SATISFIED, Check, Neighbourhood, Verdict
from .state import ConvergenceState

_GROWTH = 2.0  # a new fit alone changes an anomaly by less than this factor
_LEAST_ANOMALY = 1e-6  # more than rounding makes
_LARGE_ANOMALY = 0.02  # more than a smooth f leaves once it is resolved
_NO_ROOM = 0.7  # a cover of this over tol leaves an island as large as tol no room to hide
_CALLS = 2  # in each round, around the outlier


class Outliers(Check):
    """Has a run on exact values explore around its worst outlier.

    A surrogate explains such a value away, and stays sure of the side. So this objects while the
    outlier is large, or stands out more than it did in the last round, as any does in the first.
    """

    patience = 8  # along a kink there is always an outlier

    def __init__(self) -> None:
        self._anomaly = 0.0

    def verdict(self, state: ConvergenceState) -> Verdict:
        if state.noisy or state.coverage.cover(state.x) * state.tolerance.requested > _NO_ROOM:
            return SATISFIED
        anomaly, place = _worst_outlier(state)
        is_growing = anomaly > max(_GROWTH * self._anomaly, _LEAST_ANOMALY)
        self._anomaly = anomaly
        if is_growing or anomaly > _LARGE_ANOMALY:
            return Verdict("one value stands out from its neighbours", calls=_CALLS, suspect=place)
        return SATISFIED


def _worst_outlier(state: ConvergenceState) -> tuple[float, Neighbourhood | None]:
    """The largest anomaly and its place, among sites with room for an island as large as tol."""
    worst, place, dim = 0.0, None, state.dim
    least_radius = state.tolerance.requested ** (1 / dim) / 2
    for patch in (patch for each in state.limit_states for patch in each.partition.patches):
        fit = patch.surrogate
        if fit is None or fit.diagnostics.anomaly is None or len(fit.x) <= 2 * dim:
            continue
        radius = np.sqrt(np.partition(squared_distances(fit.x, fit.x), dim + 1)[:, dim + 1])
        anomaly = np.where(patch.holds(fit.x) & (radius > least_radius), fit.diagnostics.anomaly, 0)
        site = int(anomaly.argmax())
        if anomaly[site] > worst:
            worst, place = float(anomaly[site]), Neighbourhood(fit.x[site], float(radius[site]))
    return worst, place
