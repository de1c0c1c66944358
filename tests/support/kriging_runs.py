"""Short Kriging runs."""

import numpy as np

import contourest as ce

SQUARE = [(-1, 1)] * 2


def kriging(model, bounds=SQUARE, batch=None, **settings):
    return ce.estimate(
        model, bounds, criterion=ce.Kriging(batch), **{"engine": "lattice"} | settings
    )


def disc(x):
    """Smooth, and at most 0 on a disc of radius 0.6."""
    return np.exp(((x - 0.1) ** 2).sum(axis=-1)) - np.exp(0.36)


def sampled(f, deviation):
    return ce.MonteCarlo(lambda x, n, rng: f(x[None]) + deviation * rng.standard_normal(n))


def wrong(result, f, points=2**14):
    """The true mismatch, by random points."""
    low, high = result.bounds.T
    x = low + (high - low) * np.random.default_rng(0).random((points, len(low)))
    return np.mean(result.contains(x) != (f(x) <= result.threshold))
