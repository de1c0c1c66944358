"""A fit's uncertainty, corrected by how each value is predicted from the others."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from .fit import Fit
from .kernels import KERNELS, Matern, squared_distances
from .risk import wrong_side

_INFLATION_PRIOR = 0.1  # the weight of "errors are as the process expects" among those seen
_ODD_ERROR = 3.0  # times the median, in deviations: what a Gaussian exceeds once in twenty
_KINK_IN_BAND = 2.0  # by trial on the diamonds of problems/suite.py
_ROUNDED_KINK = (
    1.4  # under noise a fit rounds a kink off, with a bias that no value shows; by trial
)
_SHARPNESS = np.geomspace(1, 4, 9)  # the values that are tried
_SHARPNESS_SPREAD = 0.5  # the prior deviation of its logarithm: it takes some 20 values to move


def calibrated(fit: Fit, values: Floats, inverse: Floats) -> Fit:
    """With its `inflation` and `sharpness`.

    Args:
        values: (n,) as scaled.
        inverse: the diagonal (n,) of the inverse correlation matrix, with the mean projected out.
    """
    inverse = np.maximum(inverse, 1e-300)
    error, deviation = fit.weights / inverse, fit.deviation / np.sqrt(inverse)
    # Noise hides the fit's own error, and then the value says little of it.
    leverage = np.clip(1 - fit.nugget * inverse, 0, 1)
    anomaly = _anomaly(values, error, deviation)
    fit, weight = replace(fit, leverage=leverage, anomaly=anomaly), leverage**2
    near = np.argsort(squared_distances(fit.scaled(fit.x), fit.scaled(fit.x)), axis=1)[
        :, : 4 + 2 * fit.x.shape[1]
    ]
    prior = _INFLATION_PRIOR + (1 - weight[near]).sum(axis=1)
    seen = (weight * (error / deviation) ** 2)[near].sum(axis=1)
    inflation = np.sqrt((seen + prior) / (weight[near].sum(axis=1) + prior))
    if not fit.rough:
        return replace(fit, inflation=inflation)
    if not fit.interpolates:
        return replace(fit, inflation=inflation * _ROUNDED_KINK)
    predicted = values - error
    chance = wrong_side(_SHARPNESS[:, None] * predicted / (deviation * inflation))
    likelihood = np.where((predicted > 0) == (values > 0), 1 - chance, chance)
    score = (
        np.log(likelihood + 1e-300).sum(axis=1) - (np.log(_SHARPNESS) / _SHARPNESS_SPREAD) ** 2 / 2
    )
    return replace(fit, inflation=inflation, sharpness=float(_SHARPNESS[score.argmax()]))


def _anomaly(values: Floats, error: Floats, deviation: Floats) -> Floats:
    """Each error over its value's size, less the part that the fit expects."""
    surprise = (error / deviation) ** 2
    odd = surprise / (surprise + _ODD_ERROR**2 * np.median(surprise) + 1e-300)
    return odd**2 * np.abs(error) / (np.abs(values) + np.median(np.abs(values)) + 1e-300)


def band_inflation(fit: Fit) -> Floats:
    """For a band, which must hold at the worst place and not on average.

    A smooth fit's few small errors are luck. A rough one errs most at a kink on the contour.
    """
    if fit.rough and fit.interpolates:
        kinked = KERNELS[fit.kernel] != Matern(0)  # whose band is wide enough for a jump
        return fit.inflation * (_KINK_IN_BAND if kinked else 1)
    return np.maximum(fit.inflation, 1)
