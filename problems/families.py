"""Random functions on the unit cube, for measuring how often a method's claims hold.

A family, a number of axes and a seed name one function. Its region is {f <= 0}.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gamma
from scipy.stats import qmc

import contourest as ce

from .analytic import Floats

Function = Callable[[Floats], Floats]

_FIRST_INTERVALS = {1: 192, 2: 48, 3: 16, 4: 8, 5: 8, 6: 4}  # of the grid, by axes


def _waves(dim: int, rng: np.random.Generator, frequency: float) -> Function:
    """A sum of plane waves with a deviation near 1. Later axes matter less, in a random order."""
    weights = rng.permutation(rng.uniform(0.4, 0.8) ** np.arange(dim))
    count = int(rng.integers(3, 12))
    k = frequency * rng.standard_normal((dim, count)) * weights[:, None]
    phase, height = rng.uniform(0, 2 * np.pi, count), rng.standard_normal(count)
    return lambda x: np.cos(x @ k + phase) @ (height * np.sqrt(2 / (height @ height)))


def _levelled(f: Function, dim: int, share: float) -> Function:
    """Shifted so that this share of the cube lies in the region."""
    level = np.quantile(f(qmc.Sobol(dim, rng=0).random(2**12)), share)
    return lambda x: f(x) - level


def smooth(dim: int, rng: np.random.Generator) -> Function:
    """Waves as they are, in an exponential, or flattened by a tanh."""
    f, kind = _waves(dim, rng, rng.uniform(2, 8) / dim**0.25), rng.integers(3)
    outer: list[Function] = [lambda y: y, lambda y: np.exp(2 * y), np.tanh]
    return _levelled(lambda x: outer[kind](f(x)), dim, rng.uniform(0.05, 0.8))


def kinked(dim: int, rng: np.random.Generator) -> Function:
    """The least or the greatest of two to four smooth functions, as of failure modes."""
    modes = [_waves(dim, rng, 3 / dim**0.25) for _ in range(rng.integers(2, 5))]
    pick = (np.min, np.max)[rng.integers(2)]

    def f(x: Floats) -> Floats:
        return np.asarray(pick([mode(x) for mode in modes], axis=0), float)

    return _levelled(f, dim, rng.uniform(0.1, 0.8))


def jumps(dim: int, rng: np.random.Generator) -> Function:
    """A smooth function with a step along a curved surface."""
    f, height = _waves(dim, rng, 3 / dim**0.25), rng.uniform(0.3, 3)
    side = _levelled(_waves(dim, rng, 2 / dim**0.25), dim, rng.uniform(0.2, 0.8))
    return _levelled(lambda x: f(x) + np.where(side(x) > 0, height, 0), dim, rng.uniform(0.1, 0.8))


def islands(dim: int, rng: np.random.Generator) -> Function:
    """Beside a smooth region, one to three Gaussian wells, each of 0.3 to 3% of the cube."""
    f, count = _levelled(_waves(dim, rng, 2 / dim**0.25), dim, 0.2), rng.integers(1, 4)
    centres = rng.uniform(0.1, 0.9, (count, dim))
    volume = 10 ** rng.uniform(np.log10(0.003), np.log10(0.03), count)
    radius = (volume * gamma(dim / 2 + 1) / np.pi ** (dim / 2)) ** (1 / dim)
    ratio = rng.uniform(1.5, 4, count)  # of each well's depth to the height of f there
    depth, steepness = ratio * np.abs(f(centres)), np.log(ratio) / radius**2
    return lambda x: f(x) - np.exp(-steepness * ((x[:, None] - centres) ** 2).sum(axis=2)) @ depth


def _gentle(dim: int, rng: np.random.Generator) -> Function:
    return _levelled(_waves(dim, rng, 3 / dim**0.25), dim, rng.uniform(0.15, 0.85))


def _seam(dim: int, rng: np.random.Generator) -> Function:
    """Zero on a curved surface, or on a plane across one axis."""
    axis, place = rng.integers(dim), rng.uniform(0.1, 0.9)
    return _gentle(dim, rng) if rng.random() < 0.5 else lambda x: x[:, axis] - place


def ripples(dim: int, rng: np.random.Generator) -> Function:
    """A ripple at or near the spacing of the grid's first nodes, or half of it; perhaps local."""
    f, height = _gentle(dim, rng), 10 ** rng.uniform(-2.5, -0.5)
    periods = _FIRST_INTERVALS[min(dim, 6)] * rng.choice([1, 1, 2]) + rng.choice([0, 0, 0.3, 1, -2])
    axes, phase = rng.permutation(dim)[: rng.integers(1, dim + 1)], rng.uniform(0, 2 * np.pi)
    centre, narrowness = rng.random(dim), rng.choice([0, 0, 8])

    def ripple(x: Floats) -> Floats:
        envelope = np.exp(-narrowness * ((x - centre) ** 2).mean(axis=1))
        return envelope * np.cos(2 * np.pi * periods * x[:, axes] + phase).mean(axis=1)

    return lambda x: f(x) + height * ripple(x)


