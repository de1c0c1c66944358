"""How noisy each node is: the variance that it would have at cost 1 (sigma squared)."""

import numpy as np

from ....core.arrays import Floats, Ints
from ..nodes import Nodes

# The neighbours' variance counts as this many samples of a node's own.
_NEIGHBOUR_WEIGHT = 24


def unit_variance(nodes: Nodes, ids: Ints) -> Floats:
    """By node, so that a node's variance is `unit_variance * cost**(-2 beta)`.

    A node's own estimate is rough, so it is blended with those of the cells `ids` around it.
    """
    if not nodes.accuracy.noisy:
        return np.zeros(len(nodes))
    good = ~nodes.failed
    if nodes.accuracy.accumulates:
        freedom = np.where(good, nodes.cost - 1, 0)
        own = nodes.spread / np.maximum(freedom, 1)
    else:
        # Standard errors often come from a few replicates; without one, a difference is all.
        silent = np.isnan(nodes.spread)
        freedom = good * np.where(silent, nodes.earlier_cost > 0, _NEIGHBOUR_WEIGHT)
        own = nodes.spread**2 * nodes.cost ** (2 * nodes.accuracy.beta)
        if silent.any():
            own[silent] = _from_differences(nodes, ids)[silent]
    known = freedom > 0
    around = _over_cells(own * known, ids) / np.maximum(_over_cells(1.0 * known, ids), 1)
    blend = (freedom * own + _NEIGHBOUR_WEIGHT * around) / (freedom + _NEIGHBOUR_WEIGHT)
    unseen = _unseen_jump(nodes, own * known) * nodes.cost ** (2 * nodes.accuracy.beta - 2)
    return np.where(good, np.where(own > 0, blend, np.maximum(blend, unseen)), 0)


def _over_cells(values: Floats, ids: Ints) -> Floats:
    """For each node, the sum over all nodes of the cells that it belongs to."""
    sums = np.repeat(values[ids].sum(axis=1), ids.shape[1])
    return np.bincount(ids.ravel(), sums, len(values))


def _unseen_jump(nodes: Nodes, own: Floats) -> float:
    """The squared size of an outlier that n equal samples may just have missed.

    Equal samples do not prove zero variance: one in n could differ. Where such a lone sample
    has been seen, it left the smallest sum of squares of all.
    """
    varied, values = own > 0, nodes.value[~nodes.failed]
    if varied.any():
        return float(np.min((own * nodes.cost ** (2 - 2 * nodes.accuracy.beta))[varied]))
    if not nodes.accuracy.accumulates or not len(values):
        return 0.0
    return 1.0 if np.isin(values, (0, 1)).all() else float(np.ptp(values)) ** 2


def _from_differences(nodes: Nodes, ids: Ints) -> Floats:
    """Sigma squared from the change between a node's last two costs.

    Independent errors add up in that change, while a bias (of a mesh, say) partly cancels.
    A bias shows itself by moving neighbouring nodes the same way.
    """
    paired = (nodes.earlier_cost > 0) & ~nodes.failed
    old = np.where(paired, nodes.earlier_cost, 0.5) ** -nodes.accuracy.beta
    new = nodes.cost**-nodes.accuracy.beta
    change = np.where(paired, nodes.value - nodes.earlier_value, 0)
    agreement = np.sign(change[ids[:, 0]]) * np.sign(change[ids[:, 1]])
    bias = max(agreement.sum() / max(np.count_nonzero(agreement), 1), 0) ** 2
    return change**2 * (bias / (old - new) ** 2 + (1 - bias) / (old**2 + new**2))
