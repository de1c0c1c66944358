"""The functions of the comparison. Each one's contour is its zero set."""

from dataclasses import dataclass

import numpy as np

from problems.analytic import drop_wave, styblinski_tang
from problems.suite import branin, gyroid, islands

from .measure import Floats, Function


@dataclass(frozen=True)
class Target:
    """A function on the cube [-reach, reach]**dim.

    Attributes:
        noise: the standard deviation of one sample in the noisy comparison.
        depth: a grid of 2**depth cells a side sees every component. Only peers are told.
    """

    name: str
    f: Function
    dim: int
    reach: float
    noise: float
    depth: int

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-self.reach, self.reach)] * self.dim

    def sample(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self.f(x[None]) + self.noise * rng.standard_normal(count)


# The first two have the paper's noise, and Branin about that of hetGP's own example.
NOISY_TARGETS = (
    Target("drop-wave", drop_wave, 2, 5, 1, 7),
    Target("Styblinski-Tang", styblinski_tang, 3, 5, 3**-0.5, 3),
    Target("Branin", branin, 2, 1, 5, 4),
    Target("islands", islands, 2, 1, 0.25, 5),
)
# Styblinski-Tang is a quartic, which flatters contourest when it is exact.
TARGETS = (*NOISY_TARGETS, Target("gyroid", gyroid, 3, 1, 0, 3))
