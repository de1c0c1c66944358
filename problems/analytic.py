"""The paper's two test functions, exact and with its noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

import contourest as ce

Floats = NDArray[np.floating]


def drop_wave(x: Floats) -> Floats:
    """(n, 2) -> (n,). Its zero set is a family of rings about the origin."""
    square = x[:, 0] ** 2 + x[:, 1] ** 2
    return 0.2 - (1 + np.cos(12 * np.sqrt(square))) / (square / 2 + 2)


def styblinski_tang(x: Floats) -> Floats:
    """(n, 3) -> (n,), scaled and shifted as in the paper."""
    return sum(t * (t * (t * t - 16) + 5) for t in x.T) / 122 + np.ones(len(x))


@dataclass(frozen=True)
class GaussianNoise:
    """Stands for the mean of `cost` samples of this variance, without drawing them all."""

    f: Callable[[Floats], Floats]
    variance: float

    def __call__(self, x: Floats, cost: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        stderr = np.sqrt(self.variance / cost)
        return self.f(x) + stderr * rng.standard_normal(len(x)), stderr


def _with_noise(exact: ce.Problem, name: str, variance: float, noise: str) -> ce.Problem:
    model = ce.Estimator(GaussianNoise(exact.model, variance))
    return replace(exact, name=name, model=model, description=f"{exact.description}, {noise}")


DROP_WAVE_EXACT = ce.Problem(
    "drop-wave-exact",
    drop_wave,
    [(-5, 5)] * 2,
    truth=drop_wave,
    description="the drop-wave function in 2-D",
    settings={"tol": 1e-4},
)
STYBLINSKI_TANG_EXACT = ce.Problem(
    "styblinski-tang-exact",
    styblinski_tang,
    [(-5, 5)] * 3,
    truth=styblinski_tang,
    description="the Styblinski-Tang function in 3-D",
    settings={"tol": 1e-3},
)
DROP_WAVE = _with_noise(DROP_WAVE_EXACT, "drop-wave", 1, "noise of variance 1/cost")
STYBLINSKI_TANG = _with_noise(
    STYBLINSKI_TANG_EXACT, "styblinski-tang", 1 / 3, "noise of variance 1/(3 cost)"
)
