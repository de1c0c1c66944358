"""The paper's two convergence experiments: their settings and its published figures."""

from dataclasses import dataclass
from typing import Any

import contourest as ce

from .analytic import DROP_WAVE, STYBLINSKI_TANG


@dataclass(frozen=True)
class Experiment:
    """Row L of `published` is the (error, work) of a run with L levels above the `base` grid."""

    problem: ce.Problem
    base: int
    published: tuple[tuple[float, float], ...]

    @property
    def slope(self) -> float:
        """Work grows as error**-slope: 1 / beta + (d - 1) / alpha."""
        return 2 + (len(self.problem.bounds) - 1) / 2

    def run(self, levels: int, uniform: bool = False, **settings: Any) -> ce.Result:
        """One row, adaptive or on the uniform grid of the same finest cells."""
        criterion = ce.APriori(levels, c=1, R=1.5, uniform_levels=levels if uniform else 0)
        problem = self.problem
        return ce.estimate(
            problem.model, problem.bounds, criterion=criterion, base=self.base, **settings
        )

    def published_work(self, error: float) -> float:
        """The paper's work for any error, from its nearest row and the theoretical slope."""
        nearest, work = min(self.published, key=lambda row: max(row[0] / error, error / row[0]))
        return work * (nearest / error) ** self.slope


EXPERIMENTS = (
    Experiment(
        DROP_WAVE,
        256,
        (
            (1.441e-3, 4.993e13),
            (3.644e-4, 1.055e15),
            (8.948e-5, 2.423e16),
            (2.240e-5, 7.082e17),
            (5.614e-6, 2.160e19),
            (1.404e-6, 6.750e20),
            (3.528e-7, 2.133e22),
            (8.772e-8, 6.787e23),
        ),
    ),
    Experiment(
        STYBLINSKI_TANG,
        8,
        (
            (5.427e-2, 3.318e5),
            (1.599e-2, 2.748e7),
            (4.215e-3, 1.634e9),
            (1.041e-3, 1.067e11),
            (2.608e-4, 6.690e12),
            (6.553e-5, 4.275e14),
            (1.638e-5, 2.728e16),
        ),
    ),
)
