"""The points that ignore the contour, and look for what the surrogates have no sign of."""

import numpy as np

from ....core.arrays import Floats
from ....core.request import Request
from ..checks.check import Neighbourhood
from ..coverage import emptiest_points
from .batch import LEAST_BATCH, Batch

_FIRST_SITES, _FIRST_SITES_EACH_AXIS = 6, 2  # enough to guess the length scales; doubled with noise
_FILLING_GROWTH = 1 / 3  # the growth of a round while there is no surrogate to fall behind
# The fraction of a round that explores: while refining, searching and confirming.
_IN_REFINING, _IN_SEARCH, _IN_CONFIRMATION = 0.1, 0.3, 0.5
_CANDIDATES_EACH = 30  # for one point; with many more, all points would go into the corners
_ISLAND_SHELL = 0.3, 0.7  # an island would lie between these fractions of a suspect's radius


def exploring_fraction(batch: Batch) -> float:
    """The fraction of a round that explores. In a confirmation, it grows as the error falls."""
    if batch.state.seeks_rare_region:
        return _IN_SEARCH
    return (
        max(_IN_CONFIRMATION, 1 - batch.excess) if batch.judgement.is_confirming else _IN_REFINING
    )


def space_filling(batch: Batch) -> Request:
    """A round for when there is nothing to fit: first Halton's points, then the emptiest."""
    coverage, accuracy, sites = batch.state.coverage, batch.sites.accuracy, len(batch.sites)
    first = (_FIRST_SITES + _FIRST_SITES_EACH_AXIS * batch.state.dim) * (2 if accuracy.noisy else 1)
    count = batch.count or max(first - sites, LEAST_BATCH, int(_FILLING_GROWTH * sites))
    if sites or not coverage.domain.rectangular:
        x = explore(batch, count, batch.no_points)
    else:
        x = coverage.first(count, batch.rng)
        batch.origins["spread evenly"] += count
    cost = 2.0 if accuracy.accumulates else 1.0  # two samples show the noise
    if accuracy.noisy:
        cost = max(batch.spent * batch.share / count, cost)
    return batch.afforded(x, np.full(count, cost))


def explore(batch: Batch, count: int, chosen: Floats, near: Neighbourhood | None = None) -> Floats:
    """The `count` points that explore, besides those `chosen`.

    They are any that a check wants, and then those in the widest gaps: `near` a suspect if one is
    given, and else anywhere.
    """
    if count <= 0:
        return batch.no_points
    coverage, taken = batch.state.coverage, np.r_[batch.sites.unit, chosen]
    if batch.judgement.is_confirming or batch.state.seeks_rare_region:
        for check in batch.checks:
            if len(wanted := check.points(coverage, taken)[:count]):
                batch.origins[f"wanted by {type(check).__name__}"] += len(wanted)
                return np.r_[wanted, explore(batch, count - len(wanted), np.r_[chosen, wanted])]
    needed = _CANDIDATES_EACH * max(count, LEAST_BATCH)
    candidates = coverage.within(_around(near, needed, batch.rng)) if near else batch.no_points
    while len(candidates) < needed:
        candidates = np.r_[candidates, coverage.within(coverage.random(needed, batch.rng))][:needed]
    interests = [each.partition.interest(candidates) for each in batch.state.limit_states]
    interest = np.max(interests, axis=0) if interests else np.ones(needed)
    batch.origins["around a suspect" if near else "in gaps"] += count
    return emptiest_points(taken, candidates, interest, count)


def _around(place: Neighbourhood, count: int, rng: np.random.Generator) -> Floats:
    direction = rng.standard_normal((count, len(place.centre)))
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    distance = place.radius * rng.uniform(*_ISLAND_SHELL, (count, 1))
    return np.clip(place.centre + distance * direction, 0, 1)
