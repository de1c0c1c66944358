"""Random problems of reliability, for measuring a method on ones that it was not designed on."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special, stats

from .analytic import Floats
from .reliability import Case, gumbel, lognormal

KINDS = "curved", "series", "parallel", "product"
_SAMPLES = 400_000  # for the probability, to about 1%

Margin = Callable[[Floats], Floats]


def draw(kind: str, dim: int, seed: int, apart: bool = False) -> Case:
    """One bent mode, several of which any or all must fail, or a ratio of skewed inputs.

    A single mode's reliability index is from 2 to 5, and margins differ in size up to tenfold.
    With `apart`, g returns the modes' own margins (n, k).
    """
    rng = np.random.default_rng([seed, dim, KINDS.index(kind)])
    index, inputs = rng.uniform(2, 5), [stats.norm()] * dim
    count = 1 if kind == "curved" else rng.integers(2, 5 if kind == "series" else 4)
    directions = rng.standard_normal((count, dim))
    if kind == "parallel":  # they must lean the same way to fail together
        index, directions = 0.75 * index, np.abs(directions)
    modes = [_mode(each, index + rng.uniform(0, 0.4), rng) for each in directions]

    def g(x: Floats) -> Floats:
        return margins(x).max(axis=1) if kind == "parallel" else margins(x).min(axis=1)

    def margins(x: Floats) -> Floats:
        return np.column_stack([mode(x) for mode in modes])

    name = f"{kind}-{dim}-{seed}"
    if kind != "product":
        return Case(name, margins if apart else g, inputs, _probability(g, dim, rng))
    inputs = [rng.choice([lognormal, gumbel])(1, rng.uniform(0.05, 0.2)) for _ in range(dim)]
    powers = rng.choice([-2, -1, -0.5, 0.5, 1, 2], dim)
    capacity = np.exp(index * np.linalg.norm(powers * [each.std() for each in inputs]))

    def margin(x: Floats) -> Floats:
        return capacity - (x**powers).prod(axis=1)

    def of_scores(u: Floats) -> Floats:
        tails = special.ndtr(-u.clip(-8, 8)).T
        return margin(np.column_stack([a.isf(p) for a, p in zip(inputs, tails, strict=True)]))

    return Case(name, margin, inputs, _probability(of_scores, dim, rng))


def _mode(direction: Floats, index: float, rng: np.random.Generator) -> Margin:
    normal = direction / np.linalg.norm(direction)
    across = rng.standard_normal((2, len(normal)))
    across -= np.outer(across @ normal, normal)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    bend, wave, size = rng.uniform(-0.03, 0.15), rng.uniform(0, 0.3), 10 ** rng.uniform(0, 1)

    def margin(u: Floats) -> Floats:
        first, second = across @ u.T
        return size * (index - u @ normal + bend * first**2 + wave * np.sin(second))

    return margin


def _probability(g: Margin, dim: int, rng: np.random.Generator) -> float:
    """By importance sampling around the design points that 30 searches find."""
    failing = {"type": "ineq", "fun": lambda u: -g(u[None])[0]}
    found = [
        optimize.minimize(lambda u: u @ u, start, jac=lambda u: 2 * u, constraints=failing)
        for start in 3 * rng.standard_normal((30, dim))
    ]
    centres = np.unique(np.round([each.x for each in found if each.success], 1), axis=0)
    chances = np.exp(-(centres**2).sum(axis=1) / 4)  # wider than the inputs' own
    chances /= chances.sum()
    u = rng.choice(centres, _SAMPLES, p=chances) + rng.standard_normal((_SAMPLES, dim))
    ratio = np.exp(u @ centres.T - (centres**2).sum(axis=1) / 2) @ chances
    return float(np.mean((g(u) <= 0) / ratio))
