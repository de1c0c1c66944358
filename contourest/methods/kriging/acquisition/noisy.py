"""The next points, and the cost of each, for a model whose values are noisy."""

import numpy as np

from ....core.arrays import Floats
from ....core.request import Request
from .allocation import Allocation, Place, whole_shares
from .batch import LEAST_BATCH, Batch
from .exploration import explore, exploring_fraction, space_filling
from .lookahead import Noise, best_samples

# These trade work against rounds and sites, and were set on problems/suite.py.
_LAST_STEP = 1.7  # a round goes halfway to the target, unless this factor on the work reaches it
_WORK_GROWTH = 0.08, 5.0  # a round adds between these fractions of the work so far
_CONFIRMING_GROWTH, _SHARPENING_GROWTH = 0.05, 0.5  # that fraction, without and with more precision
_LAST_ROUND = 1.4  # a round grows by up to this factor to use up the budget
_PICKS = 0.25  # a patch's new work is divided among at least this fraction of its sites
_MOST_PICKS = 1.5  # and among up to this many times more, where many cheap values do more
# A unit of work must remove this fraction of a patch's mismatch per unit of its work so far. The
# best that it can do is about a half.
_PRICE = 0.2


class NoisyAcquisition:
    """Chooses between new points and more work at old ones, by their gain for their cost."""

    def propose(self, batch: Batch) -> Request:
        if not batch.state.limit_states:
            return space_filling(batch)
        work, exploring, allocation = (
            _round_work(batch),
            exploring_fraction(batch),
            Allocation(batch),
        )
        shares = allocation.shares((1 - exploring) * work)
        if batch.count:
            aimed = batch.count - batch.by_lot(batch.count, exploring)
            counts = whole_shares(shares, aimed, batch.rng)
        else:
            sites = np.array([place.sites for place in allocation.places])
            counts = np.where(shares > 0, np.maximum(LEAST_BATCH, _PICKS * sites), 0).astype(int)
        x, cost = batch.no_points, np.empty(0)
        for k in np.flatnonzero(counts):
            own_x, own_cost = _samples(
                batch, allocation, allocation.places[k], counts[k], shares[k]
            )
            x, cost = np.r_[x, own_x], np.r_[cost, own_cost]
        batch.origins["aimed at the error"] += len(x)
        more = max(1, round(exploring * len(x)), batch.judgement.calls - len(x))
        more = batch.count - len(x) if batch.count else more
        cost = np.r_[cost, np.full(more, exploring * work / max(more, 1))]
        return batch.afforded(np.r_[x, explore(batch, more, x)], cost)


def _round_work(batch: Batch) -> float:
    """The work of the whole round."""
    if batch.judgement.is_confirming:
        growth = _SHARPENING_GROWTH if batch.judgement.needs_precision else _CONFIRMING_GROWTH
    else:
        needed = min(batch.excess ** (1 / batch.sites.accuracy.beta), 1 + batch.left / batch.spent)
        growth = float(np.clip(max(needed**0.5, min(needed, _LAST_STEP)) - 1, *_WORK_GROWTH))
    work = max(batch.spent * growth * batch.share, (batch.count or LEAST_BATCH) * batch.least_cost)
    return batch.left if _LAST_ROUND * work > batch.left else work


def _samples(
    batch: Batch, allocation: Allocation, place: Place, count: int, work: float
) -> tuple[Floats, Floats]:
    """One patch's points and their costs. A cost of 0 stands for the least."""
    pending = allocation.pending(place, batch.no_points)
    at_edge, surrogate = allocation.edge_points(place, count, pending), place.patch.surrogate
    count -= len(at_edge)
    if surrogate is None or not count:
        return at_edge, np.zeros(len(at_edge))
    sites = place.limit_state.sites
    repeatable = place.is_own & place.data.good & ~sites.given & (sites.pending == 0)
    unit_nugget = surrogate.diagnostics.nugget * sites.precision[surrogate.rows]
    noise = Noise(
        variance=lambda x: unit_nugget[surrogate.nearest(x)],
        beta=sites.accuracy.beta,
        least=batch.least_cost,
        most=max(work / count, batch.least_cost),
        work=np.inf if batch.count else work,
        price=_PRICE * place.risk.total / (place.patch.work + work),
        sites=place.data.x[repeatable],
    )
    most = count if batch.count else int(_MOST_PICKS * count)
    x, cost = best_samples(surrogate, place.risk.contour, most, pending, noise)
    return np.r_[x, at_edge], np.r_[cost, np.zeros(len(at_edge))]
