"""When a run probes its approximation, and how much of the budget is kept for that."""

import math

import numpy as np

from ....core.arrays import Floats, Ints
from ...protocols import Journal, NoJournal
from ..nodes import Nodes
from ..rule import Leaves, Task
from .cell_errors import CellErrors
from .probes import check_cost

# A check has at most so many batches of probes, each twice the last, while the evidence stays
# undecided.
_MOST_BATCHES = 4


class Checking:
    """The schedule of the probes that check a run's approximation.

    A run ends only when it has no more to `probe`, with nothing spent since its last probes.

    A checkpoint of format 1 was begun with no budget kept back for a check. None is kept back when
    it is resumed, or the run would drop its open questions and some of its paid values.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.journal: Journal = NoJournal()
        self._batches, self._work = 0, -1.0  # the last check's batches, and the work after it
        self.questions: tuple[Ints, Floats] | None = None

    @property
    def reserve(self) -> float:
        """The part of the budget that only a check may spend."""
        if self.task.budget == math.inf or self.journal.predates_checks:
            return 0.0
        return check_cost(self.task.accuracy, self.task.budget)

    def is_current(self, nodes: Nodes) -> bool:
        """Whether the approximation has been probed as it is now."""
        return nodes.work == self._work

    def probe(self, leaves: Leaves, nodes: Nodes, errors: CellErrors) -> bool:
        """Plan probes as `questions`, if any are due and affordable. Returns whether it did."""
        if not self.is_current(nodes):
            self._batches = 0
        elif not errors.suspicious or self._batches == _MOST_BATCHES:
            return False
        work = check_cost(self.task.accuracy, nodes.work) * 2**self._batches
        work = min(max(work, 2 * self.task.accuracy.least_cost), self.task.budget - nodes.work)
        exposure = errors.risk.exposure
        ids, cost = errors.probes.place(leaves, nodes, errors.offset, exposure, np.floor(work))
        if not len(ids):
            return False
        self.questions = ids, cost
        self._batches, self._work = self._batches + 1, nodes.work + float(cost.sum())
        return True
