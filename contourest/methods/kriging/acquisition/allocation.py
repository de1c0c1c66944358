"""How a round's work is shared among the patches."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....integration.mismatch import PatchRisk
from ....questions.limit_state import LimitState
from ....surrogates.patch import Patch
from ....surrogates.training import TrainingData
from .batch import Batch
from .lookahead import best_points

# A patch's work grows by between these fractions. Less would waste its new fit, and with more the
# fit that chooses the points would be out of date.
_GROWTH, _GROWTH_WITH_NOISE = (0.08, 0.4), (0.15, 10.0)
# If the mismatch falls as work**-p, the best work goes as (mismatch / work)**(1 / (1 + p)). With
# noise p is 1/2. For exact values it is at least 1 in 2-D, at a jump, and mostly far more.
_POWER, _POWER_WITH_NOISE = 1 / 3, 2 / 3
_SCALES = 1.02 ** np.arange(400)  # tried in turn, until the shares add up


@dataclass(frozen=True, eq=False)
class Place:
    """One patch of one limit state.

    Attributes:
        data: of all the limit state's sites.
        error: the patch's expected mismatch, times the weight of its limit state.
        sites: the number of its own sites that have a value.
        spent: the work that it has had.
    """

    limit_state: LimitState
    data: TrainingData
    number: int
    error: float
    sites: float
    spent: float

    @property
    def patch(self) -> Patch:
        return self.limit_state.partition.patches[self.number]

    @property
    def risk(self) -> PatchRisk:
        return self.limit_state.risks[self.number]

    @property
    def is_own(self) -> Bools:
        """Whether each site lies in it."""
        return self.limit_state.partition.owner == self.number


class Allocation:
    """The `places` among which a batch is shared."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self.places = batch, list[Place]()
        for state, weight in zip(batch.state.limit_states, batch.weights, strict=True):
            data, partition = state.latest_data(), state.partition
            sites, work = partition.sum_by_patch(1.0 * data.good), partition.sum_by_patch(data.work)
            for k, patch in enumerate(partition.patches):
                # A patch with few sites of its own has still had a part of its neighbours' work.
                spent = max(work[k], patch.work / 4)
                error = weight * state.risks[k].total
                self.places.append(Place(state, data, k, error, sites[k], spent))

    def shares(self, work: float) -> Floats:
        """Each place's part of this work."""
        errors, spent = np.array([(each.error, each.spent) for each in self.places]).T
        return shared_work(work, errors, spent, self._batch.state.noisy)

    def pending(self, place: Place, chosen: Floats) -> Floats:
        """The points near a place that are asked or `chosen`, and have no value yet."""
        sites = self._batch.sites
        x = np.r_[sites.unit[sites.pending > 0], chosen]
        return x[place.patch.is_near(x)]

    def edge_points(self, place: Place, count: int, pending: Floats) -> Floats:
        """The part of a place's `count` points that goes to the edge of a failed region."""
        batch, classifier, risk = self._batch, place.patch.classifier, place.risk
        if classifier is None:
            return batch.no_points
        share = whole_shares(np.array([risk.contour.total, risk.edge.total]), count, batch.rng)[1]
        return best_points(classifier, risk.edge, share, pending) if share else batch.no_points


def shared_work(work: float, errors: Floats, spent: Floats, noisy: bool) -> Floats:
    """Each patch's part of `work`, most where the mismatch is high for what was `spent`."""
    if not errors.any() or work <= 0:
        return np.zeros(len(errors))
    least, most = _GROWTH_WITH_NOISE if noisy else _GROWTH
    need = (errors / spent) ** (_POWER_WITH_NOISE if noisy else _POWER)
    for scale in _SCALES / need.max():
        growth = scale * need - 1
        shares = spent * np.minimum(growth, most) * (growth > least)
        if shares.sum() >= work:
            order = np.argsort(-need, kind="stable")
            shares[order] = np.diff(np.minimum(np.cumsum(shares[order]), work), prepend=0)
            return shares
    return shares * (work / shares.sum())


def whole_shares(shares: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` divided in these proportions, with the remainders left to chance."""
    if not shares.any():
        return np.zeros(len(shares), int)
    ends = np.cumsum(shares)
    return np.diff(np.floor(ends / ends[-1] * count + rng.random()), prepend=0).astype(int)
