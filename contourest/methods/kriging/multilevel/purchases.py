"""Which solves on the finer meshes remove the most mismatch for their cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.magnitude import measured_in
from ..boundary_fit import BoundaryFit
from ..fit import Posterior
from .correction import Correction
from .solves import Solves

_MOST_POINTS = 120  # that stand for the contour, and among which solves are chosen
_LEAST_SAMPLES, _SAMPLE_STEP = 2, 0.1  # of one purchase: two show a variance; or this share of all


@dataclass(frozen=True, eq=False)
class Doubt:
    """One boundary's mismatch around each of the `Solves`' points, and the fit's `own` variance."""

    correction: Correction
    mass: Floats
    own: Floats

    @staticmethod
    def of(fit: BoundaryFit, weight: float, correction: Correction, solves: Solves) -> "Doubt":
        mass, own = np.zeros((2, len(solves) + 1))  # the last is for given points
        rows = solves.rows_of(fit.sites.x)
        for patch in fit.surrogate.patches:
            if (value := patch.value) is None or not patch.risks or not len(patch.risks[0].x):
                continue
            risk = patch.risks[0]
            mean, deviation = Posterior(replace(value, bias=None)).sides(risk.x)
            variance = measured_in(correction.unit, deviation / value.scaling.mean_slope(mean)) ** 2
            near = rows[value.rows[value.nearest(risk.x)]]
            np.add.at(mass, near, risk.mass)
            np.add.at(own, near, risk.mass * variance)
        return Doubt(correction, weight * mass[:-1], (own / np.maximum(mass, 1e-300))[:-1])

    @property
    def typical(self) -> float:
        """The fit's own deviation where the mismatch lies."""
        logs = np.log(np.maximum(self.own, 1e-300))
        return float(np.exp(self.mass @ logs / (self.mass.sum() + 1e-300) / 2))


@dataclass(frozen=True)
class Offer:
    """So many solves or samples on some levels at one of the points."""

    point: int
    levels: range
    count: float
    cost: float
    gain: float  # of mismatch, for each unit of cost


class Purchases:
    """The doubt as it will be once the `chosen` (points, levels) solves are made.

    Attributes:
        own_mismatch: the part that only more points or samples on the coarsest mesh can remove.
    """

    def __init__(self, doubts: Sequence[Doubt], solves: Solves) -> None:
        self._solves, self.chosen = solves, np.zeros(solves.asked.shape)
        usable = np.flatnonzero((solves.count[:, 0] > 0) & ~solves.failed.any(axis=1))
        mass = sum(doubt.mass for doubt in doubts) + np.zeros(len(solves))
        self._rows: Ints = usable[np.argsort(-mass[usable], kind="stable")[:_MOST_POINTS]]
        x = solves.x[self._rows]
        # Axes: boundary, level, point and point.
        self._covariance = np.array([doubt.correction.covariances(x) for doubt in doubts])
        self._noise = np.array([doubt.correction.sample_variances() for doubt in doubts])
        self._own = np.array([doubt.own[self._rows] for doubt in doubts])
        masses = np.array([doubt.mass[self._rows] for doubt in doubts])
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
        return self._own + shared + 1e-300

    @property
    def _mismatch(self) -> float:
        return float((self._slope * np.sqrt(self._variance)).sum())

    @property
    def share_left(self) -> float:
        """Of the mismatch."""
        return self._mismatch / self._first

    def best(self, money: float, level: int | None = None) -> Offer | None:
        """Of those that cost no more than this. With a `level`, at a point that is new to it."""
        solves, variance = self._solves, self._variance[:, :, None]
        planned, offers = (solves.asked + self.chosen)[self._rows], []
        removed, price = np.zeros(self._covariance[:, 0].shape), np.zeros(len(self._rows))
        for each in range(1, solves.depth):
            count, lacks = 1.0, planned[:, each:].sum(axis=1) == 0
            if solves.levels.random:
                count = max(_LEAST_SAMPLES, np.floor(_SAMPLE_STEP * planned[:, each].sum()))
                count = _LEAST_SAMPLES if level else count
                removed, price, lacks = (
                    0 * removed,
                    0 * price,
                    (planned[:, each] == 0) | (level is None),
                )
            covariance = self._covariance[:, each - 1]
            told = np.einsum("bqq->bq", covariance) + self._noise[:, each - 1, None] / count
            most = np.maximum(np.einsum("bqq->bq", covariance), 0)[:, :, None]
            told = np.maximum(told, 1e-300)[:, None]
            removed = removed + lacks * np.minimum(covariance**2, most * told) / told
            price = price + lacks * count * solves.levels.row_costs[each]
            fall = np.sqrt(variance) - np.sqrt(
                np.maximum(variance - removed, self._own[:, :, None])
            )
            gain = np.einsum("bt,btq->q", self._slope, fall) / np.maximum(price, 1e-300)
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
            covariance -= np.outer(column, column / (variance[point] + noise / count + 1e-300))
