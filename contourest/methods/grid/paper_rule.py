"""The paper's criterion: its decision variable, the limits a_l and the costs M_l."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Floats, Ints
from ...core.chunks import chunks
from ...core.errors import BudgetError, InputError, real_number, whole_number
from ...core.memory import require_memory, split_fits
from ...core.spelling import amount
from ...space.basis import distance_from_zero
from ...space.cells import Cells
from ...space.domain import Domain
from ..protocols import Journal
from .nodes import Nodes
from .rule import Estimate, GridCriterion, Leaves, Task, Verdict

# Intervals between the first nodes along each axis, for each dimension. They give a first grid of
# at most about 15,000 nodes.
_FIRST_INTERVALS = {1: 256, 2: 64, 3: 8, 4: 8, 5: 4, 6: 4}


@dataclass(frozen=True)
class APriori(GridCriterion):
    """The paper's rule, from a priori error rates.

    Args:
        levels: how often a cell may be split (L). If None, it follows from `estimate`'s `tol`:
            the least L with h_L <= tol**(1 / alpha_p), where alpha_p = alpha p / (p + 1).
        c: scales the distance from the threshold within which cells are split; in units of f.
        R: strictness, between 1 and alpha_p. Their mean by default.
        p: the highest finite moment of the noise; at least 1.
        alpha: the rate of interpolation. Degree + 1 by default.
        uniform_levels: how often every cell is split first (l_0). By default
            ceil(L (1 - p / (R (p + 1)))). Equal to `levels`, it gives a uniform grid.
        base_cost: the cost of a point on the first grid (M_0). By default h_0**(-alpha / beta).
            Each level costs 2**(alpha / beta) times the one before.
    """

    levels: int | None = None
    c: float = 1.0
    R: float | None = None
    p: float = math.inf
    alpha: float | None = None
    uniform_levels: int | None = None
    base_cost: float | None = None

    name: ClassVar[str] = "paper"

    def __post_init__(self) -> None:
        if self.levels is not None:
            whole_number("levels", self.levels, 0)
        if self.uniform_levels is not None:
            whole_number("uniform_levels", self.uniform_levels, 0, self.levels)
        real_number("c", self.c, above=0)
        if self.p != math.inf and real_number("p", self.p) < 1:
            raise InputError(f"p must be at least 1, not {self.p}")
        if self.base_cost is not None:
            real_number("base_cost", self.base_cost, above=0)
        if self.R is not None:
            real_number("R", self.R, above=1)
        if self.alpha is not None:
            self._rates(1)

    def _rates(self, degree: int) -> tuple[float, float, float]:
        """alpha, alpha_p and R, checked against each other."""
        alpha = degree + 1 if self.alpha is None else self.alpha
        alpha = real_number(f"alpha (with p = {self.p:g})", alpha, above=1 + 1 / self.p)
        alpha_p = alpha / (1 + 1 / self.p)
        strictness = (1 + alpha_p) / 2 if self.R is None else self.R
        return alpha, alpha_p, real_number("R", strictness, above=1, below=alpha_p)

    def default_degree(self, domain: Domain, accuracy: Accuracy, budget: float) -> int:
        return 1

    def first_grid(self, domain: Domain, degree: int, accuracy: Accuracy, budget: float) -> Domain:
        if not domain.rectangular:  # the user's mesh is the paper's U_0
            return domain
        return domain.with_roots(max(2, _FIRST_INTERVALS[domain.dim] // degree))

    def start(self, task: Task) -> "APrioriRule":
        return APrioriRule(self, task)


class APrioriRule:
    """The paper's rule at work: on each level it splits the newest cells near the threshold."""

    def __init__(self, criterion: APriori, task: Task) -> None:
        if task.rtol is not None:
            raise InputError("the paper's rule takes levels or tol, not rtol")
        self.criterion, self.task = criterion, task
        self.alpha, self.alpha_p, self.strictness = criterion._rates(task.degree)
        self.levels = self._levels()
        if criterion.uniform_levels is None:
            fraction = 1 - 1 / (self.strictness * (1 + 1 / criterion.p))
            self.uniform_levels = math.ceil(self.levels * fraction - 1e-9)
        else:
            given = criterion.uniform_levels
            self.uniform_levels = whole_number("uniform_levels", given, 0, self.levels)
        cells = task.domain.n_roots * 2.0 ** (task.domain.dim * self.uniform_levels)
        require_memory(cells, task.cell_bytes, "the uniform grid")
        last = self.cost(self.levels)
        if last > task.accuracy.most_cost:
            raise InputError(
                f"the last level would cost {last:.3g} at each point: lower levels or base_cost"
            )

    def _levels(self) -> int:
        levels, tol, domain = self.criterion.levels, self.task.tol, self.task.domain
        if (levels is None) == (tol is None):
            raise InputError("APriori needs either its levels or estimate's tol, and not both")
        if levels is None:
            assert tol is not None
            levels = max(0, math.ceil(math.log2(domain.cell_size / tol ** (1 / self.alpha_p))))
        if levels > domain.max_level:
            raise InputError(
                f"{levels} levels are too many: floating point allows {domain.max_level} here"
            )
        return levels

    def cell_size(self, level: int) -> float:
        """h_l: the cell's diameter in the unit cube."""
        return self.task.domain.cell_size / 2**level

    def cost(self, level: int) -> float:
        """M_l: the cost of each point on this level."""
        accuracy = self.task.accuracy
        if not accuracy.noisy:
            return 1.0
        rate = self.alpha / accuracy.beta
        with np.errstate(over="ignore"):
            first = self.criterion.base_cost or np.power(self.cell_size(0), -rate)
            cost = float(first * np.exp2(rate * level))
        return max(accuracy.rounded(cost), accuracy.least_cost * accuracy.accumulates)

    def reach(self, level: int) -> float:
        """a_l h_l**alpha: a cell is split if its interpolant comes this near the threshold."""
        coarseness = self.cell_size(level) / self.cell_size(self.uniform_levels)
        finest = self.cell_size(self.levels) ** (self.strictness - 1)
        return self.criterion.c * (coarseness * finest) ** (self.alpha_p / self.strictness)

    def resume(self, journal: Journal) -> None:
        """Do nothing, since this rule asks the same in every release."""

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        level = int(leaves.cells.level[-1])
        used = np.zeros(len(nodes), bool)
        used[leaves.families if len(leaves.families) else leaves.ids] = True
        ids = np.flatnonzero(used)
        first = len(ids) * self.cost(level)
        if level == self.uniform_levels and first > self.task.budget:
            raise BudgetError(
                f"the first grid alone costs {amount(first)}, more than the budget of "
                f"{amount(self.task.budget)}: raise budget, or {self.task.smaller_grid()}"
            )
        yield ids, np.full(len(ids), self.cost(level))

    def judge(self, leaves: Leaves, nodes: Nodes) -> Verdict:
        task, cells = self.task, leaves.cells
        level = int(cells.level[-1])
        if level == self.levels:
            return Verdict(message=f"reached level {level}", converged=True)
        newest = np.flatnonzero(cells.level == level)
        split = np.zeros(len(cells), bool)
        for rows in chunks(len(newest), leaves.ids.shape[1], 2**16):
            values = nodes.value[leaves.ids.take(newest[rows], axis=0)] - task.threshold
            distance = distance_from_zero(values, cells.dim, task.degree)
            split[newest[rows]] = distance <= self.reach(level)
        if not split.any():
            return Verdict(
                message=f"no cell of level {level} is near the threshold", converged=True
            )
        if not split_fits(split, cells.dim, task.cell_bytes):
            return Verdict(message=f"level {level + 1} would not fit in memory")
        if task.budget < math.inf and self._work_after(cells[split], nodes) > task.budget:
            return Verdict(
                message=f"the budget does not cover level {level + 1}", lacks_budget=True
            )
        return Verdict(split)

    def _work_after(self, parents: Cells, nodes: Nodes) -> float:
        ids = nodes.index.find(np.unique(self.task.domain.node_keys(parents, 2 * self.task.degree)))
        have = np.where(ids < 0, 0, nodes.cost[ids])
        want = np.full(len(ids), self.cost(int(parents.level[0]) + 1))
        return nodes.work + float(nodes.accuracy.price(have, want).sum())

    def conclude(self, leaves: Leaves, nodes: Nodes) -> Estimate:
        return Estimate(nodes.value, nodes.stderr())
