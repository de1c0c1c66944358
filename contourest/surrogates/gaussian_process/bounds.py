"""Conditioning a Gaussian process on values of which only a bound is known (censored data).

A bound truncates the normal distribution at its point. It is replaced by the noisy value that
gives the same mean and variance there, as in assumed density filtering.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from .posterior import JITTER, Posterior

# A bound that holds by this many standard deviations is left alone. One update always gets there.
_SAFE = 1.0
_WORST = 1e3  # a bound that is broken by more standard deviations counts as broken by this many
_UPDATES_EACH = 3  # later updates can break a bound again, and each gets this many on average


def within_bounds(
    posterior: Posterior, x: Floats, limit: Floats, side: Floats, nugget: Floats
) -> tuple[Posterior, Ints, float]:
    """The posterior that also knows these bounds.

    Also returns the rows of those that have changed it, and minus the logarithm of the
    probability that they hold.

    Args:
        x, limit: the points (m, d), and the bound on the warped margin at each.
        side: (m,) 1 if the value is at least its limit, and -1 if it is at most that.
        nugget: (m,) the noise variance of each hidden value, as in `Posterior`.
    """
    from scipy.special import erfcx, log_ndtr

    posterior = posterior.factorised()
    excess = (posterior.mean(x) - limit) / posterior.std
    covariance, loss = posterior.covariance(x), 0.0
    precision, pull = np.zeros((2, len(x)))  # of the stand-in values, and that times their excess
    for _ in range(_UPDATES_EACH * len(x)):
        variance = np.maximum(covariance.diagonal(), JITTER) + nugget
        scores = side * excess / np.sqrt(variance)
        row = int(scores.argmin())
        if scores[row] >= _SAFE:
            break
        z, std = max(scores[row], -_WORST), np.sqrt(variance[row])
        mills = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))  # the inverse Mills ratio
        explained = min(mills * (mills + z), 1.0)
        noise = variance[row] * (1 / explained - 1) + nugget[row] + JITTER
        value = side[row] * std * (z + 1 / (mills + z))
        gain = covariance[:, row] * explained / variance[row]
        excess = excess + gain * (value - excess[row])
        covariance = covariance - np.outer(gain, covariance[:, row])
        precision[row] += 1 / noise
        pull[row] += value / noise
        loss -= log_ndtr(z)
    rows = np.flatnonzero(precision)
    values = limit[rows] + posterior.std * pull[rows] / precision[rows]
    extended = posterior.extended(x[rows], values, 1 / precision[rows])
    return replace(extended, factor=None), rows, float(loss)
