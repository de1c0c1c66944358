"""What each round asks of the model: which cells are split, and what each node may cost."""

from collections.abc import Iterator

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ..nodes import Nodes
from ..rule import Leaves, Task
from .cell_errors import CellErrors
from .first_grid import REPEAT_COST_FACTOR, pilot_cost

# These four set a round's goal. They were set by trial: larger steps save rounds, but trust a
# longer forecast.
_TARGET_REACHED = 1.3  # a mismatch within this factor of a round's target has reached it
_NEAR_FINAL_TARGET = 1.4  # a round's target within this factor of the run's is replaced by it
_LARGEST_FALL = 4  # no round aims to divide the mismatch by more
_SMALLEST_FALL = 0.93  # every round aims for this fraction of the mismatch, or less

# Cells below this fraction of the mean mismatch get no work: they hold under 0.01% together.
_NEGLIGIBLE_FRACTION = 1e-4
# Sampling waits while this fraction of the mismatch is being split. Set by trial: waiting wastes
# less, but takes more rounds.
_SPLIT_FRACTION_BEFORE_SAMPLING = 0.25
# New nodes start at their parent's mean cost over this. Set by trial: lower saves rounds of
# catching up, and higher wastes less on nodes far from the contour.
_PARENT_TO_CHILD_COST = 4


class Spending:
    """The planner of rounds: `choose` or `explore` plans one, and the next `demands` asks for it.

    Each round aims to halve the expected mismatch, through powers of two that ignore `tol`.
    So a tighter run asks for the same values as a looser one, but for that one's last round.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self._pilot_cost = 1.0
        self._work_per_cost = 1.0  # of a new node: above 1 if its first value is repeated
        self._family_costs: Floats = np.empty(0)  # of each new family's nodes
        self._sampled_ids: Ints = np.empty(0, np.intp)  # old nodes that get more work
        self._sampled_costs: Floats = np.empty(0)
        self._error_target = 1.0
        self.lacks_budget = False  # whether none of the work that was last wanted is affordable

    @property
    def will_sample(self) -> bool:
        """Whether the planned round spends more on any node that has a value."""
        return len(self._sampled_ids) > 0

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        """The planned values; then repeats of the new ones that came with no standard error."""
        if not nodes.work:
            self._pilot_cost = pilot_cost(len(nodes), self.task)
            self._family_costs = np.full(len(leaves.families), self._pilot_cost)
        cost, new = np.zeros(len(nodes)), np.flatnonzero(nodes.cost == 0)
        np.maximum.at(cost, leaves.families, self._family_costs[:, None])
        cost[nodes.cost > 0] = 0
        cost[self._sampled_ids] = self._sampled_costs
        yield np.flatnonzero(cost), cost[cost > 0]

        no_stderr = new[np.isnan(nodes.spread[new])]
        again = REPEAT_COST_FACTOR * nodes.cost[no_stderr]
        if len(no_stderr) and nodes.work + again.sum() <= self.task.budget:
            self._work_per_cost = 1 + REPEAT_COST_FACTOR
            yield no_stderr, again

    def explore(self, leaves: Leaves, nodes: Nodes, wanted: Bools, left: float) -> Bools:
        """Split as many of the `wanted` leaves as the work that is `left` allows."""
        child_cost, split_work = self._split_costs(leaves, nodes)
        split = wanted & (np.cumsum(wanted * split_work) <= left)
        self.lacks_budget = not split.any()
        self._family_costs = child_cost[split]
        return split

    def choose(
        self, leaves: Leaves, nodes: Nodes, errors: CellErrors, target: float, left: float
    ) -> Bools:
        """Plan a round on the way to a mismatch of `target`. Returns the leaves to split."""
        by_cell = errors.risk.mismatch
        mismatch = float(by_cell.sum())
        rows = np.flatnonzero(by_cell > _NEGLIGIBLE_FRACTION * mismatch / len(by_cell))
        child_cost, split_work = self._split_costs(leaves, nodes)
        can_split = leaves.cells.level[rows] < self.task.domain.max_level
        work = np.where(can_split, split_work[rows], np.inf)
        allocation, ids = errors.allocation(leaves, nodes, rows, work)
        goal = self._round_goal(mismatch, target)
        plan = allocation.plan(goal, min(goal, target), left)
        bought = plan.work > 0 or plan.split.any()
        self.lacks_budget = not bought and allocation.plan(goal, goal, np.inf).work > left

        # Splits move the contour and the need for samples, so large ones go first.
        mismatch_being_split = allocation.mismatch[plan.split].sum()
        may_sample = mismatch_being_split < _SPLIT_FRACTION_BEFORE_SAMPLING * mismatch
        sampled = (plan.cost > allocation.cost) & may_sample
        self._sampled_ids, self._sampled_costs = ids[sampled], plan.cost[sampled]
        split = np.zeros(len(by_cell), bool)
        split[rows] = plan.split
        self._family_costs = child_cost[split]
        return split

    def _round_goal(self, mismatch: float, target: float) -> float:
        while mismatch <= _TARGET_REACHED * self._error_target:
            self._error_target /= 2
        goal = target if self._error_target < _NEAR_FINAL_TARGET * target else self._error_target
        return min(max(goal, mismatch / _LARGEST_FALL), _SMALLEST_FALL * mismatch)

    def _split_costs(self, leaves: Leaves, nodes: Nodes) -> tuple[Floats, Floats]:
        """For each leaf, the first cost of its children's new nodes, and the work of them all."""
        cost = np.ones(len(leaves.cells))
        if self.task.accuracy.noisy:
            parent = nodes.cost[leaves.ids].mean(axis=1)
            wanted = parent / (_PARENT_TO_CHILD_COST * self._work_per_cost)
            cost = np.maximum(self._pilot_cost, np.exp2(np.floor(np.log2(wanted))))
        new_nodes = leaves.families.shape[1] - leaves.ids.shape[1]
        return cost, self._work_per_cost * cost * new_nodes
