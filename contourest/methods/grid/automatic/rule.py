"""The automatic criterion: estimate the mismatch from the data, and lower it most cheaply."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....core.accuracy import Accuracy
from ....core.arrays import Bools, Floats, Ints
from ....core.errors import InputError, real_number
from ....core.memory import require_memory, split_fits
from ....space.domain import Domain, cell_fractions
from ...protocols import DEFAULT_TOL
from ..nodes import Nodes
from ..rule import Estimate, GridCriterion, Leaves, Task, Verdict
from . import lipschitz
from .cell_errors import Survey

_LEAST_TOL = 1e-12  # where a run with only a budget stops
_PILOT = 16  # the least cost of a noisy value, if the budget allows
_CALIBRATION = 4  # an estimator with no standard error is asked again at this multiple
_FIRST_INTERVALS = {1: 192, 2: 48, 3: 16, 4: 8, 5: 8, 6: 4}  # between nodes, along each axis
_FIRST_SHARE = 1 / 4  # of the budget, at most, for the first grid
# A run ends when this many times more work has not lowered the mismatch by 30%.
_PATIENCE_WITH_NOISE = 2000  # lowers the noise 45-fold
_PATIENCE_AT_FIRST = 200  # to resolve detail that the first grid sees as noise

_PLATEAU = "there is no thin contour; for an indicator, use threshold=0.5"
_HIDDEN = "f cannot be told from the threshold, as it equals it, or noise or fine detail hides it"


@dataclass(frozen=True)
class APosteriori(GridCriterion):
    """The automatic rule, run to `tol` or `budget`; to `tol=1e-3` if there is neither.

    Args:
        lipschitz: a bound K with |f(x) - f(y)| <= K |x - y| in the user's units, for an exact
            model. The run then goes on until the bound rules out any further crossing, other
            than within tol**(1 / d) (of the unit cube) of one that it found.
    """

    lipschitz: float | None = None

    def __post_init__(self) -> None:
        if self.lipschitz is not None:
            real_number("lipschitz", self.lipschitz, above=0)

    def default_degree(self, domain: Domain, accuracy: Accuracy, budget: float) -> int:
        # A mesh's first grid is usually fine already, and a cell has (degree + 1)**d nodes.
        degree = 4 if domain.rectangular and domain.dim <= 3 else 2
        # One cell of a high degree, thinly sampled, beats a low degree that cannot afford a split.
        points = budget / (2 * _least_cost(accuracy))
        if not accuracy.noisy:
            points = _first_points(accuracy, budget)
        while degree > 2 and (2 * degree + 1) ** domain.dim > points:
            degree -= 1
        return degree if 5**domain.dim * _least_cost(accuracy) <= budget else 1

    def first_grid(self, domain: Domain, degree: int, accuracy: Accuracy, budget: float) -> Domain:
        dim = domain.dim
        affordable = (_first_points(accuracy, budget) ** (1 / dim) - 1) / (2 * degree)
        full = max(1, round(_FIRST_INTERVALS[dim] / (2 * degree)))
        # A divisor's nodes are among the full grid's, so a larger budget can reuse them.
        fitting = (n for n in range(1, full + 1) if full % n == 0 and n <= max(affordable, 1))
        return domain.with_roots(max(fitting))

    def start(self, task: Task) -> "APosterioriRule":
        return APosterioriRule(self, task)


def _least_cost(accuracy: Accuracy) -> int:
    """Of a value with an idea of its noise."""
    if not accuracy.noisy:
        return 1
    return 2 if accuracy.accumulates else 1 + _CALIBRATION


def _first_points(accuracy: Accuracy, budget: float) -> float:
    if not accuracy.noisy:
        return _FIRST_SHARE * budget
    # With noise, a larger budget should buy both more nodes and more samples at each.
    return min(_FIRST_SHARE * budget / (_PILOT / 2), 4 * math.sqrt(budget))


class APosterioriRule:
    """Each round aims to halve the expected mismatch, on a ladder that ignores `tol`.

    So a tighter run asks for the same values as a looser one, but for that one's last round.
    """

    uniform_levels = 1  # every leaf needs a family to estimate its error from

    def __init__(self, criterion: APosteriori, task: Task) -> None:
        self.task, self.lipschitz = task, criterion.lipschitz
        if self.lipschitz is not None and task.accuracy.noisy:
            raise InputError("lipschitz needs an exact model: noise defeats the bound")
        self.tol = task.tol or (DEFAULT_TOL if task.budget == math.inf else _LEAST_TOL)
        cells = task.domain.n_roots * 2.0**task.domain.dim
        require_memory(cells, task.cell_bytes, "the first grid, split once,")
        self.survey = Survey(task)
        self._pilot = 1.0
        self._repeats = 1.0  # what a new node costs, as a multiple of its first value
        self._first_costs: Floats = np.empty(0)  # of each new family's nodes
        self._upgrades: tuple[Ints, Floats] = np.empty(0, np.intp), np.empty(0)
        self._rung = self._estimate = 1.0
        self._first_work = 0.0
        self._progress = (math.inf, 0.0)  # mismatch and work when it last fell clearly

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        if not nodes.work:
            self._choose_pilot(len(nodes))
            self._first_costs = np.full(len(leaves.families), self._pilot)
        cost, new = np.zeros(len(nodes)), np.flatnonzero(nodes.cost == 0)
        np.maximum.at(cost, leaves.families, self._first_costs[:, None])
        cost[nodes.cost > 0] = 0
        cost[self._upgrades[0]] = self._upgrades[1]
        yield np.flatnonzero(cost), cost[cost > 0]

        silent = new[np.isnan(nodes.spread[new])]
        again = _CALIBRATION * nodes.cost[silent]
        if len(silent) and nodes.work + again.sum() <= self.task.budget:
            self._repeats = 1 + _CALIBRATION
            yield silent, again

    def _choose_pilot(self, points: int) -> None:
        accuracy, budget = self.task.accuracy, self.task.budget
        if points * _least_cost(accuracy) > budget:
            raise InputError(
                f"the first grid needs a budget of {points * _least_cost(accuracy)}, not "
                f"{budget:g}: raise budget, or lower base or degree"
            )
        if accuracy.noisy:
            affordable = min(_PILOT, _FIRST_SHARE * 0.8 * budget / points)
            least = 2 if accuracy.accumulates else 1
            self._pilot = max(least, 2.0 ** math.floor(math.log2(affordable)))

    def judge(self, leaves: Leaves, nodes: Nodes) -> Verdict:
        self.survey.update(leaves, nodes)
        risk = self.survey.risk
        mismatch = float(risk.mismatch.sum())
        flat = float(cell_fractions(self.task.domain, leaves.cells[risk.flat]).sum())
        self._estimate = mismatch + flat / 2
        # Room for a bias of the estimate, and for chance, which matters when few cells count.
        bound = 1.3 * mismatch + 2.5 * float(np.linalg.norm(risk.mismatch))
        # Beside a plateau tol is out of reach; its edge is drawn to a small part of its size.
        tol = self.tol if flat <= self.tol else max(self.tol, flat / 100)

        def stop(message: str, converged: bool = False) -> Verdict:
            return Verdict(None, self._estimate, message, converged)

        if self._too_steep(leaves, nodes):
            return stop(f"f is steeper than lipschitz = {self.lipschitz:g}, so that is no bound")
        doubtful = self._unexplored(leaves, nodes) & ~risk.flat
        spacing = cell_fractions(self.task.domain, leaves.cells) ** (1 / leaves.cells.dim)
        explore = doubtful & (spacing > (self.task.tol or DEFAULT_TOL) / 8)
        explore &= leaves.cells.level < self.task.domain.max_level
        if bound <= tol and not explore.any():
            if flat > self.tol:
                return stop(f"f equals the threshold on {flat:.2%} of the domain: " + _PLATEAU)
            if doubtful.any():
                return stop(
                    "f comes so near the threshold that lipschitz cannot rule out a crossing"
                )
            return stop(f"the estimated mismatch is within tol = {self.tol:g}", True)
        if self._stalled(mismatch, nodes.work) and not explore.any():
            remedy = "" if self.survey.noisy else "; a noisy f needs MonteCarlo or Estimator"
            return stop(f"the mismatch stopped falling at {mismatch:.2g}: {_HIDDEN}{remedy}")

        first_cost = self._first_cost(leaves, nodes)
        split_work = self._repeats * first_cost * (leaves.families.shape[1] - leaves.ids.shape[1])
        affordable = self.task.budget - nodes.work
        if explore.any():
            split = explore & (np.cumsum(explore * split_work) <= affordable)
        else:
            split = self._spend(leaves, nodes, split_work, 0.95 * tol * mismatch / bound)
        if not split.any() and not len(self._upgrades[0]):
            if leaves.cells.level.max() < self.task.domain.max_level and affordable < math.inf:
                return stop(f"the budget of {self.task.budget:g} is spent")
            return stop(f"floating point cannot resolve a mismatch below {mismatch:.2g} here")
        if not split_fits(split, leaves.cells.dim, self.task.cell_bytes):
            return stop("a finer grid would not fit in memory")
        self._first_costs = first_cost[split]
        self.survey.drop(split)
        return Verdict(split, self._estimate)

    def _first_cost(self, leaves: Leaves, nodes: Nodes) -> Floats:
        """By leaf, what its children's new nodes start at: enough to see where they matter."""
        if not self.task.accuracy.noisy:
            return np.ones(len(leaves.cells))
        typical = nodes.cost[leaves.ids].mean(axis=1) / (4 * self._repeats)
        return np.maximum(self._pilot, np.exp2(np.floor(np.log2(typical))))

    def _spend(self, leaves: Leaves, nodes: Nodes, split_work: Floats, target: float) -> Bools:
        """Choose this round's splits, and leave its samples in `_upgrades`."""
        by_cell = self.survey.risk.mismatch
        mismatch = float(by_cell.sum())
        while mismatch <= 1.3 * self._rung:
            self._rung /= 2
        goal = target if self._rung < 1.4 * target else self._rung
        goal = min(max(goal, mismatch / 4), 0.93 * mismatch)

        rows = np.flatnonzero(by_cell > 1e-4 * mismatch / len(by_cell))
        possible = leaves.cells.level[rows] < self.task.domain.max_level
        work = np.where(possible, split_work[rows], np.inf)
        market, used = self.survey.market(leaves, nodes, rows, work)
        plan = market.plan(goal, min(goal, target), self.task.budget - nodes.work)
        # While splits matter much, the forecast is poor: see what they bring before sampling.
        settled = market.mismatch[plan.split].sum() < 0.25 * mismatch
        raised = (plan.cost > market.cost) & settled
        self._upgrades = used[raised], plan.cost[raised]
        split = np.zeros(len(by_cell), bool)
        split[rows] = plan.split
        return split

    def _stalled(self, mismatch: float, work: float) -> bool:
        if not 0.7 * self._progress[0] <= mismatch <= 4 * self._progress[0]:
            self._progress = mismatch, work
        self._first_work = self._first_work or work
        exact, budget = not self.task.accuracy.noisy, self.task.budget
        patience = 4 * 2**self.task.domain.dim if exact else _PATIENCE_WITH_NOISE
        granted = 0 if budget == math.inf else budget / 100
        least = max(_PATIENCE_AT_FIRST * self._first_work, granted)
        return work > max(patience * self._progress[1], least)

    def _too_steep(self, leaves: Leaves, nodes: Nodes) -> bool:
        if self.lipschitz is None:
            return False
        values = np.where(nodes.failed, np.nan, nodes.value)[leaves.ids]
        slope = lipschitz.steepest_slope(self.task.domain, leaves.cells, values, self.task.degree)
        return slope > 1.001 * self.lipschitz

    def _unexplored(self, leaves: Leaves, nodes: Nodes) -> Bools:
        task = self.task
        if self.lipschitz is None:
            return np.zeros(len(leaves.cells), bool)
        values = nodes.value[leaves.ids] - task.threshold
        reach = (task.tol or DEFAULT_TOL) ** (1 / task.domain.dim)
        return lipschitz.unexplored(
            task.domain, leaves.cells, values, task.degree, self.lipschitz, reach
        )

    def conclude(self, leaves: Leaves, nodes: Nodes) -> Estimate:
        risk = self.survey.risk
        comparisons = len(np.unique(leaves.ids[risk.mismatch > 1e-3 * risk.mismatch.mean()]))
        stderr, margin = np.sqrt(self.survey.variance), self.survey.margin(leaves)
        values = self.survey.values(nodes)
        left = self.survey.error_left(leaves, np.nan_to_num(values - nodes.value))
        return Estimate(values, stderr, self._estimate * left, margin, comparisons)
