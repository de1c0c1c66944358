"""The volume of the region."""

import numpy as np

from ..core.errors import warn
from ..methods.protocols import Approximation
from .integrals.choice import volume_measure
from .integrals.region import region_measure, shortfall


def region_volume(approximation: Approximation, threshold: float, tol: float | None) -> float:
    """See `Result.volume`. `tol` is the run's, as a fraction of the domain."""
    measure, whole = volume_measure(approximation.domain)
    found = region_measure(approximation, threshold, measure, tol or np.inf).scaled(whole)
    if message := shortfall("volume", found):
        warn(message, stacklevel=4)  # beyond the property and its cache
    return min(max(found.value, 0.0), whole)