def cusps(dim: int, rng: np.random.Generator) -> Function:
    """An infinite slope: on the contour, at the bottom of a valley, or at a face of the cube."""
    f, seam, power = _gentle(dim, rng), _seam(dim, rng), rng.uniform(0.25, 0.7)
    kind, axis, weight = rng.integers(3), rng.integers(dim), rng.choice([0, 0.03, 0.3])
    if kind == 0:
        return lambda x: np.sign(seam(x)) * np.abs(seam(x)) ** power
    distance: Function = seam if kind == 1 else lambda x: x[:, axis]
    share = 10 ** rng.uniform(-2.3, -0.7)
    return _levelled(lambda x: np.abs(distance(x)) ** power + weight * f(x), dim, share)


def walls(dim: int, rng: np.random.Generator) -> Function:
    """A penalty value, of any size, beyond a limit."""
    f, seam, penalty = _gentle(dim, rng), _seam(dim, rng), 10 ** rng.uniform(-1.5, 4)
    sign = float(rng.choice([-1, 1]))
    return lambda x: np.where(seam(x) > 0, sign * penalty, f(x))


def flat(dim: int, rng: np.random.Generator) -> Function:
    """It crosses with no slope, or with little, near the foot of a cliff."""
    f, power, kind = _seam(dim, rng), rng.choice([1.5, 2, 3]), rng.integers(3)
    if kind == 0:
        return lambda x: np.tanh(3 * f(x) - 2) - np.tanh(-2)
    bend = _gentle(dim, rng)
    return lambda x: np.copysign(np.abs(f(x)) ** power, f(x)) * np.exp(bend(x) / 2)


def fronts(dim: int, rng: np.random.Generator) -> Function:
    """A smooth function with a steep but smooth step, as where one reaction takes over."""
    f, seam = _gentle(dim, rng), _seam(dim, rng)
    height, width = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 1.3), 10 ** rng.uniform(-1.7, -1)
    return _levelled(lambda x: f(x) + height * np.tanh(seam(x) / width), dim, rng.uniform(0.1, 0.8))


def caps(dim: int, rng: np.random.Generator) -> Function:
    """A response that saturates at the threshold, or near it, on one side or on both."""
    f, kind = (
        _levelled(_waves(dim, rng, 4 / dim**0.25), dim, rng.uniform(0.1, 0.7)),
        rng.integers(4),
    )
    near, far = 10 ** rng.uniform(-3, -0.5), rng.uniform(0.3, 1)
    low, high = [(0, np.inf), (-near, np.inf), (-np.inf, near), (-near, far)][kind]
    return lambda x: np.clip(f(x), low, high)


FAMILIES = {
    family.__name__: family
    for family in (smooth, kinked, jumps, islands, ripples, cusps, walls, flat, fronts, caps)
}


def draw(family: str, dim: int, seed: int) -> Function:
    return FAMILIES[family](dim, np.random.default_rng([seed, dim]))


def sampled_mismatch(result: ce.Result, f: Function, points: int = 2**16) -> float:
    """The true mismatch on a box, by Sobol' points. It needs no grid, and resolves 1 / points."""
    low, high = result.bounds.T
    x = low + (high - low) * qmc.Sobol(len(low), rng=1).random(points)
    return float(np.mean(result.contains(x) != (f(x) <= result.threshold)))
