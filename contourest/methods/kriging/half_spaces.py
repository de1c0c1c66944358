"""Half-spaces of normal scores that hold no site: a mode of failure could hide in each."""

import numpy as np

from ...core.arrays import Floats
from ...space.distributions import REACH

_DIRECTIONS, _TURNS = (
    256,
    100,
)  # of the search for the nearest; more change its distance by under 1%
# By axes, how far beyond such a half-space's face a point goes. Farther ones would be fewer, but
# models break there. On more axes, closing them all would take more calls than the fit does.
_BEYOND = {1: 0.3, 2: 0.8, 3: 1.3}
_FARTHEST = REACH - 1  # leaves those points room


def nearest_empty(u: Floats) -> tuple[Floats, float]:
    """The normal and the distance of the most likely half-space that holds none of `u` (n, d)."""
    directions = np.random.default_rng(0).standard_normal((_DIRECTIONS, u.shape[1]))
    for step in 1 / np.arange(2, _TURNS):  # each turns from the site that lies farthest along it
        farthest = u[(directions @ u.T).argmax(axis=1)]
        directions -= step * farthest / (np.linalg.norm(farthest, axis=1, keepdims=True) + 1e-300)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    distances = (directions @ u.T).max(axis=1)
    return directions[distances.argmin()], float(distances.min())


def closing_points(u: Floats, distance: float) -> Floats:
    """Points that, with `u`, leave no half-space empty that begins within this distance."""
    count, dim = u.shape
    distance = min(distance, _FARTHEST)
    while count and dim in _BEYOND:
        direction, reached = nearest_empty(u)
        if reached >= distance:
            break
        u = np.r_[u, (direction[None] * (distance + _BEYOND[dim])).clip(-REACH, REACH)]
    return u[count:]


def largest_empty_share(sites: Floats) -> float:
    """The probability of the most likely half-space that holds no site of the unit cube."""
    from scipy.special import ndtr

    return float(min(ndtr(-nearest_empty((2 * sites - 1) * REACH)[1]), 0.5))
