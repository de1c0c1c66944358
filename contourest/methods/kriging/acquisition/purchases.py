"""Which solves on the finer meshes remove the most mismatch for their cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.magnitude import TINY, measured_in
from ....questions.limit_state import LimitState
from ....surrogates.multilevel.correction import Correction
from ....surrogates.multilevel.solves import Solves

_MOST_POINTS = 120  # this many stand for the contour, and solves are chosen among them
# One purchase takes two samples, which show a variance, or this fraction of all if that is more.
_LEAST_SAMPLES, _SAMPLE_STEP = 2, 0.1


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What is uncertain about one boundary, around each point that was solved.

    Attributes:
        mass: the expected mismatch there.
        own: the surrogate's variance there, without that of the `correction`.
    """

    correction: Correction
    mass: Floats
    own: Floats

    @staticmethod
    def of(
        state: LimitState, weight: float, correction: Correction, solves: Solves
    ) -> "Uncertainty":
        mass, own = np.zeros((2, len(solves) + 1))  # the last is for given points
        rows = solves.rows_of(state.sites.x)
        for number, patch in enumerate(state.partition.patches):
            surrogate, risk = patch.surrogate, state.risks[number].contour
            if surrogate is None or not len(risk.x):
                continue
            variance = measured_in(correction.unit, surrogate.margin_std(risk.x)) ** 2
            near = rows[surrogate.rows[surrogate.nearest(risk.x)]]
            np.add.at(mass, near, risk.mass)
            np.add.at(own, near, risk.mass * variance)
        return Uncertainty(correction, weight * mass[:-1], (own / np.maximum(mass, TINY))[:-1])

    @property
    def typical(self) -> float:
        """The surrogate's own standard deviation where the mismatch lies."""
        logs = np.log(np.maximum(self.own, TINY))
        return float(np.exp(self.mass @ logs / (self.mass.sum() + TINY) / 2))


@dataclass(frozen=True)
class Offer:
    """A possible purchase: `count` solves or samples on some levels at one of the points."""

    point: int
    levels: range
    count: float
    cost: float
    gain: float  # of mismatch, for each unit of cost


class Purchases:
    """The uncertainty as it will be once the `chosen` (points, levels) solves are made.

    Attributes:
        own_mismatch: the part that only more points or samples on the coarsest mesh can remove.
    """

    def __init__(self, uncertainties: Sequence[Uncertainty], solves: Solves) -> None:
        self._solves, self.chosen = solves, np.zeros(solves.asked.shape)
        usable = np.flatnonzero((solves.count[:, 0] > 0) & ~solves.failed.any(axis=1))
        mass = sum(each.mass for each in uncertainties) + np.zeros(len(solves))
        self._rows: Ints = usable[np.argsort(-mass[usable], kind="stable")[:_MOST_POINTS]]
        x = solves.x[self._rows]
        # Axes: boundary, level, point and point.
        self._covariance = np.array([each.correction.covariances(x) for each in uncertainties])
        self._noise = np.array([each.correction.sample_variances() for each in uncertainties])
        self._own = np.array([each.own[self._rows] for each in uncertainties])
        masses = np.array([each.mass[self._rows] for each in uncertainties])
        masses = masses if masses.any() else np.full(masses.shape, 1e-30)
        self._slope = masses / np.sqrt(self._variance)
        self.own_mismatch = float((masses * self._own / self._variance).sum())
        self.own_share = self.own_mismatch / float(masses.sum())
        self._first = self._mismatch
        for point, level in zip(*np.nonzero(solves.waiting[self._rows, 1:]), strict=True):
            self._learn(point, level + 1, solves.waiting[self._rows[point], level + 1])

    @property
    def _variance(self) -> Floats:
        shared = np.maximum(np.einsum("blqq->blq", self._covariance), 0).sum(axis=1)
        return self._own + shared + TINY

    @property
    def _mismatch(self) -> float:
        return float((self._slope * np.sqrt(self._variance)).sum())

    @property
    def share_left(self) -> float:
        """The fraction of the mismatch that the chosen solves would leave."""
        return self._mismatch / self._first

    def best(self, money: float, level: int | None = None) -> Offer | None:
        """The best offer that `money` can buy. With a `level`, it is at a point new to that."""
        solves, variance = self._solves, self._variance[:, :, None]
        planned, offers = (solves.asked + self.chosen)[self._rows], []
        removed, price = np.zeros(self._covariance[:, 0].shape), np.zeros(len(self._rows))
        for each in range(1, solves.depth):
            count, lacks = 1.0, planned[:, each:].sum(axis=1) == 0
            if solves.levels.random:
                count = max(_LEAST_SAMPLES, np.floor(_SAMPLE_STEP * planned[:, each].sum()))
                count = _LEAST_SAMPLES if level else count
                removed, price = np.zeros_like(removed), np.zeros_like(price)
                lacks = (planned[:, each] == 0) | (level is None)
            covariance = self._covariance[:, each - 1]
            told = np.einsum("bqq->bq", covariance) + self._noise[:, each - 1, None] / count
            most = np.maximum(np.einsum("bqq->bq", covariance), 0)[:, :, None]
            told = np.maximum(told, TINY)[:, None]
            removed = removed + lacks * np.minimum(covariance**2, most * told) / told
            price = price + lacks * count * solves.levels.row_costs[each]
            fall = np.sqrt(variance) - np.sqrt(
                np.maximum(variance - removed, self._own[:, :, None])
            )
            gain = np.einsum("bt,btq->q", self._slope, fall) / np.maximum(price, TINY)
            gain[~lacks | (price > money)] = -1
            if level in (None, each) and gain[point := int(gain.argmax())] >= 0:
                first = each if solves.levels.random else int(np.argmin(planned[point] > 0))
                offers.append(
                    Offer(point, range(first, each + 1), count, price[point], gain[point])
                )
        return max(offers, key=lambda offer: offer.gain, default=None)

    def take(self, offer: Offer) -> None:
        for level in offer.levels:
            self.chosen[self._rows[offer.point], level] += offer.count
            self._learn(offer.point, level, offer.count)

    def _learn(self, point: int, level: int, count: float) -> None:
        for covariance, noise in zip(
            self._covariance[:, level - 1], self._noise[:, level - 1], strict=True
        ):
            variance = np.maximum(covariance.diagonal(), 0)
            most = np.sqrt(variance * variance[point])  # rounding can leave correlations above 1
            column = np.clip(covariance[:, point], -most, most)
            covariance -= np.outer(column, column / (variance[point] + noise / count + TINY))
