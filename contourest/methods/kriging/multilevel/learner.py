"""A `Learner` whose rows are solves on any level. Its sites hold the coarsest mesh's."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....core.accuracy import Levels
from ....core.arrays import Bools, Floats
from ....core.errors import warn
from ....core.outputs import Name
from ....core.request import Measurements, Reply, Request
from ....space.domain import Domain
from ...protocols import Goal, Level
from ..boundary_fit import BoundaryFit
from ..learner import Learner, one_thread
from ..sites import to_unit
from ..surrogate import Surrogate
from .brackets import bracketing_sites
from .correction import Correction
from .purchases import Doubt, Purchases
from .solves import Solves

# A check needs so many points on every level, and one more for every two axes. Two values fix a
# change's multiple and constant, and only further ones show how well those fit.
_LEAST_POINTS = 3
_SPREAD_POINTS = 2  # times those, of the first and evenly spread ones, if failures count
# The fit's own mismatch falls as its work to these powers, without noise and with it.
_OWN_RATE, _OWN_RATE_WITH_NOISE = 3.0, 0.5
_LEEWAY = 0.5  # a round takes all that pays at least this share of the best, for fewer rounds
_LEAST_SHARE_LEFT = 0.4  # of the mismatch after a round: the fits that chose it are then outdated
_AIM = 0.9  # of the target, since a forecast of the mismatch is rough
_MOST_PURCHASES = 40
_SLIGHT = 0.01  # a share of the mismatch
_UNCLEAR = 4.0  # scatters from the threshold, within which a coarse value does not decide a point
_LEAST_BATCH, _GROWTH = 5, 1 / 7  # of such points in a round, as for new ones
_MOST_STRETCH = 8.0  # of one axis beside the others


class MultilevelLearner(Learner):
    """Its `work` and `asked` are in units of the levels' costs."""

    def __init__(self, domain: Domain, levels: Levels, goal: Goal, seed: int) -> None:
        super().__init__(domain, levels.of_one_level, goal, seed)
        self._levels, self._solves = levels, Solves(domain.dim, levels)
        self._corrections: dict[Name, Correction] = {}
        self._told: set[bytes] = set()  # the points whose sites have heard of an exact value
        self._is_corrected = True

    @property
    def is_spent(self) -> bool:
        return self._left < self._levels.costs[0]

    @property
    def _left(self) -> float:
        return self.goal.budget - self.asked

    @property
    def info(self) -> dict[str, Any]:
        return {"solves": self._solves.by_level()}

    def expect(self, request: Request, paid: bool = True) -> None:
        counted, level = self._levels.counted(request)
        self._solves.expect(counted, level)
        super().expect(counted[level == 0], paid=False)
        self.asked += paid * float(request.cost.sum())

    def tell(self, request: Request, reply: Reply, paid: bool = True) -> None:
        counted, level = self._levels.counted(request)
        solves, is_last = self._solves, level == self._solves.depth - 1
        solves.tell(counted, level, reply)
        self.work += paid * float(request.cost.sum())
        ok, first = np.isfinite(reply.value), level == 0
        if not self._levels.random:  # where either may fail, a site waits for the finest mesh
            first &= ok & (not self._coarse_misleads)
            self._told.update(point.tobytes() for point in counted.x[first])
            for row in np.flatnonzero(is_last):
                if (point := counted.x[row].tobytes()) not in self._told:
                    first[row] = True
                    self._told.add(point)
        if (late := ~ok & ~first & (is_last | self._levels.random)).any():
            super().expect(replace(counted[late], start=np.zeros(late.sum())), paid=False)
        if (first | late).any():
            self._shift_sites()  # so that the new values are tested against the fits as they are
            super().tell(counted[first | late], reply[first | late], paid=False)
        if (level > 0).any():
            self._is_corrected = False
            self.revise()

    def update(self) -> Level:
        # Until a finer mesh is solved, the corrections go by the spread of the coarse values.
        if not (self._is_corrected and self._solves.count[:, 1:].any()):
            with one_thread():
                outputs = {self._output(fit) for fit in self.fits} & self._solves.mean.keys()
                self._corrections = {name: self._corrected(name) for name in outputs}
            self.revise()
        self._is_corrected = True
        for fit in self.fits if not self.sites.good.any() else ():  # all have failed since
            fit.surrogate = Surrogate(self.domain, fit.surrogate.goal)
        self._shift_sites()
        return super().update()

    def finish(self) -> None:
        super().finish()
        if self._solves.levels_coincide and not self.all_equal:
            warn("every level has given exactly the same values: does solve use its level?")

    def _output(self, fit: BoundaryFit) -> Name:
        return fit.boundary.output if fit.boundary.output in self._solves.mean else 0

    def _corrected(self, output: Name) -> Correction:
        fits = [
            p.value for f in self.fits if self._output(f) == output for p in f.surrogate.patches
        ]
        logs = [np.log(fit.lengths_along(None)) for fit in fits if fit is not None]
        stretch = np.mean(logs, axis=0) if logs else np.zeros(self.domain.dim)
        stretch = np.exp(np.minimum(stretch - stretch.min(), np.log(_MOST_STRETCH)))
        return Correction(self._solves, output, partial(to_unit, self.domain.bounds), stretch)

    def _finest_values(self, output: Name, x: Floats, held: Floats, own: Bools) -> Floats:
        """At its `own` points, exact values from their finest level in place of those `held`."""
        solves, rows = self._solves, self._solves.rows_of(x)
        if self._levels.random:
            return held
        return np.where(own & (rows >= 0), solves.mean[output][rows, solves.finest[rows]], held)

    def _shift_sites(self) -> None:
        for fit in self.fits:
            if (correction := self._corrections.get(self._output(fit))) is not None:
                sites, sign = fit.sites, fit.boundary.sign
                with one_thread():
                    shift, sites.bias[:], scatter = correction.at(sites.x)
                own = sites.good & ~sites.given
                found = self._finest_values(correction.output, sites.x, sign * sites.value, own)
                sites.value[:], sites.shift[:] = sign * found, sign * shift * ~sites.given
                # Given values are the finest mesh's, and differ from their neighbours by the bias.
                sites.scatter[:] = np.where(sites.given, sites.bias, scatter)

    def measurements(self) -> Measurements:
        table = super().measurements()
        own = ~self.sites.given[self.sites.answered] & np.isfinite(table.value)

        def corrected(name: Name, value: Floats, stderr: Floats) -> Floats:
            if name not in self._solves.mean:
                return np.c_[value, stderr]
            shift, bias, scatter = (self._corrections.get(name) or self._corrected(name)).at(
                table.x
            )
            value = self._finest_values(name, table.x, value, own) + shift * own
            return np.c_[value, np.hypot(stderr, np.hypot(bias, scatter) * own)]

        if table.outputs:
            return replace(table, outputs={n: corrected(n, *c.T) for n, c in table.outputs.items()})
        return Measurements(table.x, *corrected(0, table.value, table.stderr).T)

    @property
    def _least_points(self) -> int:
        return _LEAST_POINTS + self.domain.dim // 2

    @property
    def unverified(self) -> int:
        solves = self._solves
        coarsest, *finer = solves.reached(solves.count)
        lacking = min(self._least_points, coarsest) - np.array(finer)
        unsettled = self._need_finest & (solves.asked == solves.waiting)[:, -1]
        return int(np.maximum(lacking, 0).sum() + unsettled.sum())

    @property
    def _need_finest(self) -> Bools:
        """Points at which only the finest mesh can tell the side, or whether the model fails."""
        failed, solves = self._solves.failed, self._solves
        if self._levels.random:
            return np.zeros(len(failed), bool)
        is_known = (solves.asked > solves.waiting)[:, 0]
        needed = failed.any(axis=1) | (is_known & self._coarse_misleads)
        for fit in self.fits:
            rows = solves.rows_of(fit.sites.x[bracketing_sites(fit.evidence)])
            needed[rows[rows >= 0]] = True
        # Where the finest mesh alone fails, no coarse value shows it. So it looks around too.
        if self._failures_count and self.stopping.to_check:
            needed[: _SPREAD_POINTS * self._least_points] = True
        return needed

    @property
    def _coarse_misleads(self) -> bool:
        """Whether the finest mesh fails where the coarsest does not, or one between mostly does."""
        solves = self._solves
        failures = (solves.failed & (solves.count[:, :1] > 0)).sum(axis=0)
        is_broken = failures > np.maximum((solves.count > 0).sum(axis=0), 1)
        # A lone failure that is skipped may be chance.
        return bool(failures[-1] > (0 if self._failures_count else 1) or is_broken.any())

    @property
    def _failures_count(self) -> bool:
        return self.goal.on_error in ("inside", "outside")

    def propose(self, count: int | None, work: float | None = None, share: float = 1.0) -> Request:
        solves, costs = self._solves, self._levels.row_costs
        more: Floats = np.zeros(solves.asked.shape)
        more[:, -1] = self._need_finest & (solves.asked[:, -1] == 0)
        more[np.cumsum(more @ costs) > self._left] = 0
        coarse = not more.any()
        if coarse and self._corrections and solves.depth > 1 and solves.count[:, 0].any():
            with one_thread():
                more, coarse = self._finer(count)
        request, left = solves.request(more), self._left - float((more @ costs).sum())
        count = count and count - int(more.any(axis=1).sum())
        if (coarse or not len(request)) and left >= costs[0] and (count is None or count > 0):
            counted = super().propose(count, np.floor(left / costs[0]), share)
            request = Request.join(request, self._levels.rows(counted, 0))
        return request

    def _finer(self, count: int | None) -> tuple[Floats, bool]:
        """The solves (points, levels) on the finer meshes, and whether the coarsest needs any."""
        solves, stopping, weights = self._solves, self.stopping, self.weighted_fits()
        weights = weights or [(fit, 0.0) for fit in self.fits]
        doubts = [Doubt.of(f, w, self._corrections[self._output(f)], solves) for f, w in weights]
        if (unclear := self._unclear([fit for fit, _ in weights], doubts, count)).any():
            return unclear, False
        if not ((solves.count[:, 0] > 0) & ~solves.failed.any(axis=1)).any():
            return unclear, True
        plan, money, most = Purchases(doubts, solves), self._left, count or _MOST_PURCHASES
        # A constant f may be the coarse mesh's doing, as may a region that is not found.
        if stopping.to_check or self.all_equal or (stopping.is_rare and not self.found):
            for level in range(1, solves.depth)[::-1]:
                while (
                    most and solves.reached(solves.asked + plan.chosen)[level] < self._least_points
                ):
                    if (offer := plan.best(money, level)) is None:
                        break
                    plan.take(offer)
                    money, most = money - offer.cost, most - 1
            return plan.chosen, True
        rate = _OWN_RATE_WITH_NOISE if self._levels.random else _OWN_RATE
        each = sum(self._levels.costs[: 1 + max(map(self._clear_level, doubts))])
        price = rate * plan.own_mismatch / float(solves.asked[:, 0].sum() * each)
        if plan.own_share < _SLIGHT and not self._levels.random:
            price = 0.0  # however cheap they are, more points would only make the fits slow
        offer, aim = (
            plan.best(money),
            max(_AIM * stopping.target / self.estimate, _LEAST_SHARE_LEFT),
        )
        least = _LEEWAY * max(price, offer.gain if offer else 0)
        while most and offer is not None and offer.gain > least and plan.share_left > aim:
            plan.take(offer)
            money, most = money - offer.cost, most - 1
            offer = plan.best(money)
        return plan.chosen, bool(price >= least)

    def _clear_level(self, doubt: Doubt) -> int:
        """The coarsest whose values scatter less than the fit's own doubt."""
        if self._levels.random or not doubt.mass.any():
            return 0
        return int(np.sum(np.hypot.accumulate(doubt.correction.scatters[::-1]) > doubt.typical))

    def _unclear(self, fits: list[BoundaryFit], doubts: list[Doubt], count: int | None) -> Floats:
        """The solves up to that level, at the latest points whose scatter hides their side."""
        solves, wanted = self._solves, np.zeros(len(self._solves), int)
        for fit, doubt in zip(fits, doubts, strict=True):
            sites, offset = fit.sites, np.abs(fit.evidence.offset)
            rows = solves.rows_of(sites.x[(offset < _UNCLEAR * sites.scatter) & ~sites.given])
            wanted[rows] = np.maximum(wanted[rows], self._clear_level(doubt))
        more = (np.arange(solves.depth) <= wanted[:, None]) & (solves.asked == 0)
        more[(solves.failed | (solves.waiting > 0)).any(axis=1)] = False
        rows = np.flatnonzero(more.any(axis=1))[::-1]
        dear = np.cumsum(more[rows] @ self._levels.row_costs) > self._left
        most = count or max(_LEAST_BATCH, int(_GROWTH * len(solves)))
        more[rows[dear | (np.arange(len(rows)) >= most)]] = False
        return more.astype(float)
