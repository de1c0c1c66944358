"""Finding a result that may be mistyped. One such would pass for noise, and blur the whole fit."""

import numpy as np

from ...core.arrays import Floats
from .kernels import Matern

_FEWEST, _MOST = 10, 1000  # fewer results say too little, and among more a typo does little harm
# The parameters of a smooth fit. They are fixed, so that a typo cannot sway them.
_LENGTH, _NUGGET = 0.5, 0.02
# A typo misses by this many times the others' error. Less gives more false alarms at peaks, and
# more lets more typos pass.
_FAR = 8.0
# The least or greatest result may well be so many times what the others suggest. A slipped decimal
# point makes it ten.
_PEAK = 5.0


def suspect(unit: Floats, value: Floats) -> tuple[int, float] | None:
    """The index of a likely typo among points (n, d), and the value that the others suggest."""
    if not _FEWEST <= len(value) <= _MOST or len(np.unique(value)) < _FEWEST:
        return None
    if (found := _standing_out(unit, value)) is None:
        return None
    own, suggested = value[found[0]], found[1]
    if own in (value.min(), value.max()) and suggested and 1 / _PEAK < own / suggested < _PEAK:
        return None
    if abs(np.sign(value).sum()) == len(value):  # a steep rise is smooth in the logarithm
        again = _standing_out(unit, np.log(np.abs(value)))
        return found if again and again[0] == found[0] else None
    return found


def _standing_out(unit: Floats, value: Floats) -> tuple[int, float] | None:
    scale = np.abs(value).max()
    scaled = unit / (_LENGTH * np.sqrt(unit.shape[1]))
    covariance = Matern(2).correlation(scaled, scaled, 0.0) + _NUGGET * np.eye(len(unit))
    miss, score = _left_out(covariance, value / scale)
    worst = int(np.abs(score).argmax())
    rest = np.arange(len(value)) != worst
    others = _left_out(covariance[rest][:, rest], value[rest] / scale)[1]
    if abs(score[worst]) <= _FAR * np.sqrt(np.mean(others**2)):
        return None
    return worst, float(value[worst] - scale * miss[worst])


def _left_out(covariance: Floats, value: Floats) -> tuple[Floats, Floats]:
    """How far each value lies from what the others predict; and that in standard deviations."""
    precision = np.linalg.inv(covariance)
    sums = precision.sum(axis=0)
    precision -= np.outer(sums, sums) / sums.sum()  # the mean is unknown
    weights, own = precision @ value, precision.diagonal()
    return weights / own, weights / np.sqrt(own)
