"""Where a result takes its model to fail."""

import numpy as np

from ..core.arrays import Bools, Floats
from ..space.unit_cube import to_unit
from .kriging.patchwork import Patchwork
from .protocols import Approximation


def failing(approximation: Approximation, x: Floats) -> Bools:
    """Whether the model is taken to fail at working points (n, d).

    On a grid, the nearest node decides.
    """
    from scipy.spatial import KDTree

    table, domain = approximation.measurements(), approximation.domain
    found, failed = np.zeros(len(x), bool), np.isnan(table.value)
    if not failed.any():
        return found
    within = domain.contains(x)
    if fits := [part for part in approximation.parts if isinstance(part, Patchwork)]:
        found[within] = np.any([fit.fails(x[within]) for fit in fits], axis=0)
    else:
        nodes = KDTree(to_unit(domain.bounds, table.x))
        found[within] = failed[nodes.query(to_unit(domain.bounds, x[within]))[1]]
    return found
