"""Five exact functions from the literature on Gaussian-process learners. Regions are f <= 0."""

import numpy as np

import contourest as ce

from . import suite
from .analytic import Floats


def branin(x: Floats) -> Floats:
    """Branin's function minus 20."""
    return suite.branin((x - [2.5, 7.5]) / 7.5)


def sinusoid(x: Floats) -> Floats:
    u, v = x.T
    return (u**2 + 4) * (v - 1) / 20 - np.sin(2.5 * u) - 2


def four_branch(x: Floats) -> Floats:
    """A series system of four modes, with kinks where they meet."""
    along, across = np.abs(x[:, 0] + x[:, 1]), np.abs(x[:, 0] - x[:, 1])
    return np.minimum(3 + across**2 / 10 - along / np.sqrt(2), 6 / np.sqrt(2) - across)


def ishigami(x: Floats) -> Floats:
    """With a = 7 and b = 0.1, minus 8."""
    return np.sin(x[:, 0]) * (1 + x[:, 2] ** 4 / 10) + 7 * np.sin(x[:, 1]) ** 2 - 8


def oscillator(x: Floats) -> Floats:
    """The margin of a mass on two springs, after a rectangular pulse."""
    mass, first, second, yielding, force, duration = x.T
    stiffness = first + second
    swing = 2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * duration / 2)
    return 3 * yielding - np.abs(swing)


OSCILLATOR = [(1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2)]  # mean, deviation
PROBLEMS = tuple(
    ce.Problem(f.__name__.replace("_", "-"), f, bounds, truth=f)
    for f, bounds in (
        (branin, [(-5, 10), (0, 15)]),
        (sinusoid, [(-4, 7), (-3, 8)]),
        (four_branch, [(-6, 6)] * 2),
        (ishigami, [(-np.pi, np.pi)] * 3),
        (oscillator, [(mean - 4 * each, mean + 4 * each) for mean, each in OSCILLATOR]),
    )
)


def shifted(problem: ce.Problem, seed: int) -> Floats:
    """The problem's box, moved along each axis by up to 5% of its side."""
    bounds = np.array(problem.bounds, float)
    return bounds + np.diff(bounds) * np.random.default_rng(seed).uniform(
        -0.05, 0.05, (len(bounds), 1)
    )
