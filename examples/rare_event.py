"""Where a failure probability is 1e-4, by importance sampling.

A part fails when the load x . z exceeds 4, for two standard normal variables z.
"""

import numpy as np
from scipy.special import ndtr

import contourest as ce

BOUNDS, THRESHOLD = [(0.5, 1), (0.5, 1)], 1e-4


def truth(x):
    return ndtr(-4 / np.linalg.norm(x, axis=1))


def weighted_failures(x, n, rng):
    """Draw z about the likeliest point of failure, and weight each draw back."""
    centre = 4 * x / (x @ x)
    z = centre + rng.standard_normal((n, 2))
    return (z @ x > 4) * np.exp(centre @ centre / 2 - z @ centre)


def run(tol):
    return ce.estimate(ce.MonteCarlo(weighted_failures), BOUNDS, threshold=THRESHOLD, tol=tol)


if __name__ == "__main__":
    result = run(2e-3)
    print(f"true error {ce.mismatch(result, truth, samples=2**14):.1e}  work {result.work:.1e}")
