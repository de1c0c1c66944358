"""Half-spaces of normal scores that hold no site. A mode of failure could hide in each."""

import numpy as np

from ...core.arrays import Floats
from ...core.magnitude import TINY

# The size of the search for the nearest one. A larger search changes its distance by under 1%.
_DIRECTIONS, _TURNS = 256, 100
_SAMPLED = 2000  # random half-spaces, which measure a fraction of 5% to a tenth


def nearest_empty(u: Floats) -> tuple[Floats, float]:
    """The normal and the distance of the likeliest half-space that holds none of `u` (n, d)."""
    directions = np.random.default_rng(0).standard_normal((_DIRECTIONS, u.shape[1]))
    for step in 1 / np.arange(2, _TURNS):  # each turns away from the site farthest along it
        farthest = u[(directions @ u.T).argmax(axis=1)]
        directions -= step * farthest / (np.linalg.norm(farthest, axis=1, keepdims=True) + TINY)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + TINY
    distances = (directions @ u.T).max(axis=1)
    return directions[distances.argmin()], float(distances.min())


def filling_most(u: Floats, radius: float, reach: float, left: float, most: int) -> Floats:
    """Up to `most` points at the distance `reach`, after which few half-spaces hold no site.

    Those are the half-spaces at the distance `radius`, and few is the fraction `left`.
    """
    normals = np.random.default_rng(0).standard_normal((_SAMPLED * (most > 0), u.shape[1]))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    empty, found = normals[(normals @ u.T < radius).all(axis=1)], u[:0]
    fills = reach * empty @ empty.T >= radius
    while len(found) < most and fills.shape[1] > left * _SAMPLED:
        best = fills.sum(axis=1).argmax()
        found, fills = np.r_[found, reach * empty[[best]]], fills[:, ~fills[best]]
    return found
