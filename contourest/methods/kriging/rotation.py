"""Fits whose lengths lie along the directions in which f bends.

A margin of safety often bends sharply along one combination of its inputs, as at a resonance. Along
the axes, that would shorten the length of every input that takes part.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from .fit import Fit
from .likelihood import Training, learn_with_loss

_STEP = 1e-3  # of the sites' spread, for slopes: far above a fit's rounding
_VALUES_EACH_ANGLE = 2  # with fewer, a rotation could explain any values
_ANGLE_PENALTY = 1.0  # in log likelihood: Akaike's price for a parameter


def learn_rotated(data: Training, earlier: Fit | None, search: bool) -> Fit:
    """As `learn`, but the earlier rotation competes with a new one, and in a search with none."""
    count, dim = data.x.shape
    angles, kept = dim * (dim - 1) / 2, earlier.rotation if earlier else None

    def attempt(rotation: Floats | None, start: Fit | None) -> tuple[Fit, float]:
        fit, loss = learn_with_loss(replace(data, rotation=rotation), start, search)
        return fit, loss + _ANGLE_PENALTY * angles * (rotation is not None)

    found = [attempt(kept, earlier)]
    fit = found[0][0]
    if kept is not None and search:
        found.append(attempt(None, fit))
    if fit.deviation and count > _VALUES_EACH_ANGLE * angles + 2 * dim:
        found.append(attempt(_bends(fit), fit))
    return min(found, key=lambda each: each[1])[0]


def _bends(fit: Fit) -> Floats:
    """The principal directions in which the slope varies from site to site."""
    steps = _STEP * fit.x.std() * np.eye(fit.x.shape[1])
    slopes = np.array([fit.predict(fit.x + step) - fit.predict(fit.x - step) for step in steps])
    return np.linalg.eigh(np.cov(slopes))[1]
