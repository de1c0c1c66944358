"""Functions with known values, of every kind that the automatic rule has to handle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import contourest as ce

from .analytic import Floats, GaussianNoise, drop_wave, styblinski_tang

Function = Callable[[Floats], Floats]

_RANDOM_POINTS = 8000  # at which a band is tried, besides those on the contour


@dataclass(frozen=True)
class Case:
    """A problem, a tolerance that takes about a second, and whether f is smooth and crosses."""

    problem: ce.Problem
    tol: float
    smooth: bool


def _radius(x: Floats) -> Floats:
    return np.linalg.norm(x - 0.043, axis=1)


def wave(x: Floats) -> Floats:
    return np.sin(9 * x[:, 0]) + 0.4 * np.exp(x[:, 0]) - 0.6


def bump(x: Floats) -> Floats:
    return 0.5 - np.exp(-2 * _radius(x) ** 2)


def branin(x: Floats) -> Floats:
    """Branin's function, with its usual box mapped to [-1, 1]**2, minus 20."""
    u, v = 7.5 * x[:, 0] + 2.5, 7.5 * x[:, 1] + 7.5
    valley = v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) - 10


def islands(x: Floats) -> Floats:
    return 0.6 - np.prod(np.sin(11 * x + 0.3), axis=1)


def gyroid(x: Floats) -> Floats:
    return (np.sin(3 * x) * np.cos(3 * np.roll(x, 1, axis=1))).sum(axis=1) - 0.3


def diamond(x: Floats) -> Floats:
    return np.abs(x - 0.043).sum(axis=1) - 0.71


def crease(x: Floats) -> Floats:
    """Its kink runs along the contour."""
    distance = _radius(x) - 0.6
    return np.maximum(distance, 4 * distance)


def step(x: Floats) -> Floats:
    return np.where(_radius(x) < 0.61, -1.0, 0.5)


def wall(x: Floats) -> Floats:
    """A jump along an axis, so that every cell on it makes the same error."""
    return np.where(x[:, 0] < 0.2137, -1.0, 2.0)


def touching(x: Floats) -> Floats:
    """Touches the threshold along one circle and crosses it on another."""
    return (_radius(x) - 0.4) ** 2 * (0.8 - _radius(x))


def inflection(x: Floats) -> Floats:
    """Crosses with zero slope."""
    return np.tanh(x[:, -1] - 0.3 * np.sin(3 * x[:, 0] + 1)) ** 3


def logistic(x: Floats) -> Floats:
    return 1 / (1 + np.exp(-9 * (_radius(x) - 0.7)))


def _uneven(f: Function) -> ce.Estimator:
    def estimator(x: Floats, cost: Floats, rng: np.random.Generator) -> Floats:
        return f(x) + np.exp(2 * x[:, 0]) * rng.standard_normal(len(x)) / np.sqrt(cost)

    return ce.Estimator(estimator)  # and it gives no standard error


def _heavy(f: Function) -> ce.MonteCarlo:
    return ce.MonteCarlo(lambda x, n, rng: f(x[None]) + 0.1 * rng.standard_t(3, n))


def _skewed(f: Function) -> ce.MonteCarlo:
    return ce.MonteCarlo(lambda x, n, rng: f(x[None]) + 0.1 * (rng.lognormal(-0.5, 1, n) - 1))


def _bernoulli(f: Function) -> ce.MonteCarlo:
    return ce.MonteCarlo(lambda x, n, rng: rng.random(n) < f(x[None]))


def _gaussian(f: Function) -> ce.Estimator:
    return ce.Estimator(GaussianNoise(f, 1.0))


def _case(
    f: Function,
    dim: int,
    tol: float,
    noise: Callable[[Function], object] | None = None,
    *,
    smooth: bool = True,
    threshold: float = 0.0,
    side: float = 1.0,
) -> Case:
    name = f"{f.__name__.replace('_', '-')} {dim}-D {noise.__name__[1:] if noise else 'exact'}"
    model = noise(f) if noise else f
    return Case(ce.Problem(name, model, [(-side, side)] * dim, threshold, truth=f), tol, smooth)


