"""The volume of the region."""

from ..core.errors import warn
from ..methods.protocols import Approximation
from .integrals.choice import volume_measure
from .integrals.region import Precision, region_measure, shortfall


def region_volume(approximation: Approximation, threshold: float, precision: Precision) -> float:
    """See `Result.volume`."""
    measure, whole = volume_measure(approximation.domain)
    found = region_measure(approximation, threshold, measure, precision).scaled(whole)
    if message := shortfall("volume", found):
        warn(message, stacklevel=4)  # beyond the property and its cache
    return min(max(found.value, 0.0), whole)
