"""Random functions with errors like a solver's, for measuring `Hierarchy` where f is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .analytic import Floats

COSTS = [1, 4, 16, 64, 256]
KINDS = "steady", "unsteady", "remeshed", "layer", "kinked", "snap"


def _waves(dim: int, rng: np.random.Generator, length: float) -> Callable[[Floats], Floats]:
    """Of about unit size."""
    waves, phases = rng.standard_normal((dim, 12)) / length, 2 * np.pi * rng.random(12)
    return lambda x: np.cos(x @ waves + phases).sum(axis=-1) / np.sqrt(6)


@dataclass(frozen=True)
class Solver:
    """`solve` takes one point of the unit cube or many. Its region is where the finest is <= 0."""

    solve: Callable[[Floats, int], Floats]

    def finest(self, x: Floats) -> Floats:
        return self.solve(x, len(COSTS) - 1)

    def sample(self, x: Floats, level: int, rng: np.random.Generator) -> Floats:
        """With noise that converges at the second order too."""
        shared, own = rng.standard_normal(2)
        return self.solve(x, level) + 0.1 * (shared + 0.5 * own / 4**level)


def draw(kind: str, dim: int, seed: int) -> Solver:
    """The coarsest level is off by about a fifth of f's size.

    Args:
        kind: "steady" errors fall as h**2; "unsteady" ones have a new shape on each level;
            "remeshed" ones have a part that no two points share; in a "layer" they fall only as h;
            a "kinked" f is the larger of two; and a "snap" is a jump that moves with the level.
    """
    rng = np.random.default_rng([seed, dim, KINDS.index(kind)])
    f, other, second, third = (_waves(dim, rng, length) for length in (0.4, 0.4, 0.5, 0.4))
    shapes, centre, lots = [_waves(dim, rng, 0.5) for _ in COSTS], rng.random(dim), rng.random(dim)
    share, points = rng.uniform(0.2, 0.6), rng.random((1000, dim))
    limit = np.quantile(
        np.maximum(f(points), other(points)) if kind == "kinked" else f(points), share
    )

    def solve(x: Floats, level: int) -> Floats:
        h = 0.5**level
        error: Floats = 0.2 * h**2 * (1 + second(x) + h * third(x))
        if kind == "unsteady":
            error = 0.2 * h**2 * shapes[level](x)
        elif kind == "remeshed":
            error = error + 0.02 * h**2 * np.sin(1e5 * (x @ (lots + level)))
        elif kind == "layer":
            error = error + 0.1 * h * np.exp(-((x - centre) ** 2).sum(axis=-1) / 0.04)
        value: Floats = f(x) + error
        if kind == "kinked":
            value = np.maximum(value, other(x) + 0.2 * h**2 * (1 + shapes[0](x)))
        return value - limit + (kind == "snap") * np.sign(value - limit)

    return Solver(solve)
