"""The value that fits in least with its neighbours. It may be the faint edge of an island.

A fit explains such a value away, and stays sure of the side. So a check asks around it, and goes on
for as long as what it finds there stands out more and more.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .kernels import squared_distances
from .patch import Patch


@dataclass(frozen=True, eq=False)
class Outlier:
    """A site `x`, its `Fit.anomaly`, and the `radius` within which it has few neighbours."""

    x: Floats
    anomaly: float
    radius: float

    def around(self, count: int, rng: np.random.Generator) -> Floats:
        """Random points of the unit cube, in the shell where an island would lie."""
        direction = rng.standard_normal((count, len(self.x)))
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        return np.clip(self.x + self.radius * rng.uniform(0.3, 0.7, (count, 1)) * direction, 0, 1)


def worst_outlier(patches: list[Patch], tol: float) -> Outlier | None:
    """Among the sites with room beside them for an island of about `tol`."""
    found = None
    for patch in patches:
        fit, dim = patch.value, len(patch.low)
        if fit is None or fit.anomaly is None or len(fit.x) <= 2 * dim:
            continue
        radius = np.sqrt(np.partition(squared_distances(fit.x, fit.x), dim + 1)[:, dim + 1])
        anomaly = fit.anomaly * (patch.reach(fit.x) <= 0) * (radius > tol ** (1 / dim) / 2)
        site = int(anomaly.argmax())
        if anomaly[site] > (found.anomaly if found else 0):
            found = Outlier(fit.x[site], float(anomaly[site]), float(radius[site]))
    return found
