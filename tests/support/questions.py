"""Points at which to compare regions, and a model that counts its calls."""

import numpy as np

SQUARE = [(-1, 1), (-1, 1)]


def over_decades(count=2**16):
    return 10 ** np.random.default_rng(1).uniform([2, -6], [6, -2], (count, 2))


def over_square(count=2**16):
    return np.random.default_rng(1).uniform(-1, 1, (count, 2))


class Counted:
    """A model that counts its points."""

    def __init__(self, f):
        self.f, self.calls = f, 0

    def __call__(self, x):
        self.calls += len(np.atleast_2d(x))
        return self.f(x)
