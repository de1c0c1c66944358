"""The automatic criterion, and the round that it runs: estimate, then stop or spend."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....core.accuracy import Accuracy
from ....core.arrays import Floats, Ints
from ....core.errors import InputError, real_number
from ....core.memory import require_memory, split_fits
from ....space.domain import Domain
from ..nodes import Nodes
from ..rule import Estimate, GridCriterion, Leaves, Task, Verdict
from .cell_errors import CellErrors
from .first_grid import default_degree, roots_per_axis
from .footprint import bytes_per_leaf
from .lipschitz import check_bound
from .spending import Spending
from .stopping import StoppingRule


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
        return default_degree(domain, accuracy, budget)

    def first_grid(self, domain: Domain, degree: int, accuracy: Accuracy, budget: float) -> Domain:
        return domain.with_roots(roots_per_axis(domain.dim, degree, accuracy, budget))

    def start(self, task: Task) -> "APosterioriRule":
        return APosterioriRule(self, task)


class APosterioriRule:
    """`APosteriori` at work on one run."""

    uniform_levels = 1  # every leaf needs a family to estimate its error from

    def __init__(self, criterion: APosteriori, task: Task) -> None:
        self.task, self.lipschitz = task, criterion.lipschitz
        if self.lipschitz is not None and task.accuracy.noisy:
            raise InputError("lipschitz needs an exact model: noise defeats the bound")
        cells = task.domain.n_roots * 2.0**task.domain.dim
        require_memory(cells, bytes_per_leaf(task), "the first grid, split once,")
        self.errors = CellErrors(task)
        self.stopping = StoppingRule(task, self.lipschitz)
        self.spending = Spending(task)

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        return self.spending.demands(leaves, nodes)

    def judge(self, leaves: Leaves, nodes: Nodes) -> Verdict:
        self.errors.update(leaves, nodes)
        total = self.errors.total(leaves)
        check = check_bound(self.lipschitz, self.task, leaves, nodes, self.errors.risk.flat)
        if verdict := self.stopping.verdict(total, check, nodes.work):
            return verdict

        if check.to_split.any():
            split = self.spending.explore(leaves, nodes, check.to_split)
        else:
            split = self.spending.choose(leaves, nodes, self.errors, self.stopping.target(total))
        if not split.any() and not self.spending.will_sample:
            return self.stopping.nothing_to_buy(total, leaves)
        if not split_fits(split, leaves.cells.dim, bytes_per_leaf(self.task)):
            return Verdict(None, total.estimate, "a finer grid would not fit in memory")
        self.errors.drop(split)
        return Verdict(split, total.estimate)

    def conclude(self, leaves: Leaves, nodes: Nodes) -> Estimate:
        errors = self.errors
        values = errors.smoothed_values(nodes)
        left = errors.error_left(leaves, np.nan_to_num(values - nodes.value))
        mismatch = errors.total(leaves).estimate * left
        stderr = np.sqrt(errors.variance)
        return Estimate(values, stderr, mismatch, errors.margin(leaves), errors.comparisons(leaves))
