"""Twenty public problems of structural reliability. Failure is g <= 0, and inputs are independent.

Those named RP are from TNO's Reliability Problem Repository (rprepo.readthedocs.io). The others
name their papers. Each `probability` is from importance sampling with an error of 1% at most, or
from quadrature; where a source prints another value, it is less precise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import contourest as ce

from .analytic import Floats
from .literature import OSCILLATOR, four_branch, oscillator, sinusoid

STANDARD = stats.norm()


@dataclass(frozen=True)
class Case:
    """`g` takes points (n, d)."""

    name: str
    g: Callable[[Floats], Floats]
    inputs: list[Any]
    probability: float

    def problem(self, name: str, description: str) -> ce.Problem:
        description = f"{description}: a failure probability of {self.probability:.3g}"
        return ce.Problem(name, self.g, self.inputs, truth=self.g, description=description)


def lognormal(mean: float, variation: float) -> Any:
    """With this coefficient of variation."""
    variance = np.log1p(variation**2)
    return stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))


def gumbel(mean: float, deviation: float) -> Any:
    scale = deviation / stats.gumbel_r.std()
    return stats.gumbel_r(mean - scale * stats.gumbel_r.mean(), scale)


def normals(*moments: tuple[float, float]) -> list[Any]:
    return [stats.norm(*each) for each in moments]


def rastrigin(x: Floats) -> Floats:
    """Echard, Gayton and Lemaire (2011). It fails on dozens of separate patches."""
    return 10 - (x**2 - 5 * np.cos(2 * np.pi * x)).sum(axis=1)


def hat(x: Floats) -> Floats:
    """Echard, Gayton, Lemaire and Relun (2013)."""
    return (x[:, 0] - 2) ** 2 / 2 + 1.5 * (5 - x[:, 1]) ** 3 - 3


def round_bar(x: Floats) -> Floats:
    """Verma, Ajit and Karanki (2015): a yield stress in MPa against a load in kN on 25 mm."""
    return x[:, 0] - 1000 * x[:, 1] / (np.pi * 12.5**2)


def parabola(x: Floats) -> Floats:
    return 2.5 - x.sum(axis=1) / np.sqrt(2) + np.diff(x)[:, 0] ** 2 / 10


def wedge(x: Floats) -> Floats:
    u, v = x.T
    return np.maximum(u**2 + 16 - 8 * v, v + 16 * (2 - u))


def misleading_slopes(x: Floats) -> Floats:
    """At the origin it falls fastest towards the less likely mode."""
    u, v = x.T
    return np.minimum(np.minimum(0.85 - u / 10, 4 - u), np.maximum(2.3 - v, 0.5 - v / 10))


def switched(x: Floats) -> Floats:
    resistance, load, switch = x.T
    return np.where(switch > 5, switch, resistance - switch) - load


def shaft(x: Floats) -> Floats:
    """The strength of a shaft, less its stress under bending and torsion."""
    strength, diameter, force, length, torque = x.T
    return strength - np.sqrt((force * length) ** 2 / 16 + torque**2) / (np.pi * diameter**3 / 32)


def two_oscillators(x: Floats) -> Floats:
    """Bourinet, Deheeger and Lemaire (2011): a spring's capacity, less its peak force.

    It holds a light oscillator on a heavy one, which white noise shakes.
    """
    mass, stiffness, damping, (noise, capacity) = x.T[:2], x.T[2:4], x.T[4:6], x.T[6:]
    frequency = np.sqrt(stiffness / mass)
    mean_frequency, mean_damping = frequency.mean(axis=0), damping.mean(axis=0)
    tuning = (frequency[0] - frequency[1]) / mean_frequency
    resonance = damping.prod(axis=0) * (4 * mean_damping**2 + tuning**2)
    resonance += mass[1] / mass[0] * mean_damping**2
    drive = (damping * frequency**3).sum(axis=0) * frequency[0] / mean_frequency**4
    variance = np.pi * noise * drive / (16 * frequency[1] ** 3 * resonance)
    return capacity - 3 * stiffness[1] * np.sqrt(variance)


def linear(dim: int, index: float) -> Case:
    """With this reliability index."""

    def g(x: Floats) -> Floats:
        return index * np.sqrt(dim) - x.sum(axis=1)

    return Case("RP107" if dim == 10 else f"linear-{dim}", g, [STANDARD] * dim, STANDARD.sf(index))


def _oscillator(force: float, deviation: float, probability: float) -> Case:
    inputs = normals(*OSCILLATOR[:4], (force, deviation), OSCILLATOR[5])
    return Case(f"oscillator-{force:g}", oscillator, inputs, probability)


def _damped(capacity: float, probability: float) -> Case:
    means = 1.5, 0.01, 1, 0.01, 0.05, 0.02, 100, capacity
    inputs = list(map(lognormal, means, (0.1, 0.1, 0.2, 0.2, 0.4, 0.5, 0.1, 0.1)))
    return Case(f"damped-oscillator-{capacity:g}", two_oscillators, inputs, probability)


_PLANE = [STANDARD] * 2
_SHAFT = [stats.uniform(70, 10), stats.norm(39, 0.1), gumbel(1500, 350)]
CASES = {
    case.name: case
    for case in (
        Case("R-S", lambda x: -np.diff(x)[:, 0], normals((4, 1), (2, 1)), 7.865e-2),
        Case("four-branch", four_branch, _PLANE, 4.458e-3),
        Case("rastrigin", rastrigin, _PLANE, 7.302e-2),
        Case("gayton-hat", hat, _PLANE, 2.873e-5),
        Case("round-bar", round_bar, normals((250, 25), (70, 7)), 9.522e-5),
        Case("RP22", parabola, _PLANE, 4.209e-3),
        Case("RP25", wedge, _PLANE, 4.149e-5),
        Case("RP31", lambda x: 2 + (4 * x[:, 0]) ** 4 - x[:, 1], _PLANE, 3.227e-3),
        Case("RP53", lambda x: -sinusoid(x), normals((1.5, 1), (2.5, 1)), 3.132e-2),
        Case("RP110", misleading_slopes, _PLANE, 3.196e-5),
        Case("RP111", lambda x: 12.5 - np.abs(x.prod(axis=1)), _PLANE, 8.035e-7),
        Case("RP77", switched, normals((10, 0.5), (0, 1), (4, 1)), 2.691e-7),
        Case("RP14", shaft, [*_SHAFT, *normals((400, 0.1), (2.5e5, 3.5e4))], 7.733e-4),
        _oscillator(1, 0.2, 2.861e-2),
        _oscillator(0.6, 0.1, 9.135e-6),
        _oscillator(0.45, 0.075, 1.512e-8),
        _damped(15, 4.780e-3),
        _damped(21.5, 4.423e-5),
        _damped(27.5, 3.794e-7),
        linear(10, 5),
    )
}
LINEAR_20 = linear(20, STANDARD.isf(1e-6))

FOUR_BRANCH = CASES["four-branch"].problem("four-branch", "a series system of four modes")
SHAFT = CASES["RP14"].problem("shaft", "a shaft with five uncertain inputs")
RARE_OSCILLATOR = CASES["oscillator-0.45"].problem(
    "rare-oscillator", "a mass on two springs, with six inputs"
)
