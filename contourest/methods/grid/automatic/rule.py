"""The automatic criterion, and the round that it runs: estimate, then stop or spend."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....core.accuracy import Accuracy
from ....core.arrays import Floats, Ints
from ....core.errors import InputError, real_number
from ....core.magnitude import LARGEST
from ....core.memory import require_memory, split_fits
from ....space.domain import Domain
from ...protocols import Journal
from ..nodes import Nodes
from ..rule import Estimate, GridCriterion, Leaves, Task, Verdict
from . import band
from .cell_errors import CellErrors
from .checking import Checking
from .first_grid import default_degree, roots_per_axis
from .footprint import bytes_per_leaf
from .lipschitz import check_bound
from .spending import Spending
from .stopping import StoppingRule

_LARGEST_VALUE = 1e300  # leaves room for the overshoot of a polynomial
_NO_MEMORY = "a finer grid would not fit in memory"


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
        axes = task.domain.space.axes
        if self.lipschitz is not None and (task.is_rare or any(axis.log for axis in axes)):
            raise InputError("lipschitz needs linear axes and tol: no log, distribution or rtol")
        cells = task.domain.n_roots * 2.0**task.domain.dim
        require_memory(cells, bytes_per_leaf(task), "the first grid, split once,")
        self.errors = CellErrors(task)
        self.stopping = StoppingRule(task, self.lipschitz)
        self.spending = Spending(task)
        self.checking = Checking(task)

    def resume(self, journal: Journal) -> None:
        self.checking.journal = journal
        # An earlier release's run went on regardless, and its values must not be dropped.
        self.stopping.heeds_resolution &= not journal.predates_checks

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        probes, self.checking.questions = self.checking.questions, None
        return iter([probes]) if probes else self.spending.demands(leaves, nodes)

    def judge(self, leaves: Leaves, nodes: Nodes) -> Verdict:
        errors, checking = self.errors, self.checking
        errors.update(leaves, nodes)
        verdict = self._decide(leaves, nodes)
        if verdict.split is None and not errors.strict:
            errors.make_strict(leaves, nodes)
            verdict = self._decide(leaves, nodes)
        if verdict.split is not None:
            errors.drop(verdict.split)
            return verdict

        can_probe = not (verdict.lacks_memory or nodes.failed.all())
        if can_probe and checking.probe(leaves, nodes, errors):
            return Verdict(np.zeros(len(leaves.cells), bool), verdict.error_estimate)
        if verdict.converged and not checking.is_current(nodes):
            return self.stopping.unchecked(verdict)
        return verdict

    def _decide(self, leaves: Leaves, nodes: Nodes) -> Verdict:
        """The next round, or the end of the run if a check bears that out."""
        total = self.errors.total(leaves)
        check = check_bound(self.lipschitz, self.task, leaves, nodes, self.errors.risk.flat)
        if verdict := self.stopping.verdict(total, check, nodes.work):
            return verdict
        if not check.to_split.any() and (verdict := self.stopping.at_resolution(total, nodes)):
            return verdict

        left = max(self.task.budget - self.checking.reserve - nodes.work, 0)
        if check.to_split.any():
            split = self.spending.explore(leaves, nodes, check.to_split, left)
        else:
            target = self.stopping.target(total)
            split = self.spending.choose(leaves, nodes, self.errors, target, left)
        if not split.any() and not self.spending.will_sample:
            return self.stopping.nothing_to_buy(total, nodes.work, self.spending.lacks_budget)
        if not split_fits(split, leaves.cells.dim, bytes_per_leaf(self.task)):
            return Verdict(None, total.estimate, _NO_MEMORY, lacks_memory=True)
        return Verdict(split, total.estimate)

    def conclude(self, leaves: Leaves, nodes: Nodes) -> Estimate:
        errors, unit, threshold = self.errors, nodes.unit, self.task.threshold
        shift = np.nan_to_num(errors.smoothed_offset() - errors.offset)
        left = errors.error_left(leaves, shift)
        mismatch = errors.total(leaves).estimate * left
        size = left * band.usual_error(leaves, errors.risk, errors.variance)
        # The largest floats are cut off as they were for the errors: polynomials would overflow.
        most = min(max(LARGEST * unit, abs(threshold)), _LARGEST_VALUE)
        values = np.clip(nodes.value, threshold - most, threshold + most) + unit * shift
        margin = band.margin(leaves, errors.risk, errors.strict)
        stderr, margin, size = (
            unit * np.minimum(each, _LARGEST_VALUE / max(unit, 1))
            for each in (np.sqrt(errors.variance), margin, size)
        )
        comparisons = band.comparisons(leaves, errors.risk)
        return Estimate(values, stderr, mismatch, margin, comparisons, errors.probes.ids, size)
