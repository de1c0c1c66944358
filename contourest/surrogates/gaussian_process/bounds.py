"""Conditioning a Gaussian process on values of which only a bound is known (censored data).

A bound truncates the normal distribution at its point. It is replaced by the noisy value that
gives the same mean and variance there, as in assumed density filtering and expectation propagation.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from ..training import TrainingData
from .likelihood import Task, maximise
from .posterior import JITTER, Posterior
from .warping import LINEAR, OutputWarp

# An exact bound that holds by this many standard deviations is left alone. One update gets there.
_SAFE = 1.0
_WORST = 1e3  # a bound that is broken by more standard deviations counts as broken by this many
_UPDATES_EACH = 3  # later updates can break a bound again, and each gets this many on average
_LEAST_EFFECT = 1e-3  # a noisy bound that removes less of the variance at its point is dropped


def within_bounds(posterior: Posterior, bounds: TrainingData) -> tuple[Posterior, Ints, float]:
    """The posterior that also knows these bounds. Each has the noise of the nearest value.

    Also returns the rows of those that have changed it. If they are exact, the last number is
    minus the logarithm of the probability that they hold.
    """
    x, limit = bounds.x, posterior.warp.apply(bounds.margin)
    posterior, nugget = posterior.factorised(), posterior.nugget[posterior.nearest(x)]
    excess, covariance = (posterior.mean(x) - limit) / posterior.std, posterior.covariance(x)
    if nugget.any():
        (precision, pull), loss = _noisy_stand_ins(excess, covariance, bounds.bound, nugget), 0.0
    else:
        precision, pull, loss = _exact_stand_ins(excess, covariance, bounds.bound)
    rows = np.flatnonzero(precision)
    values = limit[rows] + posterior.std * pull[rows] / precision[rows]
    return posterior.extended(x[rows], values, 1 / precision[rows]), rows, loss


def _stand_in(excess: float, variance: float, side: float) -> tuple[float, float, float]:
    """For a normal reading that must lie on one `side` of 0, the value that stands in for that.

    Also returns the fraction of the variance that it explains, and the reading's normal score.
    """
    from scipy.special import erfcx

    z = max(side * excess / np.sqrt(variance), -_WORST)
    mills = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))  # the inverse Mills ratio
    return side * np.sqrt(variance) * (z + 1 / (mills + z)), min(mills * (mills + z), 1.0), z


def _exact_stand_ins(
    excess: Floats, covariance: Floats, side: Floats
) -> tuple[Floats, Floats, float]:
    """Each stand-in's precision, that times its value, and the loss. The worst bound goes first."""
    from scipy.special import log_ndtr

    (precision, pull), loss = np.zeros((2, len(side))), 0.0
    for _ in range(_UPDATES_EACH * len(side)):
        variance = np.maximum(covariance.diagonal(), JITTER)
        scores = side * excess / np.sqrt(variance)
        row = int(scores.argmin())
        if scores[row] >= _SAFE:
            break
        value, explained, z = _stand_in(excess[row], variance[row], side[row])
        noise = variance[row] * (1 / explained - 1) + JITTER
        gain = covariance[:, row] * explained / variance[row]
        excess = excess + gain * (value - excess[row])
        covariance = covariance - np.outer(gain, covariance[:, row])
        precision[row] += 1 / noise
        pull[row] += value / noise
        loss -= log_ndtr(z)
    return precision, pull, float(loss)


def _noisy_stand_ins(excess: Floats, covariance: Floats, side: Floats, nugget: Floats) -> Floats:
    """Each stand-in's precision, and that times its value.

    A noisy bound need not hold, and must count only once. So an update replaces the last one.
    """
    precision, pull = found = np.zeros((2, len(side)))
    for row in np.tile(np.arange(len(side)), _UPDATES_EACH):
        variance, column = max(covariance[row, row], JITTER), covariance[:, row]
        others = variance / max(1 - precision[row] * variance, JITTER)  # without its own stand-in
        mean, total = others * (excess[row] / variance - pull[row]), others + nugget[row]
        value, explained, _ = _stand_in(mean, total, side[row])
        own = explained / (total - explained * others + JITTER) * (explained > _LEAST_EFFECT)
        more, pulled = own - precision[row], own * value - pull[row]
        damping = max(1 + more * variance, JITTER)
        excess = excess + column * (pulled - more * excess[row]) / damping
        covariance = covariance - np.outer(column, column * more / damping)
        precision[row], pull[row] = own, own * value
    return found


def relearnt(
    first: Posterior, values: TrainingData, bounds: TrainingData, sides: Floats
) -> Posterior:
    """The posterior on noisy `values`, with parameters that suit the `bounds` too.

    The `first` posterior has taken the bounds as further values. The parameters are learnt again
    with the bounds' stand-ins in their place.
    """
    count = len(values.rows)
    own, rows, _ = within_bounds(first.of_first(count), bounds)
    assert own.left_out is not None
    # The warp is settled, so the fit is to the warped values.
    known = np.r_[
        own.warp.apply_to_errors(values.margin, values.stderr) ** 2, own.nugget[count:] * own.std**2
    ]
    unknown = np.r_[values.unknown, np.zeros(len(rows))]
    warped = replace(TrainingData.exact(own.x, own.left_out.values), known=known, unknown=unknown)
    start = replace(own, warp=OutputWarp(LINEAR, 1.0))
    new = maximise(Task(warped, sides, rotation=own.rotation), start, search=True)
    return replace(new, warp=own.warp, std=new.std * new.warp.unit, left_out=own.left_out).of_first(
        count
    )
