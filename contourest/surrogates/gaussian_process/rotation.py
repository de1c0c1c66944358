"""Fits whose length scales lie along the directions in which f bends.

A margin of safety often bends sharply along one combination of its inputs, as at a resonance. Along
the axes, that would shorten the length scale of every input that takes part.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from .likelihood import Task, maximise
from .posterior import Posterior

_STEP = 1e-3  # the step for slopes, as a fraction of the sites' spread; far above any rounding
_VALUES_EACH_ANGLE = 2  # with fewer, a rotation could explain any values
_ANGLE_PENALTY = 1.0  # in log likelihood: Akaike's price for a parameter


def maximise_rotated(
    task: Task, earlier: Posterior | None, search: bool
) -> tuple[Posterior, float]:
    """As `maximise`, but the earlier rotation competes with a new one, and perhaps with none."""
    count, dim = task.data.x.shape
    angles, kept = dim * (dim - 1) / 2, earlier.rotation if earlier else None

    def attempt(rotation: Floats | None, start: Posterior | None) -> tuple[Posterior, float]:
        posterior, loss = maximise(replace(task, rotation=rotation), start, search)
        return posterior, loss if rotation is None else loss + _ANGLE_PENALTY * angles

    found = [attempt(kept, earlier)]
    first = found[0][0]
    if kept is not None and search:
        found.append(attempt(None, first))
    if first.std and count > _VALUES_EACH_ANGLE * angles + 2 * dim:
        found.append(attempt(_bends(first), first))
    return min(found, key=lambda each: each[1])


def _bends(posterior: Posterior) -> Floats:
    """The principal directions in which the slope varies from site to site."""
    x = posterior.x
    steps = _STEP * x.std() * np.eye(x.shape[1])
    slopes = np.array([posterior.mean(x + step) - posterior.mean(x - step) for step in steps])
    return np.linalg.eigh(np.cov(slopes))[1]
