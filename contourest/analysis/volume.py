"""The volume of the region."""

import warnings

import numpy as np

from ..methods.protocols import Approximation
from .integrals.measures import Volume
from .integrals.region import region_measure, shortfall


def region_volume(approximation: Approximation, threshold: float, tol: float | None) -> float:
    """See `Result.volume`. `tol` is the run's, as a fraction of the domain."""
    domain = approximation.domain
    found = region_measure(approximation, threshold, Volume(domain), tol or np.inf)
    found = found.scaled(domain.measure)
    if message := shortfall("volume", found):
        warnings.warn(message, stacklevel=4)  # beyond the property and its cache
    return min(max(found.value, 0.0), domain.measure)
