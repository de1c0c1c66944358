"""The automatic rule's view of the grid: each leaf's risk, kept up to date as the grid grows."""

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.chunks import chunks
from ....space.domain import cell_fractions
from ..nodes import Nodes
from ..rule import Leaves, Task
from .allocation import Market
from .noise import unit_variance
from .risk import Risk, assess, parts_per_cell
from .smoothing import smoothed
from .surplus import concealment, differences, estimate_surplus, mean_square_shape, stencils

_HUGE = 1e100  # values are clipped here, so that their squares stay finite


class Survey:
    """Call `update` after every round of evaluations, and `drop` for every split."""

    risk: Risk
    unit_variance: Floats
    variance: Floats

    def __init__(self, task: Task) -> None:
        self.task, self.noisy = task, task.accuracy.noisy
        self._stencils = stencils(task.domain.dim, task.degree)
        self._families: Ints = np.empty((0, (2 * task.degree + 1) ** task.domain.dim), np.int32)
        self._family: Ints = np.empty(0, np.intp)  # by leaf
        self._concealment = mean_square_shape(task.degree)

    def drop(self, split: Bools) -> None:
        if self.noisy:
            lines = self._stencils.shape[1] * self._stencils.shape[2]
            self._concealment = concealment(
                self.task.degree, self.risk.hint, self.risk.exposure, lines
            )
        self._family, self.risk = self._family[~split], self.risk[~split]

    def update(self, leaves: Leaves, nodes: Nodes) -> None:
        task, known = self.task, len(self._family)
        born = len(self._families) + np.arange(len(leaves.families))
        self._family = np.append(self._family, np.repeat(born, 2**task.domain.dim))
        self._families = np.concatenate([self._families, leaves.families])
        self.unit_variance = unit_variance(nodes, leaves.ids)
        self.variance = self.unit_variance * nodes.cost ** (-2 * task.accuracy.beta)

        offset = np.clip(nodes.value - task.threshold, -_HUGE, _HUGE)
        offset[np.abs(offset) <= 2 * np.spacing(abs(task.threshold))] = 0
        first = 0 if self.noisy else known  # exact values never change
        parts = [self.risk] if first else []
        numbers = max(self._stencils[0].size, parts_per_cell(task.domain.dim))
        for chunk in chunks(len(leaves.cells) - first, numbers, 2**17):
            rows = np.arange(first + chunk.start, first + chunk.stop)
            ids, lines = leaves.ids[rows], self._lines(leaves, rows)
            values = offset[ids]
            size = np.nan_to_num(np.abs(values)).max(axis=1) + abs(task.threshold)
            on_lines, own = (self.variance[at] if self.noisy else None for at in (lines, ids))
            surplus = estimate_surplus(offset[lines], on_lines, size, task.degree)
            fraction = cell_fractions(task.domain, leaves.cells[rows])
            parts.append(assess(values, own, surplus, self._concealment, fraction, task.degree))
        self.risk = Risk.join(parts)

    def margin(self, leaves: Leaves) -> Floats:
        """By leaf, a generous bound on the interpolation error.

        A kink can slip into a cell between its nodes, so a cell takes on its neighbours' too.
        """

        def around(by_cell: Floats) -> Floats:
            by_node = np.zeros(len(self.variance))
            np.maximum.at(by_node, leaves.ids, by_cell[:, None])
            return by_node[leaves.ids].max(axis=1)

        kink, size = 5 * np.sqrt(self.risk.rough), leaves.cells.size
        kink = np.minimum(around(kink), size * around(kink / size))
        kink *= around(1.0 * (self.risk.elasticity < 2) * (self.risk.mismatch > 0))
        return (self.risk.margin + kink) * ~self.risk.flat

    def values(self, nodes: Nodes) -> Floats:
        """By node, the best guess of f: smoothed where noise may move the contour."""
        kinked = self._concealment > 4 * mean_square_shape(self.task.degree)
        if not self.noisy or kinked:  # a concealed kink would be rounded off
            return nodes.value
        families = self._families[np.unique(self._family[self.risk.mismatch > 0])]
        families = families[(np.abs(nodes.value[families]) < _HUGE).all(axis=1)]
        dim, degree = self.task.domain.dim, self.task.degree
        return smoothed(nodes.value, self.variance, families, dim, degree)

    def error_left(self, leaves: Leaves, shift: Floats) -> float:
        """The share of the mismatch that is left once smoothing has moved the nodes by `shift`.

        What smoothing takes out is uncorrelated with what it leaves, so their squares add up.
        """
        if not shift.any():
            return 1.0
        risk = self.risk
        removed = (risk.weights * shift[leaves.ids] ** 2).sum(axis=1)
        total = risk.error + (risk.weights * self.variance[leaves.ids]).sum(axis=1)
        share = risk.mismatch @ (removed / (total + 1e-280)) / risk.mismatch.sum()
        return float(np.sqrt(max(1 - float(share), 0.25)))

    def _lines(self, leaves: Leaves, rows: Ints) -> Ints:
        """Node ids (n, d, lines, length) of the stencils of some leaves."""
        child = (leaves.cells.index[rows] & 1) @ 2 ** np.arange(self.task.domain.dim)[::-1]
        start = self._family[rows, None, None, None] * self._families.shape[1]
        return self._families.ravel()[start + self._stencils[child]]

    def market(
        self, leaves: Leaves, nodes: Nodes, rows: Ints, split_work: Floats
    ) -> tuple[Market, Ints]:
        """What work could buy in some leaves, and the ids of the nodes that it could go to."""
        from scipy.sparse import csr_array

        risk, degree = self.risk[rows], self.task.degree
        used, weights = np.empty(0, np.intp), np.empty((len(rows), 0))
        if self.noisy:
            # Noise on a stencil conceals interpolation error, so quieting it is worth something.
            lines = self._lines(leaves, rows)[..., : degree + 2]
            conceals = self._concealment * differences(degree)[: degree + 2, 0] ** 2
            on_lines = np.broadcast_to(conceals / lines.shape[2], lines.shape)
            data = np.hstack([risk.weights, on_lines.reshape(len(rows), -1)])
            ids = np.hstack([leaves.ids[rows], lines.reshape(len(rows), -1)])
            present = np.bincount(ids.ravel(), minlength=len(nodes)) > 0
            used, columns = np.flatnonzero(present), (np.cumsum(present) - 1)[ids.ravel()]
            starts = np.arange(len(rows) + 1) * ids.shape[1]
            weights = csr_array((data.ravel(), columns, starts), (len(rows), len(used)))
            weights.sum_duplicates()
        market = Market(
            *(risk.mismatch, risk.elasticity, risk.error, risk.error_if_split, split_work, weights),
            *(self.unit_variance[used], nodes.cost[used], self.task.accuracy, leaves.cells.dim),
        )
        return market, used
