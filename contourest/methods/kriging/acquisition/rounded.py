"""Choosing among the points that a model's input can hold, if it has few digits."""

import numpy as np

from ....core.arrays import Floats
from ....space.domain import Domain

_RADII = 2.0 ** np.arange(-20, 1)  # of the domain's sides, searched in turn for a free point
_DRAWS = 32  # within each radius, and for each axis


def free_points(domain: Domain, wanted: Floats, taken: Floats, rng: np.random.Generator) -> Floats:
    """For each wanted point, a near one that can be written and is not taken; else NaN."""
    seen, found = set(map(tuple, taken.tolist())), np.full_like(wanted, np.nan)
    low, high = domain.bounds.T
    for row, point in enumerate(wanted):
        for radius in (0.0, *_RADII):
            count = _DRAWS * domain.dim if radius else 1
            near = point + radius * (high - low) * rng.uniform(-1, 1, (count, domain.dim))
            near = domain.space.snapped(near.clip(low, high))
            near = near[domain.contains(near)]
            near = near[np.argsort((((near - point) / (high - low)) ** 2).sum(axis=1))]
            if free := [each for each in map(tuple, near.tolist()) if each not in seen]:
                found[row] = free[0]
                seen.add(free[0])
                break
    return found
