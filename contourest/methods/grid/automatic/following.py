"""A grid that repeats earlier runs' splits, to judge their values against another threshold."""

from collections.abc import Iterator

import numpy as np

from ....core.accuracy import Accuracy
from ....core.arrays import Floats, Ints
from ....space.domain import Domain
from ...piecewise import Piecewise
from ..nodes import Nodes
from ..rule import Estimate, GridCriterion, Leaves, Task, Verdict
from .rule import APosteriori, APosterioriRule


class Following(GridCriterion):
    """A criterion that splits every cell that one of these grids has split.

    They have the same roots.
    """

    def __init__(self, grids: list[Piecewise]) -> None:
        self.grids = grids

    def default_degree(self, domain: Domain, accuracy: Accuracy, budget: float) -> int:
        return self.grids[0].degree

    def first_grid(self, domain: Domain, degree: int, accuracy: Accuracy, budget: float) -> Domain:
        return self.grids[0].domain

    def start(self, task: Task) -> "_FollowingRule":
        return _FollowingRule(self.grids, task)


class _FollowingRule(APosterioriRule):
    """The rule of `Following`.

    It estimates errors as the automatic rule does, unless the grids are the paper's.
    """

    def __init__(self, grids: list[Piecewise], task: Task) -> None:
        super().__init__(APosteriori(), task)
        self._grids, self._estimates = grids, grids[0].has_band
        self.uniform_levels = int(self._estimates)
        probes = [grid.probes for grid in grids if grid.probes is not None]
        self._probes = np.unique(np.concatenate(probes), axis=0) if probes else None

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        if self._probes is not None and not self._splits(leaves).any():
            self.errors.probes.adopt(nodes, self._probes)
        yield np.arange(len(nodes)), np.ones(len(nodes))

    def _splits(self, leaves: Leaves) -> np.ndarray:
        cells = leaves.cells
        centre = (cells.index + 0.5) * cells.size[:, None]
        levels = [grid.cells.level[grid.tree.locate(cells.root, centre)[0]] for grid in self._grids]
        return np.max(levels, axis=0) > cells.level

    def judge(self, leaves: Leaves, nodes: Nodes) -> Verdict:
        split = self._splits(leaves)
        if self._estimates:
            self.errors.update(leaves, nodes)
            if split.any():
                self.errors.drop(split)
            else:
                self.errors.make_strict(leaves, nodes)
        return Verdict(split if split.any() else None)

    def conclude(self, leaves: Leaves, nodes: Nodes) -> Estimate:
        if self._estimates:
            return super().conclude(leaves, nodes)
        return Estimate(nodes.value, nodes.stderr())