CASES = (
    _case(islands, 2, 1e-5),
    _case(drop_wave, 2, 1e-4, side=5),
    _case(gyroid, 3, 1e-4),
    _case(diamond, 2, 1e-5, smooth=False),
    _case(diamond, 3, 1e-3, smooth=False),
    _case(crease, 1, 1e-5, smooth=False),
    _case(crease, 2, 1e-4, smooth=False),
    _case(step, 2, 1e-3, smooth=False),
    _case(wall, 2, 1e-3, smooth=False),
    _case(touching, 2, 1e-5, smooth=False),
    _case(wave, 1, 1e-4, _gaussian),
    _case(branin, 2, 1e-4, _gaussian),
    _case(islands, 2, 1e-3, _gaussian),
    _case(styblinski_tang, 3, 1e-3, _gaussian, side=5),
    _case(gyroid, 3, 1e-3, _gaussian),
    _case(diamond, 2, 1e-4, _gaussian, smooth=False),
    _case(crease, 2, 1e-3, _gaussian, smooth=False),
    _case(step, 2, 3e-3, _gaussian, smooth=False),
    _case(touching, 2, 1e-3, _gaussian, smooth=False),
    _case(inflection, 2, 1e-2, _gaussian, smooth=False),
    _case(wave, 1, 1e-3, _uneven),
    _case(bump, 2, 1e-4, _uneven),
    _case(wave, 1, 3e-4, _heavy),
    _case(bump, 2, 1e-3, _heavy),
    _case(bump, 2, 1e-3, _skewed),
    _case(logistic, 1, 3e-3, _bernoulli, threshold=0.05),
    _case(logistic, 2, 3e-3, _bernoulli, threshold=0.05),
)


@dataclass(frozen=True)
class Trial:
    """One run and its true mismatch; whether its 95% band held wherever tried, and its volume."""

    result: ce.Result
    mismatch: float
    covered: bool
    band: float


def trial(case: Case, seed: int, **settings: Any) -> Trial:
    """Run a case on a box that the seed moves a little, and compare with the truth."""
    problem, rng = case.problem, np.random.default_rng(seed)
    truth, threshold = problem.truth, problem.threshold
    assert truth is not None
    bounds = np.array(problem.bounds) * rng.uniform(0.9, 1, np.shape(problem.bounds))
    goal: dict[str, Any] = {"threshold": threshold, "tol": case.tol}
    result = ce.estimate(problem.model, bounds, seed=seed, engine="lattice", **goal, **settings)
    return judged(result, truth, rng)


def judged(
    result: ce.Result, truth: Function, rng: np.random.Generator, points: int = 2**21
) -> Trial:
    """Compare a result on a box with the truth, at about so many points."""
    bounds = result.bounds
    cells = result.n_cells * (100 if result.info["method"] == "kriging" else 1)  # about, once drawn
    samples = 2 ** int(np.log2(max(points / cells, 32)))
    x = np.random.default_rng(0).uniform(bounds[:, 0], bounds[:, 1], (_RANDOM_POINTS, len(bounds)))
    inner, outer = result.band(x)
    mismatch, band = ce.mismatch(result, truth, samples=samples), float(np.mean(outer & ~inner))
    return Trial(result, mismatch, band_holds(result, truth, rng), band)


def band_holds(result: ce.Result, truth: Function, rng: np.random.Generator) -> bool:
    """Whether the 95% band holds at random points, and on the true contour, its weak spot."""
    bounds, threshold = result.bounds, result.threshold
    x = rng.uniform(bounds[:, 0], bounds[:, 1], (_RANDOM_POINTS, len(bounds)))
    inside, outside = x[truth(x) <= threshold], x[truth(x) > threshold]
    pairs = min(len(inside), len(outside))
    inside, outside = inside[:pairs], outside[:pairs]
    for _ in range(30):
        middle = (inside + outside) / 2
        below = (truth(middle) <= threshold)[:, None]
        inside, outside = np.where(below, middle, inside), np.where(below, outside, middle)
    x = np.concatenate([x, inside, outside])
    (inner, outer), region = result.band(x), truth(x) <= threshold
    return not ((inner & ~region) | (region & ~outer)).any()
