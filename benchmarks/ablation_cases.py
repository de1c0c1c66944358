"""The problems on which benchmarks/ablation.py switches off the parts of Kriging.

A group and a number name one case. The functions are drawn from problems/.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

import contourest as ce
from problems import hierarchies
from problems.analytic import Floats, GaussianNoise
from problems.families import FAMILIES, Function, draw

FIRST_SEED = 500_000  # above those of the design and of the other benchmarks
TOLS = {1: 3e-3, 2: 1e-2, 3: 3e-2}
BUDGET = 300  # calls of an exact function


@dataclass(frozen=True)
class Case:
    """One run. `f` is the truth on the unit cube; on distributions, `probability` is the truth."""

    name: str
    model: Any
    dim: int
    settings: dict[str, Any] = field(default_factory=dict)
    f: Function | None = None
    probability: float | None = None
    table: Floats | None = None  # the points that were measured, if there is no model


def _family(number: int, names: list[str], dims: list[int]) -> tuple[str, int, Function]:
    name, dim = names[number % len(names)], dims[number // len(names) % len(dims)]
    return f"{name} {dim}-D", dim, draw(name, dim, FIRST_SEED + number)


def _with_noise(name: str, dim: int, f: Function, tol: float) -> Case:
    return Case(f"noisy {name}", ce.Estimator(GaussianNoise(f, 0.1)), dim, {"tol": tol}, f)


def exact(number: int) -> Case:
    """Exact functions of every family. Islands, which the checks are mostly for, come twice."""
    name, dim, f = _family(number, [*FAMILIES, "islands"], [2, 1, 2, 3])
    return Case(name, f, dim, {"tol": TOLS[dim], "budget": BUDGET}, f)


def noisy(number: int) -> Case:
    """Functions with Gaussian noise."""
    name, dim, f = _family(number, ["smooth", "kinked", "cusps", "flat", "walls"], [2, 1])
    return _with_noise(name, dim, f, 2 * TOLS[dim])


def rippled(number: int) -> Case:
    """Noisy ripples on two axes, at a tolerance so loose that a run may stop after few points."""
    name, dim, f = _family(number, ["ripples"], [2])
    return _with_noise(name, dim, f, 0.03)


def aliased(number: int) -> Case:
    """A run that is given a regular grid of values, all of which miss a wave."""
    plain, ticks = draw("smooth", 2, FIRST_SEED + number), np.linspace(0, 1, 9)

    def f(x: Floats) -> Floats:
        return plain(x) + 0.2 * np.sin(8 * np.pi * x[:, 0])

    x = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    settings = {"tol": 0.01, "budget": BUDGET, "data": (x, f(x), 0)}
    return Case("a grid that misses a wave", f, 2, settings, f)


def faint(number: int) -> Case:
    """Regions that few samples cannot show: a narrow dip, rare events, and fine waves."""
    rng, dim = np.random.default_rng(FIRST_SEED + number), 1 + number // 3 % 2
    centre, width = rng.uniform(0.2, 0.8, dim), (0.04, 0.17)[dim - 1] * rng.uniform(1, 1.5)

    def dip(x: Floats) -> Floats:
        return 1 - 2 * np.exp(-(((x - centre) / width) ** 2).sum(axis=-1))

    def waves(x: Floats) -> Floats:
        return 0.5 + np.sin(1.5 / width * x + 6 * centre).prod(axis=-1)

    def events(x: Floats, n: int, rng: np.random.Generator) -> Floats:
        return 0.1 - (rng.random(n) < 0.1 - 0.1 * dip(x))

    def blurred(f: Function) -> Callable[..., Floats]:
        return lambda x, n, rng: f(x) + 2 * rng.standard_normal(n)

    kinds = [("dip", dip, blurred(dip)), ("events", dip, events), ("waves", waves, blurred(waves))]
    name, f, sample = kinds[number % 3]
    return Case(f"faint {name} {dim}-D", ce.MonteCarlo(sample), dim, {"tol": 0.04}, f)


def precise(number: int) -> Case:
    """A failure probability to six digits, beyond a wavy line."""
    rng = np.random.default_rng(FIRST_SEED + number)
    index, height, phase = rng.uniform(2.5, 4), rng.uniform(0.1, 0.5), rng.uniform(0, 6)

    def edge(across: Floats) -> Floats:
        return index + height * np.sin(2 * across + phase)

    truth = stats.norm.expect(lambda across: stats.norm.sf(edge(across)))
    settings = {"domain": [stats.norm()] * 2, "rtol": 1e-6, "budget": BUDGET}
    return Case("a tight rtol", lambda u: edge(u[:, 0]) - u[:, 1], 2, settings, probability=truth)


def hidden(number: int) -> Case:
    """Two flat modes of failure. The second is so steep that it shows only where it fails."""
    rng, dim = np.random.default_rng(FIRST_SEED + number), 2 + number % 2
    normals, index = rng.standard_normal((2, dim)), rng.uniform(3, 4)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def g(u: Floats) -> Floats:
        return ((index - u @ normals.T) * [1, 100]).min(axis=1)

    both = stats.multivariate_normal(cov=normals @ normals.T).cdf([-index, -index])
    settings = {"domain": [stats.norm()] * dim, "rtol": 0.05, "budget": 100}
    return Case("a hidden mode", g, dim, settings, probability=2 * stats.norm.sf(index) - both)


def data(number: int) -> Case:
    """A table of measurements and no model. It has a hole, in which an island lies."""
    rng = np.random.default_rng(FIRST_SEED + number)
    centre, x = rng.uniform(0.4, 0.7, 2), rng.random((200, 2))

    def f(x: Floats) -> Floats:
        return x[:, 0] - 0.1 - 40 * np.maximum(0.2**2 - ((x - centre) ** 2).sum(axis=1), 0)

    x = x[np.linalg.norm(x - centre, axis=1) > 0.3]
    return Case("a hole in a table", None, 2, {"tol": 0.02}, f, table=x)


def meshes(number: int) -> Case:
    """Hierarchies whose finest mesh differs from the others, and costs more than the budget."""
    solver, costs = hierarchies.draw("steady", 2, FIRST_SEED + number), [1, 2, 3, 4, 200]
    last = len(costs) - 1

    def solve(x: Floats, level: int) -> Floats:
        return solver.solve(x, level) + (0.2 if level == last else 0)

    model = ce.Hierarchy(solve, costs)
    settings = {"tol": 0.03, "budget": costs[-1] - 1}
    return Case("an odd finest mesh", model, 2, settings, lambda x: solve(x, last))


def hopeless(number: int) -> Case:
    """Models on which a run should search for long enough, or give up before its budget ends."""
    rng, smooth = np.random.default_rng(FIRST_SEED + number), draw("smooth", 2, FIRST_SEED + number)
    centre = rng.uniform(0.2, 0.8, 2)

    def squares(x: Floats) -> Floats:
        return ((x - centre) ** 2).sum(axis=1)

    def scattered(x: Floats) -> Floats:
        return smooth(x) + 0.3 * np.sin(1e7 * x @ centre)

    cases: list[tuple[str, Function, dict[str, Any]]] = [
        (
            "a flat f with an island",
            lambda x: np.where(squares(x) < 0.01, -1.0, 1.0),
            {"tol": 0.01},
        ),
        ("a rare island", lambda x: np.minimum(squares(x) - 0.01, 0.001), {"rtol": 0.3}),
        ("a broken model", lambda x: np.full(len(x), np.nan), {"tol": 0.01, "on_error": "skip"}),
        ("rounded values", lambda x: np.round(smooth(x), 2), {"tol": 5e-4}),
        ("an exact model with noise", scattered, {"tol": 1e-3, "budget": 4000}),
    ]
    name, f, settings = cases[number % len(cases)]
    return Case(name, f, 2, settings, f)


# Each group, with its number of cases.
GROUPS: dict[Callable[[int], Case], int] = {
    exact: 108,
    noisy: 40,
    rippled: 24,
    aliased: 10,
    faint: 24,
    precise: 6,
    hidden: 20,
    data: 10,
    meshes: 6,
    hopeless: 10,
}
