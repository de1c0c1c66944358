"""A randomised QMC estimator, whose error falls as 1 / cost, beside plain Monte Carlo.

f(x) is the mean of exp(x . y) over y in the unit square. We look for f = 2.
"""

from functools import cache

import numpy as np
from scipy.special import exprel
from scipy.stats import qmc

import contourest as ce

BOUNDS, THRESHOLD, SHIFTS = [(0, 2), (0, 2)], 2.0, 8


def truth(x):
    return exprel(x).prod(axis=1)


@cache
def sobol(count):
    return qmc.Sobol(2, scramble=False).random(count)


def shifted_sobol(x, cost, rng):
    """Each random shift gives an independent estimate, and their spread the standard error."""
    means = np.empty((len(x), SHIFTS))
    for row, (point, count) in enumerate(zip(x, cost, strict=True)):
        y = (sobol(int(count) // SHIFTS) + rng.random((SHIFTS, 1, 2))) % 1
        means[row] = np.exp(y @ point).mean(axis=1)
    return means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(SHIFTS)


QMC = ce.Estimator(shifted_sobol, beta=1)
PLAIN = ce.MonteCarlo(lambda x, n, rng: np.exp(rng.random((n, 2)) @ x))


def run(model, tol):
    return ce.estimate(model, BOUNDS, threshold=THRESHOLD, tol=tol, base=1)


if __name__ == "__main__":
    for name, model, tols in [("QMC", QMC, (1e-3, 1e-4, 1e-5)), ("plain", PLAIN, (1e-2, 1e-3))]:
        for tol in tols:
            result = run(model, tol)
            error = ce.mismatch(result, truth, samples=2**17)
            print(f"{name:5}  tol {tol:.0e}  true error {error:.1e}  work {result.work:.1e}")
