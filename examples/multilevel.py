"""A multilevel Monte Carlo estimator for a stochastic differential equation.

dS = r S dt + v S dW with S(0) = 1, and x = (r, v). We look for E[S(1)**2] = 1.5.
"""

import numpy as np

import contourest as ce

BOUNDS, THRESHOLD = [(0, 0.3), (0.1, 0.5)], 1.5


def truth(x):
    return np.exp(2 * x[:, 0] + x[:, 1] ** 2)


def milstein(x, increments):
    (r, v), dt = x, 1 / increments.shape[1]
    return np.prod(1 + r * dt + v * increments + v**2 * (increments**2 - dt) / 2, axis=1) ** 2


def correction(x, level, count, rng):
    """Samples of the change from 2**(level - 1) time steps to 2**level, on the same paths."""
    increments = rng.normal(0, 2 ** (-level / 2), (count, 2**level))
    coarse = milstein(x, increments[:, ::2] + increments[:, 1::2]) if level else 0
    return milstein(x, increments) - coarse


def multilevel(x, cost, rng):
    """`cost` counts time steps. Bias and noise both fall as its square root."""
    values, errors = np.empty(len(x)), np.empty(len(x))
    for row, (point, steps) in enumerate(zip(x, cost, strict=True)):
        levels = range(max(2, int(np.log2(steps) / 2)))
        counts = [max(2, int(0.25 * steps * 2 ** (-1.5 * level))) for level in levels]
        terms = [correction(point, level, counts[level], rng) for level in levels]
        values[row] = sum(term.mean() for term in terms)
        variance = sum(term.var(ddof=1) / len(term) for term in terms)
        errors[row] = np.sqrt(variance + terms[-1].mean() ** 2)  # the last term gauges the bias
    return values, errors


def run(tol):
    return ce.estimate(ce.Estimator(multilevel), BOUNDS, threshold=THRESHOLD, tol=tol, base=1)


if __name__ == "__main__":
    result = run(3e-3)
    print(f"true error {ce.mismatch(result, truth, samples=2**14):.1e}  work {result.work:.1e}")
