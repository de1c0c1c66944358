"""What the band and `probability_inside` need of a finished grid."""

import numpy as np

from ....core.arrays import Floats
from ....surrogates.calibration import MEAN_SIZE
from ..rule import Leaves
from .risk import Risk

# The margin at a kink, in root mean square errors. Set by trial: more makes the band hold more
# often, but widens it.
_KINK_MARGIN = 5
# On a coarse grid any wave looks like a kink. So between these numbers of cells along an axis, that
# margin grows from this fraction to its full size. Set by trial.
_CELLS_ACROSS, _COARSE_FRACTION = (5, 10), 0.15
_ON_CONTOUR_ELASTICITY = 2  # below this, a cell's mismatch lies within one error of the contour
# Cells below this fraction of the mean mismatch are not counted: they hold under 0.1% together.
_COMPARED_FRACTION = 1e-3


def margin(leaves: Leaves, risk: Risk, probed: bool) -> Floats:
    """A generous bound on each leaf's interpolation error.

    A kink can slip into a cell between its nodes, so near the contour a cell takes on its
    neighbours' kinks too. A kink's error goes as the cell's size, so a smaller cell takes less.
    """

    def largest_around(by_cell: Floats) -> Floats:
        by_node = np.zeros(leaves.ids.max() + 1)
        np.maximum.at(by_node, leaves.ids, by_cell[:, None])
        return by_node[leaves.ids].max(axis=1)

    size, dim = leaves.cells.size, leaves.cells.dim
    kink = _KINK_MARGIN * np.sqrt(risk.rough)
    kink = np.minimum(largest_around(kink), size * largest_around(kink / size))
    if probed and dim > 1:  # on a line, a kink's neighbours are few
        kink *= np.interp(len(size) ** (1 / dim), _CELLS_ACROSS, (_COARSE_FRACTION, 1))
    on_contour = (risk.elasticity < _ON_CONTOUR_ELASTICITY) & (risk.mismatch > 0)
    return (risk.margin + kink * largest_around(1.0 * on_contour)) * ~risk.flat


def usual_error(leaves: Leaves, risk: Risk, variance: Floats) -> Floats:
    """The mean size of each leaf's error, from its interpolation and from the nodes' `variance`."""
    noise = np.nan_to_num(variance)[leaves.ids].mean(axis=1)
    return MEAN_SIZE * np.sqrt(risk.error + noise) * ~risk.flat


def comparisons(leaves: Leaves, risk: Risk) -> int:
    """The number of nodes whose noise could move the contour."""
    return len(np.unique(leaves.ids[risk.mismatch > _COMPARED_FRACTION * risk.mismatch.mean()]))
