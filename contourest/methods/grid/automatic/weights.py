"""How much a cell's mismatch counts: by the domain's measure, and where its limit decides."""

import numpy as np

from ....core.arrays import Floats, Ints
from ....space.domain import cell_fractions, cell_shares
from ..nodes import Nodes
from ..rule import Leaves, Task

# Another limit rules a cell out if it fails at every node by this fraction of its range there.
# Between the nodes, an output that they resolve strays far less.
_CLEAR_FRACTION = 0.25


def cell_weights(task: Task, leaves: Leaves, nodes: Nodes, rows: Ints) -> Floats:
    """The mismatch that each of some leaves would add if all of it were on the wrong side."""
    domain, ids = task.domain, leaves.ids[rows]
    weight, normal = cell_fractions(domain, leaves.cells[rows]), domain.space.normal
    if normal.any():  # the contour may lie in a cell's likeliest part
        sides = np.diff(domain.bounds[normal]).prod() / (2 * np.pi) ** (normal.sum() / 2)
        weight = weight * sides * _density(task, nodes, ids).max(axis=1)
    if task.others is not None:
        outside = task.others(nodes.key[ids].ravel()).reshape(-1, *ids.shape)
        least, most = outside.min(axis=2), outside.max(axis=2)
        weight = weight * ~(least > _CLEAR_FRACTION * (most - least)).any(axis=0)
    return weight


def rarer_side(task: Task, leaves: Leaves, nodes: Nodes, offset: Floats) -> float:
    """The measure of the region or of the rest, whichever is smaller, judged from the nodes."""
    inside = offset <= 0
    if task.others is not None:
        inside &= ~(task.others(nodes.key) > 0).any(axis=0)
    density = _density(task, nodes, leaves.ids)
    mass = density * (cell_shares(task.domain, leaves.cells) / density.sum(axis=1))[:, None]
    return float(min(mass[inside[leaves.ids]].sum(), mass[~inside[leaves.ids]].sum()))


def _density(task: Task, nodes: Nodes, ids: Ints) -> Floats:
    return np.exp(-(nodes.x[ids][..., task.domain.space.normal] ** 2).sum(axis=-1) / 2)
