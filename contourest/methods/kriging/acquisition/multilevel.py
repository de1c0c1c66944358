"""The next solves of a `Hierarchy`: each goes to the level where the mismatch falls fastest."""

from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....core.request import Request
from ....questions.limit_state import LimitState
from ..multilevel import MultilevelEvaluations
from .batch import GROWTH, LEAST_BATCH, Acquisition, Batch
from .purchases import Purchases, Uncertainty

# The surrogate's own mismatch falls as its work to these powers, without noise and with it.
_OWN_RATE, _OWN_RATE_WITH_NOISE = 3.0, 0.5
_LEEWAY = 0.5  # a round takes every solve that pays at least this fraction of the best one
_LEAST_LEFT = 0.4  # a round leaves this fraction of the mismatch, as its forecast is then outdated
_AIM = 0.9  # a round aims at this fraction of the target, since its forecast is rough
_MOST_PURCHASES = 40
_SLIGHT = (
    0.01  # no coarse point is asked while the surrogate's fraction of the mismatch is below this
)
_UNCLEAR = (
    4.0  # a coarse value within this many scatters of the threshold does not decide its point
)


class MultilevelAcquisition:
    """Buys solves on the finer meshes, and has `coarse` choose new points on the coarsest."""

    def __init__(self, evaluations: MultilevelEvaluations, coarse: Acquisition) -> None:
        self._evaluations, self._coarse = evaluations, coarse
        self._solves, self._levels = evaluations.solves, evaluations.levels

    def propose(self, batch: Batch) -> Request:
        solves, costs = self._solves, self._levels.row_costs
        more: Floats = np.zeros(solves.asked.shape)
        needed = self._evaluations.need_finest(confirming=batch.judgement.is_confirming)
        more[:, -1] = needed & (solves.asked[:, -1] == 0)
        more[np.cumsum(more @ costs) > batch.left] = 0
        wants_points = not more.any()
        can_compare = (
            self._evaluations.corrections and solves.depth > 1 and solves.count[:, 0].any()
        )
        if wants_points and can_compare:
            more, wants_points = self._finer(batch)
        batch.origins["solves on finer meshes"] += int(more.sum())
        request, left = solves.request(more), batch.left - float((more @ costs).sum())
        count = batch.count and batch.count - int(more.any(axis=1).sum())
        if (wants_points or not len(request)) and left >= costs[0] and (count is None or count > 0):
            calls = np.floor(left / costs[0])
            counted = self._coarse.propose(replace(batch, count=count, budget=calls, left=calls))
            request = Request.join(request, self._levels.rows(counted, 0))
        return request

    def _finer(self, batch: Batch) -> tuple[Floats, bool]:
        """The solves (points, levels) on the finer meshes, and whether the coarsest needs any."""
        own, solves, state = self._evaluations, self._solves, batch.state
        states = list(state.limit_states) or own.limit_states
        weights = batch.weights if state.limit_states else np.zeros(len(states))
        uncertainties = [
            Uncertainty.of(each, weight, own.corrections[own.output_of(each)], solves)
            for each, weight in zip(states, weights, strict=True)
        ]
        if (unclear := self._unclear(batch, states, uncertainties)).any():
            return unclear, False
        if not ((solves.count[:, 0] > 0) & ~solves.failed.any(axis=1)).any():
            return unclear, True
        plan = Purchases(uncertainties, solves)
        # A constant f may be the coarse mesh's doing, as may a region that is not found.
        if batch.judgement.is_confirming or state.seeks_rare_region or not state.limit_states:
            self._buy_least(batch, plan)
            return plan.chosen, True
        return plan.chosen, self._buy_best(batch, plan, max(map(self._clear_level, uncertainties)))

    def _buy_least(self, batch: Batch, plan: Purchases) -> None:
        """Bring every level up to the points that `FineMeshes` wants, the finest first."""
        solves, money, most = self._solves, batch.left, batch.count or _MOST_PURCHASES
        least = self._evaluations.least_points
        for level in range(1, solves.depth)[::-1]:
            while most and solves.reached(solves.asked + plan.chosen)[level] < least:
                if (offer := plan.best(money, level)) is None:
                    break
                plan.take(offer)
                money, most = money - offer.cost, most - 1

    def _buy_best(self, batch: Batch, plan: Purchases, clear_level: int) -> bool:
        """Buy the solves that pay best, and say whether new points would pay about as well."""
        levels, money, most = self._levels, batch.left, batch.count or _MOST_PURCHASES
        rate = _OWN_RATE_WITH_NOISE if levels.random else _OWN_RATE
        spent = self._solves.asked[:, 0].sum() * sum(levels.costs[: 1 + clear_level])
        points_gain = rate * plan.own_mismatch / float(spent)
        if plan.own_share < _SLIGHT and not levels.random:
            points_gain = 0.0  # however cheap they are, more points would only make the fits slow
        offer = plan.best(money)
        aim = max(_AIM * batch.state.tolerance.target / batch.state.error, _LEAST_LEFT)
        least_gain = _LEEWAY * max(points_gain, offer.gain if offer else 0)
        while most and offer is not None and offer.gain > least_gain and plan.share_left > aim:
            plan.take(offer)
            money, most = money - offer.cost, most - 1
            offer = plan.best(money)
        return bool(points_gain >= least_gain)

    def _clear_level(self, uncertainty: Uncertainty) -> int:
        """The coarsest level whose values scatter less than the surrogate's own error."""
        if self._levels.random or not uncertainty.mass.any():
            return 0
        scatters = np.hypot.accumulate(uncertainty.correction.scatters[::-1])
        return int(np.sum(scatters > uncertainty.typical))

    def _unclear(
        self, batch: Batch, states: list[LimitState], uncertainties: list[Uncertainty]
    ) -> Floats:
        """The solves up to that level, at the latest points whose scatter hides their side."""
        solves, wanted = self._solves, np.zeros(len(self._solves), int)
        for each, uncertainty in zip(states, uncertainties, strict=True):
            sites, distance = each.sites, np.abs(each.latest_data().margin)
            rows = solves.rows_of(sites.x[(distance < _UNCLEAR * sites.scatter) & ~sites.given])
            wanted[rows] = np.maximum(wanted[rows], self._clear_level(uncertainty))
        more = (np.arange(solves.depth) <= wanted[:, None]) & (solves.asked == 0)
        more[(solves.failed | (solves.waiting > 0)).any(axis=1)] = False
        rows = np.flatnonzero(more.any(axis=1))[::-1]
        unaffordable = np.cumsum(more[rows] @ self._levels.row_costs) > batch.left
        most = batch.count or max(LEAST_BATCH, int(GROWTH * len(solves)))
        more[rows[unaffordable | (np.arange(len(rows)) >= most)]] = False
        return more.astype(float)
