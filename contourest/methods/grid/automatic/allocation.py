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

# Prices are powers of an irregular ratio, so rounding cannot put two equal cells, such as mirror
# images, on different sides of one.
_PRICE_RATIO = 0.91700432  # near 2**(-1 / 8), but not equal to it
_PRICE_OFFSET = 1.01  # keeps the first price off 1
_PRICES = 2048  # they reach down to 1e-77, where any useful work is bought

# A node's cost grows by at most this factor in a round. Set by trial: more saves rounds, but trusts
# a longer forecast.
_MOST_GROWTH = 16
# An estimator's cost grows by at least this factor, since its old value is lost and small steps
# would waste work. Set by trial.
_LEAST_GROWTH = 2
# A round leaves 1 / 6 of what it could gain, since that part is expensive now and cheap a round
# later. Set by trial.
_GAIN_OVER_LEFT = 6
# An estimator goes straight for the final goal if the remaining budget pays for fewer rounds like
# this one. That throws fewer values away, but trusts a longer forecast. This round and a fourfold
# one take 1 + 4.
_LAST_STEP_RATIO = 5
_REUSED_WORK = 0.5  # the fraction of a parent's samples that its children reuse; set by trial
# Iterations towards the fixed point between costs and noise. More are more accurate, and slower.
_NOISE_ITERATIONS = 3
_DAMPING = 0.25  # damps that iteration, for each unit of elasticity above 1; set by trial
_LEAST_NOISE = 1e-300  # a floor against division by zero, below that of the errors


@dataclass(frozen=True, eq=False)
class Plan:
    """Cells to split and each node's cost; the work and the mismatch that this should give."""

    split: Bools
    cost: Floats
    work: float
    mismatch: float


@dataclass(frozen=True, eq=False)
class WorkAllocation:
    """The cells at risk and their nodes, with a forecast of what work on them would bring.

    Attributes:
        mismatch, elasticity, error, error_if_split: for each cell, as in `Risk`.
        split_work: the work of each cell's children's first values; infinite if it cannot split.
        weights: sparse (cells, nodes); times the nodes' variances it gives the cells' noise.
        unit_variance, cost: for each node.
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
        now, best = float(self.mismatch.sum()), self._plan_at(_PRICES).mismatch
        reachable = best + (now - best) / _GAIN_OVER_LEFT
        plan = self._cheapest(max(goal, reachable))
        replaces_values = self.accuracy.noisy and not self.accuracy.accumulates
        if replaces_values and _LAST_STEP_RATIO * plan.work > affordable:
            # Each step throws the last one's values away, so one last large step wastes least.
            plan = self._cheapest(max(final_goal, reachable))
        if plan.work <= affordable:
            return plan
        too_expensive = _first_price_index(lambda index: self._plan_at(index).work > affordable)
        plan, costlier = self._plan_at(too_expensive - 1), self._plan_at(too_expensive)
        if plan.work or not costlier.split.any():
            return plan
        # Even the best split costs too much. Sample instead, or make some of several equal splits.
        if len(self.cost):
            barred = np.full(len(self.mismatch), np.inf)
            return replace(self, split_work=barred).plan(goal, final_goal, affordable)
        within = np.cumsum(np.where(costlier.split, self.split_work, 0)) <= affordable
        return replace(plan, split=costlier.split & within)

    def _cheapest(self, goal: float) -> Plan:
        index = _first_price_index(lambda index: self._plan_at(index).mismatch <= goal)
        return self._plan_at(index)

    def _plan_at(self, price_index: int) -> Plan:
        """All the work that is worth its price."""
        price = _PRICE_RATIO**price_index / _PRICE_OFFSET
        noise = self._noise_at(price)
        if_kept = self._forecast(self.error + noise)
        if_split = self._forecast(self.error_if_split + noise)
        slope = self._slope(self.error + noise)
        resampling = self._resampling(slope, noise)
        split = if_kept - if_split > price * self.split_work + resampling

        cost = self._rounded(self._costs(price, slope * ~split))
        paid = cost - self.cost * self.accuracy.accumulates
        work = paid[cost > self.cost].sum() + (self.split_work + resampling / price)[split].sum()
        mismatch = np.where(split, if_split, self._forecast(self.error + self._noise(cost)))
        return Plan(split, cost, float(work), float(mismatch.sum()))

    def _noise_at(self, price: float) -> Floats:
        """Each cell's variance once its nodes have the costs that this variance calls for."""
        noise = self._noise(self.cost)
        for _ in range(_NOISE_ITERATIONS if len(self.cost) else 0):
            step = self._noise(self._costs(price, self._slope(self.error + noise))) / noise
            noise = noise * step ** (1 / (1 - _DAMPING + _DAMPING * self.elasticity))
        return noise

    def _resampling(self, slope: Floats, noise: Floats) -> Floats:
        """The price times the work that brings a cell's children to its own accuracy.

        At the optimum, a cell's samples are worth 2 beta * slope * noise. The contour crosses
        about 2**(d - 1) of its children, and each needs as many.
        """
        return (2 ** (self.dim - 1) - _REUSED_WORK) * 2 * self.accuracy.beta * slope * noise

    def _rounded(self, wanted: Floats) -> Floats:
        """The wanted costs, rounded to powers of two.

        These suit QMC and multilevel estimators, and let a deeper run reuse values.
        """
        cost = np.exp2(np.round(np.log2(wanted)))
        if self.accuracy.accumulates:
            return np.where(wanted > self.cost, cost, self.cost)
        return np.where(wanted > _LEAST_GROWTH * self.cost, cost, self.cost)

    def _noise(self, cost: Floats) -> Floats:
        """Each cell's variance if its nodes had this cost."""
        variance = self.unit_variance * cost ** (-2 * self.accuracy.beta)
        return self.weights @ variance + _LEAST_NOISE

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
        """The cost of each node at which the gain from more work falls to the price."""
        beta = self.accuracy.beta
        gain = 2 * beta * self.unit_variance * (self._transposed @ slope)
        wanted = gain ** (1 / (2 * beta + 1)) / price ** (1 / (2 * beta + 1))
        return np.clip(wanted, self.cost, _MOST_GROWTH * self.cost)


def _first_price_index(holds: Callable[[int], bool]) -> int:
    """The index of the highest price at which a condition holds that stays true at lower ones."""
    low, high = 0, _PRICES
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
