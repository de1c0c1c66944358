"""Fits whose length scales lie along the directions in which f bends.

A margin of safety often bends sharply along one combination of its inputs, as at a resonance. Along
the axes, that would shorten the length scale of every input that takes part.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from .likelihood import Task, maximise
from .posterior import Posterior

_VALUES_EACH_ANGLE = 2  # with fewer, a rotation could explain any values
_ANGLE_PENALTY = 1.0  # in log likelihood: Akaike's price for a parameter


def maximise_rotated(task: Task, earlier: Posterior | None, search: bool) -> Posterior:
    """As `maximise`, but the earlier rotation competes with a new one, and perhaps with none."""
    count, dim = task.data.x.shape
    angles, kept = dim * (dim - 1) / 2, earlier.rotation if earlier else None

    def attempt(rotation: Floats | None, start: Posterior | None) -> Posterior:
        own = maximise(replace(task, rotation=rotation), start, search)
        return own if rotation is None else replace(own, loss=own.loss + _ANGLE_PENALTY * angles)

    found = [first := attempt(kept, earlier)]
    if kept is not None and search:
        found.append(attempt(None, first))
    if first.std and count > _VALUES_EACH_ANGLE * angles + 2 * dim:
        found.append(attempt(_bends(first), first))
    return min(found, key=lambda each: each.loss)


def _bends(posterior: Posterior) -> Floats:
    """The principal directions in which the slope varies from site to site."""
    return np.linalg.eigh(np.cov(posterior.slopes().T))[1]
