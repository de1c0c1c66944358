"""The check: values at points off the lattice, and the errors that they show to be unforeseen.

All nodes lie on one lattice, so a ripple of its spacing looks smooth on them. So does a cusp, at a
few places between them. Half of the probes lie anywhere, and the others beside the contour.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....core.accuracy import Accuracy
from ....core.arrays import Floats, Ints, Keys
from ....core.chunks import chunks
from ....core.keys import point_keys, scramble
from ....space.basis import tabulate
from ....space.cells import Tree
from ....space.domain import cell_shares
from ..nodes import Nodes
from ..rule import Leaves, Task
from .floors import TINY_SQUARE

# A check spends this fraction of the work so far. With noise a check is sometimes repeated, and
# should still add under a tenth.
_FRACTION, _FRACTION_WITH_NOISE = 0.08, 0.05
_LEAST_PROBES = 2  # one anywhere, and one at the contour
_MOST_PROBES = 1024  # they find a ripple on 1% of the domain, or of the contour, in 99% of runs
# With noise, only this fraction of the work goes to probes that lie anywhere: far from the contour,
# only a large ripple matters.
_ANYWHERE_WITH_NOISE = 0.2
_LEAST_NOISY_PROBES = 4  # probes at the contour; in 1-D they then cost less than a node does
# A node costs so many times a probe, since a ripple matters from about twice a node's noise.
_NODE_TO_PROBE_COST = 4
_CANDIDATES = 32  # a probe at the contour is the nearest to it of so many candidates

_ALLOWED_ERROR = 2  # a squared residual of so many times the estimated one is no surprise
_NEIGHBOURS = 8  # probes that are judged together
# Residuals follow Student's t with these degrees of freedom, so that one alone proves little.
_FREEDOM = 8
# Logarithms of likelihood ratios for an unforeseen error. Noise alone exceeds the first two about
# once in 10,000 and in 200. Above the last, more probes should decide.
_EVIDENCE_NEARBY, _EVIDENCE_ON_LEVEL, _SUSPICION = 7.0, 3.3, 0.4
# It takes far more to withdraw an error from unprobed cells, since the band then loses it too. Set
# by trial, between a ripple whose size was misjudged and a jump of a few standard errors.
_EVIDENCE_AGAINST = 15.0
_LONE_SURPRISE = 16  # at so many times the allowed variance, one probe alone sets its cell's error
_VARIANCES = 4.0 ** -np.arange(16)  # the variances tried, over the largest squared residual


def check_cost(accuracy: Accuracy, work: float) -> float:
    """What a check may spend, after so much work."""
    if accuracy.noisy:
        return _FRACTION_WITH_NOISE * work
    return min(max(math.floor(_FRACTION * work), _LEAST_PROBES), _MOST_PROBES)


@dataclass(frozen=True, eq=False)
class Findings:
    """What the probes show: each leaf's squared `error`.

    If `suspicious`, noise may still hide another.
    """

    error: Floats
    suspicious: bool = False


class Probes:
    """Points off the lattice that test the approximation.

    They are rows of `Nodes` that no cell has, and are compared anew with every later grid.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.ids: Ints = np.empty(0, np.intp)
        self._root: Ints = np.empty(0, np.intp)
        self._local: Floats = np.empty((0, task.domain.dim))  # in the root

    def place(
        self, leaves: Leaves, nodes: Nodes, offset: Floats, exposure: Floats, work: float
    ) -> tuple[Ints, Floats]:
        """New probes that cost at most `work` together: their ids, and the cost of each."""
        volume = cell_shares(self.task.domain, leaves.cells)
        anywhere = 0.5 if not self.task.accuracy.noisy else _ANYWHERE_WITH_NOISE
        anywhere = anywhere if exposure.any() else 1
        far, far_cost = self._cells(leaves, nodes, volume, anywhere * work)
        near, near_cost = self._cells(leaves, nodes, exposure, work - float(far_cost.sum()))
        rows = np.r_[far, near]
        keys, candidates = self._candidates(leaves, rows)
        height = np.abs(self._interpolated(offset, leaves.ids[near], candidates[len(far) :]))
        chosen = np.arange(len(rows)), np.r_[np.zeros(len(far), int), height.argmin(axis=1)]

        cells, local = leaves.cells[rows], candidates[chosen]
        ids = nodes.register_points(
            keys[chosen], self.task.domain.points(cells, local[:, None])[:, 0]
        )
        self.ids, self._root = np.r_[self.ids, ids], np.r_[self._root, cells.root]
        self._local = np.r_[self._local, (cells.index + local) * cells.size[:, None]]
        return ids, np.r_[far_cost, near_cost]

    def adopt(self, nodes: Nodes, x: Floats) -> Ints:
        """Register an earlier run's probes, and return their ids."""
        self.ids = nodes.register_points(point_keys(x), x)
        self._root, self._local = self.task.domain.locate(x)
        return self.ids

    def _cells(
        self, leaves: Leaves, nodes: Nodes, weight: Floats, work: float
    ) -> tuple[Ints, Floats]:
        """Leaves drawn evenly by `weight`, and what a probe in each costs."""
        accuracy, cost = self.task.accuracy, np.ones(len(weight))
        if not weight.any() or work < accuracy.least_cost:
            return np.empty(0, np.intp), np.empty(0)
        if accuracy.noisy:
            wanted = nodes.cost[leaves.ids].mean(axis=1) / _NODE_TO_PROBE_COST
            least = max(accuracy.least_cost, work / _MOST_PROBES)
            cost = np.maximum(np.minimum(wanted, work / _LEAST_NOISY_PROBES), least)
        ends = np.cumsum(weight / weight.sum())
        count = max(1, int(work / (cost @ weight / weight.sum()) + 1e-9))
        # An irrational start keeps the draws off the boundaries between equal weights.
        start = (len(self.ids) + 1) * math.sqrt(2) % 1
        rows = np.minimum(np.searchsorted(ends, (np.arange(count) + start) / count), len(ends) - 1)
        if not accuracy.noisy:
            return rows, cost[rows]
        # Two digits, so that rounding cannot change what is asked.
        scaled = np.maximum(cost[rows] * (work / cost[rows].sum()), accuracy.least_cost)
        step = np.maximum(10 ** np.floor(np.log10(scaled) - 1), 1)
        cost = np.maximum(np.floor(scaled / step + 1e-9) * step, accuracy.least_cost)
        afforded = np.cumsum(cost) <= work
        return rows[afforded], cost[afforded]

    def _candidates(self, leaves: Leaves, rows: Ints) -> tuple[Keys, Floats]:
        """Keys (n, c) and local points (n, c, d), from each cell and a serial number."""
        corners, dim = self.task.domain.node_keys(leaves.cells[rows], 1), leaves.cells.dim
        cell = scramble(corners + np.arange(2**dim, dtype=np.uint64)).sum(axis=1)
        first = _CANDIDATES * len(self.ids)
        serial = np.arange(first, first + _CANDIDATES * len(rows), dtype=np.uint64)
        keys = scramble(np.add(cell[:, None], serial.reshape(-1, _CANDIDATES)))
        bits = scramble(np.add(keys[..., None], np.arange(1, dim + 1, dtype=np.uint64)))
        return keys, np.ldexp((bits >> np.uint64(11)).astype(float), -53)

    def _interpolated(self, by_node: Floats, ids: Ints, local: Floats, power: int = 1) -> Floats:
        """Interpolate at local points (n, c, d) of cells with these nodes.

        Power 2 is for variances.
        """
        found = np.empty(local.shape[:2])
        for rows in chunks(len(ids), local.shape[1] * ids.shape[1]):
            table = tabulate(self.task.degree, local[rows].reshape(-1, local.shape[2])) ** power
            table = table.reshape(-1, local.shape[1], ids.shape[1])
            found[rows] = np.einsum("ncm,nm->nc", table, by_node[ids[rows]])
        return found

    def compare(
        self, leaves: Leaves, nodes: Nodes, offset: Floats, unit_variance: Floats, error: Floats
    ) -> Findings:
        """Compare the probes with the interpolant, to find errors that were not foreseen.

        `offset` (f - threshold) and `unit_variance` are given for each node, and the squared
        `error` for each leaf.
        """
        found = np.zeros(len(error))
        if not len(self.ids):
            return Findings(found)
        domain, cells, power = self.task.domain, leaves.cells, -2 * self.task.accuracy.beta
        leaf, local = Tree(cells, domain.n_roots).locate(self._root, self._local)
        around, local = leaves.ids[leaf], local[:, None]
        value, predicted = offset[self.ids], self._interpolated(offset, around, local)[:, 0]
        # The value that stands in for a failure tells only its side.
        agrees = nodes.failed[self.ids] & (value * predicted > 0)
        square = np.where(agrees, 0, value - predicted) ** 2
        own = np.maximum(unit_variance[self.ids], unit_variance[around].mean(axis=1))
        noise = self._interpolated(unit_variance * nodes.cost**power, around, local, 2)[:, 0]
        noise += own * nodes.cost[self.ids] ** power
        allowed = _ALLOWED_ERROR * error[leaf] + noise + TINY_SQUARE

        kept = np.isfinite(square)
        leaf, square, allowed = leaf[kept], square[kept], allowed[kept]
        np.maximum.at(found, leaf, square * (square > _LONE_SURPRISE * allowed))
        low, sides = domain.bounds[:, 0], np.diff(domain.bounds)[:, 0]
        x, suspicious = (nodes.x[self.ids[kept]] - low) / sides, False
        # A finer cell may resolve what a coarser one hides, so each level is judged by itself.
        for level in np.unique(cells.level[leaf]):
            here = cells.level[leaf] == level
            unforeseen, suspicion = _shared_error(x[here], square[here], allowed[here])
            suspicious |= suspicion
            if not unforeseen.any():
                continue
            rows, shown = np.flatnonzero(cells.level <= level), np.zeros(len(error))
            centres = domain.points(cells[rows], np.full((1, cells.dim), 0.5))[:, 0]
            shown[rows] = unforeseen[_nearest(x[here], (centres - low) / sides, 1)[:, 0]]
            # A ripple that these cells hide is hidden in coarser ones too. If the probes there deny
            # that, the error belongs to what these cells were refined for, such as a jump.
            coarser = cells.level[leaf] < level
            if _refutes(square[coarser], allowed[coarser], shown[leaf[coarser]]):
                inside = offset[leaves.ids] <= 0
                shown *= (cells.level == level) & inside.any(axis=1) & ~inside.all(axis=1)
            found = np.maximum(found, shown)
        return Findings(found, suspicious and self.task.accuracy.noisy)


