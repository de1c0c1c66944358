"""The next points for a model whose values are exact."""

import numpy as np

from ....core.request import Request
from .allocation import Allocation, whole_shares
from .batch import GROWTH, LEAST_BATCH, Batch
from .exploration import explore, exploring_fraction, space_filling
from .lookahead import best_points

_LEAST_STEP = 0.3  # the fraction of a usual round that is asked just short of the target
_NEAR_SUSPECT = 0.4  # the fraction of a round that may go to a suspect: two of five points


class ExactAcquisition:
    """Asks where a value would remove the most expected mismatch, and explores with the rest."""

    def propose(self, batch: Batch) -> Request:
        if not batch.state.limit_states:
            return space_filling(batch)
        count, allocation = _size(batch), Allocation(batch)
        aimed = count - batch.by_lot(count, exploring_fraction(batch))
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
        if batch.judgement.is_confirming and (suspect := batch.judgement.suspect):
            most = count - batch.by_lot(count, 1 - _NEAR_SUSPECT)
            x = np.r_[x, explore(batch, min(most, count - len(x), 2 * x.shape[1]), x, suspect)]
        return batch.request(np.r_[x, explore(batch, count - len(x), x)], np.ones(count))


def _size(batch: Batch) -> int:
    """The number of points in the round."""
    sites = len(batch.sites)
    if batch.judgement.is_confirming:
        usual = min(batch.judgement.calls, GROWTH * sites)
    else:  # within a factor 2 of the target, a whole round would overshoot it
        usual = GROWTH * float(np.clip(batch.excess - 1, _LEAST_STEP, 1)) * sites
    return int(min(batch.count or max(LEAST_BATCH, usual), batch.left))
