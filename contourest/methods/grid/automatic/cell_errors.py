"""The automatic rule's view of the grid: each leaf's risk, kept up to date as the grid grows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.chunks import chunks
from ....core.magnitude import measured_in
from ....space.domain import cell_shares
from ..nodes import Nodes
from ..rule import Leaves, Task
from .allocation import WorkAllocation
from .cusps import find_cusps, may_be_face
from .floors import TINY_SQUARE
from .jumps import find_jumps
from .noise import unit_variance
from .probes import Probes
from .risk import Risk, assess, parts_per_cell
from .smoothing import smoothed
from .surplus import (
    OWN,
    differences,
    estimate_surplus,
    hidden_kink_factor,
    mean_square_shape,
    stencils,
)
from .weights import cell_weights, rarer_side

_CHUNK_NUMBERS = 2**17  # numbers in one array while cells are assessed: 1 MiB, to stay in the cache
_THRESHOLD_ULPS = 2  # a value this near the threshold differs from it by rounding alone
# Many cells together would show a kink along the contour. If they do not, this fraction of its
# margin is kept. Set by trial: more makes the band hold more often, but widens it on smooth
# functions.
_CLEARED_KINK_CHANCE = 0.15
_JUMP_ERROR = 0.3  # the root mean square error of a ramp across a jump, as a fraction of the jump
_CUSP_ERROR = 0.2  # the error beside a square root's cusp, as a fraction of its second difference
# Smoothing stops once a hidden kink would double the hidden error, and so quadruple its square. Set
# by trial: less keeps kinks sharp, and more removes more noise.
_KINK_FACTOR_FOR_SMOOTHING = 4
# Beside a value so many times its noise, such as a sentinel, smoothing would only add rounding.
_MOST_SIGNAL_TO_NOISE = 1e12
_LEAST_VARIANCE_LEFT = 0.25  # smoothing is credited with halving the error at most; set by trial


@dataclass(frozen=True)
class TotalMismatch:
    """The mismatch of a whole grid.

    `error` and `height` are in the units of f, and the rest are fractions of the domain's measure.

    Attributes:
        expected: the sum of the cells' expected mismatches.
        std: their root sum of squares: the scatter, if each is uncertain by its own size.
        plateau: the cells in which f equals the threshold, which `expected` leaves out.
        error: the mean interpolation error at the contour.
        height: the median distance of f from the threshold, on the first grid.
        rarer: if the task `is_rare`, the smaller measure of the region and the rest.
    """

    expected: float
    std: float
    plateau: float
    error: float = 0.0
    height: float = 0.0
    rarer: float = 1.0

    @property
    def estimate(self) -> float:
        """The reported mismatch. Half of a plateau counts, as either side is as likely."""
        return self.expected + self.plateau / 2


class CellErrors:
    """The estimated error and mismatch of every leaf.

    Call `update` after every round of evaluations, and `drop` for every split. Estimates are quick
    until `make_strict`. From then on they allow for jumps, cusps, flat crossings and what the
    `probes` show. `suspicious` says that more probes might show an error. Values and errors are
    measured in `Nodes.unit`.
    """

    risk: Risk
    offset: Floats
    unit_variance: Floats
    variance: Floats
    _unit: float
    _threshold_size: float
    _height: float
    _rarer = 1.0

    def __init__(self, task: Task) -> None:
        self.task, self.noisy = task, task.accuracy.noisy
        self._stencils = stencils(task.domain.dim, task.degree)
        self._families: Ints = np.empty((0, (2 * task.degree + 1) ** task.domain.dim), np.int32)
        self._family: Ints = np.empty(0, np.intp)  # by leaf
        self._hidden_kink_factor = mean_square_shape(task.degree)
        self.probes, self.strict, self.suspicious = Probes(task), False, False
        # Each leaf's squared errors: the one that its nodes show, and the one that only probes do.
        self._foreseen: Floats = np.empty(0)
        self._unforeseen: Floats = np.empty(0)

    def drop(self, split: Bools) -> None:
        """Forget the leaves that are split, once their evidence of a kink has been counted."""
        if self.noisy:
            lines = self._stencils.shape[1] * self._stencils.shape[2]
            self._hidden_kink_factor = hidden_kink_factor(
                self.task.degree, self.risk.kink_evidence, self.risk.exposure, lines
            )
        self._family, self.risk = self._family[~split], self.risk[~split]
        self._foreseen, self._unforeseen = self._foreseen[~split], self._unforeseen[~split]

    def update(self, leaves: Leaves, nodes: Nodes) -> None:
        """Assess the new leaves, and with noise the old ones again."""
        task, known = self.task, len(self._family)
        born = len(self._families) + np.arange(len(leaves.families))
        self._family = np.append(self._family, np.repeat(born, 2**task.domain.dim))
        self._families = np.concatenate([self._families, leaves.families])
        self.unit_variance = unit_variance(nodes, leaves.ids)
        self.variance = self.unit_variance * nodes.cost ** (-2 * task.accuracy.beta)

        with np.errstate(over="ignore"):
            offset = nodes.value - task.threshold
        offset[np.abs(offset) <= _THRESHOLD_ULPS * np.spacing(abs(task.threshold))] = 0
        offset = measured_in(nodes.unit, offset)
        if not known:
            self._unit = nodes.unit
            self._threshold_size = float(measured_in(nodes.unit, np.abs([task.threshold]))[0])
            self._height = nodes.unit * float(np.median(np.abs(np.nan_to_num(offset))))
        self.offset, new = offset, np.zeros(len(self._family) - known)
        self._foreseen, self._unforeseen = np.r_[self._foreseen, new], np.r_[self._unforeseen, new]
        if task.is_rare:
            self._rarer = rarer_side(task, leaves, nodes, offset)
        self._revise(leaves, nodes, 0 if self.noisy else known)  # exact values never change

    def make_strict(self, leaves: Leaves, nodes: Nodes) -> None:
        """Switch to the strict estimates, and assess every leaf again."""
        self.strict = True
        self._revise(leaves, nodes, 0)

    def _revise(self, leaves: Leaves, nodes: Nodes, first: int) -> None:
        """Assess the leaves from the `first` on, and those whose error the probes have changed."""
        self._unforeseen[first:] = 0
        parts = self._assess(leaves, nodes, np.arange(first, len(leaves.cells)))
        self.risk = Risk.join([self.risk, *parts] if first else parts)
        found = self.probes.compare(leaves, nodes, self.offset, self.unit_variance, self._foreseen)
        changed = np.flatnonzero(found.error != self._unforeseen)
        self._unforeseen, self.suspicious = found.error, found.suspicious
        if len(changed):
            order = np.arange(len(leaves.cells))
            order[changed] = len(order) + np.arange(len(changed))
            self.risk = Risk.join([self.risk, *self._assess(leaves, nodes, changed)])[order]

    def _assess(self, leaves: Leaves, nodes: Nodes, rows: Ints) -> list[Risk]:
        numbers = max(self._stencils[0].size, parts_per_cell(leaves.cells.dim))
        parts = chunks(len(rows), numbers, _CHUNK_NUMBERS)
        return [self._assess_chunk(leaves, nodes, rows[part]) for part in parts]

    def _assess_chunk(self, leaves: Leaves, nodes: Nodes, rows: Ints) -> Risk:
        degree, ids, lines = self.task.degree, leaves.ids[rows], self._lines(leaves, rows)
        values, factor = self.offset[ids], self._hidden_kink_factor
        size = np.nan_to_num(np.abs(values)).max(axis=1) + self._threshold_size
        on_lines, own = (self.variance[at] if self.noisy else None for at in (lines, ids))
        surplus, worst_case = estimate_surplus(self.offset[lines], on_lines, size, degree), None
        if self.strict:
            jump, worst_case = find_jumps(self.offset[lines], on_lines, degree)
            rough = np.maximum(surplus.rough, (_JUMP_ERROR * jump) ** 2)
            if on_lines is not None:  # with exact values, the surplus has seen any cusp
                at_face = may_be_face(self.task.domain, nodes.x[lines[:, :, 0, 0]])
                cusp = (find_cusps(self.offset[lines], on_lines) * at_face).max(axis=1)
                rough = np.maximum(rough, (_CUSP_ERROR * cusp) ** 2)
            smooth = mean_square_shape(degree) * surplus.smooth.sum(axis=1)
            self._foreseen[rows] = smooth + rough + factor * surplus.unseen
            surplus = replace(surplus, rough=rough + self._unforeseen[rows])
        fraction = cell_weights(self.task, leaves, nodes, rows)
        cleared = self.strict and leaves.cells.dim > 1 and factor == mean_square_shape(degree)
        chance = _CLEARED_KINK_CHANCE if cleared else 1.0
        return assess(values, own, surplus, factor, fraction, degree, worst_case, chance)

    def _lines(self, leaves: Leaves, rows: Ints) -> Ints:
        """Node ids (n, d, lines, length) of the stencils of some leaves."""
        child = (leaves.cells.index[rows] & 1) @ 2 ** np.arange(self.task.domain.dim)[::-1]
        start = self._family[rows, None, None, None] * self._families.shape[1]
        return self._families.ravel()[start + self._stencils[child]]

    def total(self, leaves: Leaves) -> TotalMismatch:
        """The mismatch of the whole grid."""
        by_cell = self.risk.mismatch
        plateau = cell_shares(self.task.domain, leaves.cells[self.risk.flat]).sum()
        expected, std = float(by_cell.sum()), float(np.linalg.norm(by_cell))
        error = float(by_cell @ np.sqrt(self.risk.error)) / (expected + TINY_SQUARE)
        sizes = self._unit * error, self._height
        return TotalMismatch(expected, std, float(plateau), *sizes, self._rarer)

    def allocation(
        self, leaves: Leaves, nodes: Nodes, rows: Ints, split_work: Floats
    ) -> tuple[WorkAllocation, Ints]:
        """What work could buy in some leaves, and the ids of the nodes that it could go to."""
        risk = self.risk[rows]
        weights = np.empty((len(rows), 0))
        used: Ints = np.empty(0, np.intp)
        if self.noisy:
            weights, used = self._noise_weights(leaves, rows, risk.weights)
        allocation = WorkAllocation(
            mismatch=risk.mismatch,
            elasticity=risk.elasticity,
            error=risk.error,
            error_if_split=risk.error_if_split,
            split_work=split_work,
            weights=weights,
            unit_variance=self.unit_variance[used],
            cost=nodes.cost[used],
            accuracy=self.task.accuracy,
            dim=leaves.cells.dim,
        )
        return allocation, used

    def _noise_weights(self, leaves: Leaves, rows: Ints, own: Floats) -> tuple[Any, Ints]:
        """The sparse matrix from nodes' variances to these leaves' errors, and those nodes' ids."""
        from scipy.sparse import csr_array

        lines, on_lines = self._stencil_weights(leaves, rows)
        data, ids = np.hstack([own, on_lines]), np.hstack([leaves.ids[rows], lines])
        present = np.bincount(ids.ravel(), minlength=len(self.variance)) > 0
        used, columns = np.flatnonzero(present), (np.cumsum(present) - 1)[ids.ravel()]
        starts = np.arange(len(rows) + 1) * ids.shape[1]
        weights = csr_array((data.ravel(), columns, starts), (len(rows), len(used)))
        weights.sum_duplicates()
        return weights, used

    def _stencil_weights(self, leaves: Leaves, rows: Ints) -> tuple[Ints, Floats]:
        """The ids and weights of the nodes on each leaf's stencils.

        Noise on a stencil hides interpolation error, so it counts.
        """
        length = self.task.degree + 2  # of the own difference
        lines = self._lines(leaves, rows)[..., :length]
        hidden = self._hidden_kink_factor * differences(self.task.degree)[:length, OWN] ** 2
        weights = np.broadcast_to(hidden / lines.shape[2], lines.shape)
        return lines.reshape(len(rows), -1), weights.reshape(len(rows), -1)

    def smoothed_offset(self) -> Floats:
        """Each node's best guess of f - threshold, smoothed where noise may move the contour."""
        dim, degree = self.task.domain.dim, self.task.degree
        kinked = self._hidden_kink_factor > _KINK_FACTOR_FOR_SMOOTHING * mean_square_shape(degree)
        values = self.offset
        if not self.noisy or kinked:  # a hidden kink would be rounded off
            return values
        families = self._families[np.unique(self._family[self.risk.mismatch > 0])]
        quiet = np.abs(values) > _MOST_SIGNAL_TO_NOISE * np.sqrt(self.variance)
        families = families[~(quiet | np.isnan(values))[families].any(axis=1)]
        return smoothed(values, self.variance, families, dim, degree)

    def error_left(self, leaves: Leaves, shift: Floats) -> float:
        """The fraction of the mismatch that is left once smoothing has moved nodes by `shift`.

        What smoothing takes out is uncorrelated with what it leaves, so their squares add up.
        """
        if not shift.any():
            return 1.0
        risk = self.risk
        removed = (risk.weights * shift[leaves.ids] ** 2).sum(axis=1)
        total = risk.error + (risk.weights * self.variance[leaves.ids]).sum(axis=1)
        fraction = risk.mismatch @ (removed / (total + TINY_SQUARE)) / risk.mismatch.sum()
        return float(np.sqrt(max(1 - float(fraction), _LEAST_VARIANCE_LEFT)))
