"""The cheapest mix of splits and samples that lowers the expected mismatch to a goal.

Work has a price, in mismatch removed for each unit spent (a Lagrange multiplier). At a given
price every node and cell decides alone whether it is worth more work; the price is then
searched. It has no units of f or x, so scaling either changes no decision.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....core.accuracy import Accuracy
from ....core.arrays import Bools, Floats

MOST_GROWTH = 16  # of one node's cost in one round: beyond this, the forecast is not trusted
# Prices come from a fixed ladder with no round rung, so that cells which differ by rounding
# alone, mirror images for instance, fall on the same side of it.
_RUNGS, _RUNG = 2048, 0.91700432


@dataclass(frozen=True, eq=False)
class Plan:
    """Cells to split and each node's cost; the work and the mismatch that this should give."""

    split: Bools
    cost: Floats
    work: float
    mismatch: float


@dataclass(frozen=True, eq=False)
class Market:
    """The cells at risk and their nodes.

    Attributes:
        mismatch, elasticity, error, error_if_split: by cell, as in `Risk`.
        split_work: by cell, the work of its children's first values; infinite if it cannot split.
        weights: sparse (cells, nodes); times the nodes' variances it gives the cells' noise.
        unit_variance, cost: by node.
    """

    mismatch: Floats
    elasticity: Floats
    error: Floats
    error_if_split: Floats
    split_work: Floats
    weights: Any
    unit_variance: Floats
    cost: Floats
    accuracy: Accuracy
    dim: int

    def plan(self, goal: float, final_goal: float, affordable: float) -> Plan:
        """The least work that reaches `goal`, or the best that can be afforded."""
        now, best = float(self.mismatch.sum()), self._at(_RUNGS).mismatch
        # The last of what one round can gain is dear, and the next round gets it cheaply.
        reachable = best + (now - best) / 6
        rung = _first_rung(lambda rung: self._at(rung).mismatch <= max(goal, reachable))
        plan = self._at(rung)
        if self.accuracy.noisy and not self.accuracy.accumulates and 5 * plan.work > affordable:
            # Values are replaced, not added to: one last large step wastes least.
            rung = _first_rung(lambda rung: self._at(rung).mismatch <= max(final_goal, reachable))
            plan = self._at(rung)
        if plan.work <= affordable:
            return plan
        rung = _first_rung(lambda rung: self._at(rung).work > affordable)
        plan, dearer = self._at(rung - 1), self._at(rung)
        if plan.work or not dearer.split.any():
            return plan
        # The very first step is too dear: a split with its samples, or many equal splits.
        if len(self.cost):
            barred = np.full(len(self.mismatch), np.inf)
            return replace(self, split_work=barred).plan(goal, final_goal, affordable)
        within = np.cumsum(np.where(dearer.split, self.split_work, 0)) <= affordable
        return replace(plan, split=dearer.split & within)

    def _noise(self, cost: Floats) -> Floats:
        return self.weights @ (self.unit_variance * cost ** (-2 * self.accuracy.beta)) + 1e-300

    @cached_property
    def _total(self) -> Floats:
        return self.error + self._noise(self.cost)

    @cached_property
    def _transposed(self) -> Any:
        return self.weights.T

    def _forecast(self, total: Floats) -> Floats:
        """Each cell's mismatch if its squared error were `total`."""
        return self.mismatch * (total / self._total) ** (self.elasticity / 2)

    def _slope(self, total: Floats) -> Floats:
        """The derivative of the forecast."""
        return self._forecast(total) * self.elasticity / (2 * total)

    def _costs(self, price: float, slope: Floats) -> Floats:
        """Where the gain from more work at each node falls to the price."""
        beta = self.accuracy.beta
        gain = 2 * beta * self.unit_variance * (self._transposed @ slope)
        wanted = gain ** (1 / (2 * beta + 1)) / price ** (1 / (2 * beta + 1))
        return np.clip(wanted, self.cost, MOST_GROWTH * self.cost)

    def _at(self, rung: int) -> Plan:
        price, beta = _RUNG**rung / 1.01, self.accuracy.beta
        noise = self._noise(self.cost)
        for _ in range(3 if len(self.cost) else 0):
            step = self._noise(self._costs(price, self._slope(self.error + noise))) / noise
            noise = noise * step ** (1 / (0.75 + self.elasticity / 4))  # damped where steep
        whole = self._forecast(self.error + noise)
        halved = self._forecast(self.error_if_split + noise)
        slope = self._slope(self.error + noise)

        # Children need their parent's accuracy on 2**(d - 1) times as many nodes.
        resampling = (2 ** (self.dim - 1) - 0.5) * 2 * beta * slope * noise
        split = whole - halved > price * self.split_work + resampling

        # Powers of two suit QMC and multilevel estimators, and let a deeper run reuse values.
        wanted = self._costs(price, slope * ~split)
        cost = np.exp2(np.round(np.log2(wanted)))
        if not self.accuracy.accumulates:  # the old value is lost, so a small step is no gain
            cost = np.where(wanted > 2 * self.cost, cost, self.cost)
        paid = cost - self.cost * (self.accuracy.accumulates)
        work = paid[cost > self.cost].sum() + (self.split_work + resampling / price)[split].sum()
        mismatch = np.where(split, halved, self._forecast(self.error + self._noise(cost)))
        return Plan(split, cost, float(work), float(mismatch.sum()))


def _first_rung(holds: Callable[[int], bool]) -> int:
    """The highest price at which a condition holds that stays true at lower ones."""
    low, high = 0, _RUNGS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
