"""A rule that is stopped after some passes."""

from collections.abc import Iterator

from ...core.arrays import Floats, Ints
from ..protocols import Journal
from .automatic.rule import APosterioriRule
from .nodes import Nodes
from .rule import Estimate, Leaves, Rule, Verdict


class CutShort:
    """A wrapper that ends a rule after some passes. Until then it asks just what the rule would."""

    def __init__(self, rule: Rule, passes: int) -> None:
        self._rule, self._left, self.uniform_levels = rule, passes, rule.uniform_levels

    def resume(self, journal: Journal) -> None:
        self._rule.resume(journal)

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        return self._rule.demands(leaves, nodes)

    def judge(self, leaves: Leaves, nodes: Nodes) -> Verdict:
        self._left -= 1
        if self._left:
            return self._rule.judge(leaves, nodes)
        if not isinstance(self._rule, APosterioriRule):
            return Verdict()
        self._rule.errors.update(leaves, nodes)
        return Verdict(error_estimate=self._rule.errors.total(leaves).estimate)

    def conclude(self, leaves: Leaves, nodes: Nodes) -> Estimate:
        return self._rule.conclude(leaves, nodes)