def _nearest(points: Floats, to: Floats, count: int) -> Ints:
    from scipy.spatial import KDTree

    return KDTree(points).query(to, np.arange(1, min(count, len(points)) + 1))[1]


def _shared_error(x: Floats, square: Floats, allowed: Floats) -> tuple[Floats, bool]:
    """For each probe, the squared error that its neighbours or all probes show.

    Also whether the evidence is suspicious but not conclusive.
    """
    variance, evidence = (each[0] for each in _likeliest_variance(square[None], allowed[None]))
    everywhere = variance * (evidence > _EVIDENCE_ON_LEVEL)
    groups = _nearest(x, x, _NEIGHBOURS)
    nearby, its_evidence = _likeliest_variance(square[groups], allowed[groups])
    found = np.maximum(everywhere, nearby * (its_evidence > _EVIDENCE_NEARBY))
    return found, bool(_SUSPICION < evidence <= _EVIDENCE_ON_LEVEL)


def _likeliest_variance(square: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """For groups (n, k) of squared residuals, the variance to add, and its gain in likelihood."""
    tried = square.max(axis=1, keepdims=True) * np.append(_VARIANCES, 0)
    loss = _loss(square[:, None], allowed[:, None] + tried[..., None])
    best = np.arange(len(loss)), loss.argmin(axis=1)
    return tried[best], loss[:, -1] - loss[best]


def _refutes(square: Floats, allowed: Floats, added: Floats) -> bool:
    """Whether these squared residuals are clearly likelier without the `added` variances."""
    return bool(_loss(square, allowed + added) - _loss(square, allowed) > _EVIDENCE_AGAINST)


def _loss(square: Floats, variance: Floats) -> Floats:
    """The negative log likelihood of the squared residuals on the last axis, but for a constant."""
    misfit = np.log(_FREEDOM * variance + square) - np.log(variance)
    return (np.log(variance) + (_FREEDOM + 1) * misfit).sum(axis=-1) / 2
