"""Half-spaces of normal scores that hold no site. A mode of failure could hide in each."""

import numpy as np

from ...core.arrays import Floats
from ...core.magnitude import TINY

# The size of the search for the nearest one. A larger search changes its distance by under 1%.
_DIRECTIONS, _TURNS = 256, 100


def nearest_empty(u: Floats) -> tuple[Floats, float]:
    """The normal and the distance of the likeliest half-space that holds none of `u` (n, d)."""
    directions = np.random.default_rng(0).standard_normal((_DIRECTIONS, u.shape[1]))
    for step in 1 / np.arange(2, _TURNS):  # each turns away from the site farthest along it
        farthest = u[(directions @ u.T).argmax(axis=1)]
        directions -= step * farthest / (np.linalg.norm(farthest, axis=1, keepdims=True) + TINY)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + TINY
    distances = (directions @ u.T).max(axis=1)
    return directions[distances.argmin()], float(distances.min())
