"""Where f jumps across the threshold. A finer mesh moves a jump, which no shift can do."""

import numpy as np

from ....core.arrays import Ints
from ..patch import Evidence

# A slope, in large values of f across the cube. A smooth f that is resolved stays well below it.
_STEEP, _LARGE = 20.0, 0.9


def bracketing_sites(evidence: Evidence) -> Ints:
    """The pairs that are each other's nearest on the other side, with a steep rise between."""
    from scipy.spatial import KDTree

    x, offset = evidence.x, evidence.offset
    inside, outside = (np.flatnonzero(evidence.good & side) for side in (offset <= 0, offset > 0))
    if not (len(inside) and len(outside)):
        return inside[:0]
    distance, across = KDTree(x[outside]).query(x[inside])
    is_mutual = KDTree(x[inside]).query(x[outside[across]])[1] == np.arange(len(inside))
    least = _STEEP * np.quantile(np.abs(offset[evidence.good]), _LARGE) * distance
    pairs = is_mutual & (offset[outside[across]] - offset[inside] > least)
    return np.r_[inside[pairs], outside[across[pairs]]]
