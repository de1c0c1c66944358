"""Where f jumps across the threshold. A finer mesh moves a jump, which no shift can do."""

import numpy as np

from ...core.arrays import Ints
from ..training import TrainingData

_STEEP = 20.0  # a jump rises by this many large values across the cube; a smooth f by far fewer
_LARGE = 0.9  # the quantile of the margins' sizes that counts as a large value


def bracketing_sites(data: TrainingData) -> Ints:
    """The sites in pairs that are each other's nearest across the contour, with a steep rise."""
    from scipy.spatial import KDTree

    x, margin = data.x, data.margin
    inside, outside = (np.flatnonzero(data.good & side) for side in (margin <= 0, margin > 0))
    if not (len(inside) and len(outside)):
        return inside[:0]
    distance, across = KDTree(x[outside]).query(x[inside])
    is_mutual = KDTree(x[inside]).query(x[outside[across]])[1] == np.arange(len(inside))
    least = _STEEP * np.quantile(np.abs(margin[data.good]), _LARGE) * distance
    pairs = is_mutual & (margin[outside[across]] - margin[inside] > least)
    return np.r_[inside[pairs], outside[across[pairs]]]
