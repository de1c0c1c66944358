"""Finding gross outliers, such as typos. They would pass for noise, and blur the whole fit."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from ..surrogate import FitOptions
from ..training import TrainingData
from .kernels import Matern, squared_distances
from .surrogate import GaussianProcess

_FEWEST, _MOST = 10, 1000  # fewer results say too little, and among more a typo does little harm
_MOST_OUTLIERS, _MOST_FRACTION = 10, 0.1  # more than either are no accidents
# The parameters of a smooth fit. They are fixed, so that an outlier cannot sway them.
_LENGTH, _NUGGET = 0.5, 0.02
# An outlier misses by this many times the others' error. Less gives more false alarms at peaks, and
# more lets more typos pass.
_FAR = 8.0
# The least or greatest result may well be so many times what the others suggest. A slipped decimal
# point makes it ten.
_PEAK = 5.0
_LARGE = 0.7  # a smaller miss, in standard deviations of all values, does little harm
_SUPPORT = 0.5  # a neighbour that misses by this fraction of an outlier's miss bears it out


def gross_outliers(unit: Floats, value: Floats) -> dict[int, float]:
    """By the index of each outlier among points (n, d), the value that the others suggest."""
    if not _FEWEST <= len(value) <= _MOST or len(np.unique(value)) < _FEWEST:
        return {}
    found = _standing_out(unit, value)
    if found and abs(np.sign(value).sum()) == len(value):  # a steep rise is smooth in the logarithm
        again = _standing_out(unit, np.log(np.abs(value)))
        found = {row: each for row, each in found.items() if row in again}
    sound = np.delete(value, list(found))

    def is_peak(own: float, suggested: float) -> bool:
        is_extreme = own <= sound.min() or own >= sound.max()
        return bool(is_extreme) and suggested != 0 and 1 / _PEAK < own / suggested < _PEAK

    found = {row: each for row, each in found.items() if not is_peak(value[row], each)}
    return _confirmed(unit, value, found) if found else {}


def _confirmed(unit: Floats, value: Floats, found: dict[int, float]) -> dict[int, float]:
    """Those that the best fit to the other values misses too. The first fit may just be poor."""
    rows, dim = np.array(list(found)), unit.shape[1]
    rest = TrainingData.exact(np.delete(unit, rows, axis=0), np.delete(value, rows))
    rest = replace(rest, unknown=np.ones(len(rest.x)))
    fit = GaussianProcess.fit(rest, FitOptions(np.zeros(dim), np.ones(dim)))
    own = replace(TrainingData.exact(unit[rows], value[rows]), unknown=np.ones(len(rows)))
    suggested = fit.to_margin(fit.mean(own.x))
    is_large = np.abs(own.margin - suggested) > _LARGE * rest.margin.std()
    is_gross = is_large & (fit.surprises(own) > _FAR / 2)
    return dict(zip(rows[is_gross].tolist(), suggested[is_gross].tolist(), strict=True))


def _standing_out(unit: Floats, value: Floats) -> dict[int, float]:
    """Those far from the fit to the rest, unless a neighbour is too, as at a cliff or a peak."""
    scale, scaled = np.abs(value).max(), unit / (_LENGTH * np.sqrt(unit.shape[1]))
    covariance = Matern(2).correlation(scaled, scaled, 0.0) + _NUGGET * np.eye(len(unit))
    precision = np.linalg.inv(covariance)
    sums = precision.sum(axis=0)
    precision -= np.outer(sums, sums) / sums.sum()  # the mean is unknown
    rows, miss = _worst(precision, value / scale), np.zeros(len(value))
    miss[rows] = np.linalg.solve(precision[np.ix_(rows, rows)], precision[rows] @ value / scale)
    distances = squared_distances(unit[rows], unit)
    distances[range(len(rows)), rows] = np.inf
    is_alone = miss[distances.argmin(axis=1)] / miss[rows] < _SUPPORT
    return {row: float(value[row] - scale * miss[row]) for row in rows[is_alone].tolist()}


def _worst(precision: Floats, value: Floats) -> Ints:
    """Leave out the worst value in turn, until the last one that lies far from all that remain.

    Looking beyond the first that does not keeps several outliers from masking each other.
    """
    kept, order, count = np.arange(len(value)), [], 0
    scores = precision @ value / np.sqrt(precision.diagonal())
    for _ in range(min(_MOST_OUTLIERS, int(_MOST_FRACTION * len(value)))):
        worst = int(np.abs(scores).argmax())
        size, column, rest = abs(scores[worst]), precision[worst], np.arange(len(kept)) != worst
        order.append(kept[worst])
        precision = (precision - np.outer(column, column / column[worst]))[rest][:, rest]
        kept = kept[rest]
        scores = precision @ value[kept] / np.sqrt(precision.diagonal())
        if size > _FAR * np.sqrt(np.mean(scores**2)):
            count = len(order)
    return np.array(order[:count], int)
