"""The next points for a model whose values are exact."""

import numpy as np

from ....core.request import Request
from .allocation import Allocation, whole_shares
from .batch import GROWTH, LEAST_BATCH, Batch
from .exploration import explore, exploring_fraction, space_filling
from .lookahead import best_points

_LEAST_STEP = 0.3  # the fraction of a usual round that is asked just short of the target
_NEAR_SUSPECT = 0.4  # the fraction of a round that goes to a suspect: two of five points


class ExactAcquisition:
    """Asks where a value would remove the most expected mismatch, and explores with the rest."""

    def propose(self, batch: Batch) -> Request:
        if not batch.state.limit_states:
            return space_filling(batch)
        count, allocation, suspect = _size(batch), Allocation(batch), batch.judgement.suspect
        near = _near_suspect(batch, count) if suspect else 0
        aimed = count - near - batch.by_lot(count - near, exploring_fraction(batch))
        counts = whole_shares(allocation.shares(aimed), aimed, batch.rng)
        x, last = batch.no_points, None
        for number in np.flatnonzero(counts):
            place = allocation.places[number]
            if place.limit_state is not last:  # other boundaries' points tell of this one too
                taken, last = x, place.limit_state
            pending = allocation.pending(place, taken)
            x = np.r_[x, at_edge := allocation.edge_points(place, counts[number], pending)]
            if place.patch.surrogate is not None and (rest := counts[number] - len(at_edge)):
                x = np.r_[x, best_points(place.patch.surrogate, place.risk.contour, rest, pending)]
        batch.origins["aimed at the error"] += len(x)
        x = np.r_[x, explore(batch, near, x, suspect)]
        return batch.request(np.r_[x, explore(batch, count - len(x), x)], np.ones(count))


def _near_suspect(batch: Batch, count: int) -> int:
    """The points of a round that go to a suspect: more of them if no other check wants any."""
    if len(batch.judgement.objections) == 1:
        return min(batch.judgement.calls, count)
    return min(batch.by_lot(count, _NEAR_SUSPECT), 2 * batch.state.dim)


def _size(batch: Batch) -> int:
    """The number of points in the round."""
    sites = len(batch.sites)
    if batch.judgement.is_confirming:
        usual = min(batch.judgement.calls, max(LEAST_BATCH, GROWTH * sites))
    else:  # within a factor 2 of the target, a whole round would overshoot it
        usual = max(LEAST_BATCH, GROWTH * float(np.clip(batch.excess - 1, _LEAST_STEP, 1)) * sites)
    return int(min(batch.count or usual, batch.left))
