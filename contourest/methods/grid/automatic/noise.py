"""How noisy each node is: the variance that it would have at cost 1 (sigma squared).

All variances are of values measured in `Nodes.unit`.
"""

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.magnitude import measured_in
from ..nodes import Nodes

# The neighbours' variance counts as this many samples of a node's own. Set by trial: more steadies
# the estimate, and less follows uneven noise.
_NEIGHBOUR_WEIGHT = 24
# A reported standard error may rest on a few replicates, so it gets half of the blend.
_STDERR_WEIGHT = 24


def unit_variance(nodes: Nodes, ids: Ints) -> Floats:
    """Each node's variance at cost 1, so that its variance is this times `cost**(-2 beta)`.

    A node's own estimate is rough, so it is blended with those of the cells `ids` around it.
    """
    if not nodes.accuracy.noisy:
        return np.zeros(len(nodes))
    own, freedom = _own_variance(nodes, ids)
    known = freedom > 0
    around = _over_cells(own * known, ids) / np.maximum(_over_cells(1.0 * known, ids), 1)
    blend = (freedom * own + _NEIGHBOUR_WEIGHT * around) / (freedom + _NEIGHBOUR_WEIGHT)
    unseen = _unseen_outlier(nodes, own * known) * nodes.cost ** (2 * nodes.accuracy.beta - 2)
    return np.where(nodes.failed, 0, np.where(own > 0, blend, np.maximum(blend, unseen)))


def _own_variance(nodes: Nodes, ids: Ints) -> tuple[Floats, Floats]:
    """Sigma squared from each node's own values, and the degrees of freedom behind it."""
    good = ~nodes.failed
    if nodes.accuracy.accumulates:
        freedom = np.where(good, nodes.cost - 1, 0)
        return nodes.spread / np.maximum(freedom, 1), freedom
    no_stderr = np.isnan(nodes.spread)
    own = nodes.spread**2 * nodes.cost ** (2 * nodes.accuracy.beta)
    if no_stderr.any():
        own[no_stderr] = _from_differences(nodes, ids)[no_stderr]
    freedom = np.where(no_stderr, nodes.earlier_cost > 0, _STDERR_WEIGHT)
    return own, np.where(good, freedom, 0.0)


def _over_cells(values: Floats, ids: Ints) -> Floats:
    """For each node, the sum over all nodes of the cells that it belongs to."""
    sums = np.repeat(values[ids].sum(axis=1), ids.shape[1])
    return np.bincount(ids.ravel(), sums, len(values))


def _unseen_outlier(nodes: Nodes, own: Floats) -> float:
    """The squared size of an outlier that n equal samples may just have missed.

    Equal samples do not prove zero variance: one in n could differ. Where such a lone sample
    has been seen, it left the smallest sum of squares of all. If no node's samples vary, the
    range of the values stands in, or 1 for an indicator.
    """
    varied, values = own > 0, nodes.value[~nodes.failed]
    if varied.any():
        return float(np.min((own * nodes.cost ** (2 - 2 * nodes.accuracy.beta))[varied]))
    if not nodes.accuracy.accumulates or not len(values):
        return 0.0
    return (
        1.0
        if np.isin(values, (0, 1)).all()
        else float(np.ptp(measured_in(nodes.unit, values))) ** 2
    )


def _from_differences(nodes: Nodes, ids: Ints) -> Floats:
    """Sigma squared from the change between a node's last two costs.

    Independent errors add up in that change, while a bias (of a mesh, say) partly cancels.
    """
    paired = (nodes.earlier_cost > 0) & ~nodes.failed
    # An unpaired node has no change; any cost below 1 keeps its `old` apart from its `new`.
    old = np.where(paired, nodes.earlier_cost, 0.5) ** -nodes.accuracy.beta
    new = nodes.cost**-nodes.accuracy.beta
    change = measured_in(nodes.unit, np.where(paired, nodes.value - nodes.earlier_value, 0))
    bias = _bias_fraction(change, ids)
    return change**2 * (bias / (old - new) ** 2 + (1 - bias) / (old**2 + new**2))


def _bias_fraction(change: Floats, ids: Ints) -> float:
    """How much of the change is bias, which moves neighbours the same way: 0 for noise, up to 1."""
    agreement = np.sign(change[ids[:, 0]]) * np.sign(change[ids[:, 1]])
    return max(agreement.sum() / max(np.count_nonzero(agreement), 1), 0) ** 2
