"""Where an answer may be wrong, as masses on points."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.magnitude import TINY

# The points of a thinned risk, among which a round chooses. More axes need more for a good choice.
_KEPT_EACH_AXIS, _LEAST_KEPT, _MOST_KEPT = 100, 200, 600


@dataclass(frozen=True, eq=False)
class Risk:
    """Points `x` (q, d), and the fraction of the domain `mass` (q,) that each stands for.

    Its `total` is an expected mismatch, and its points are the candidates for the next calls.
    """

    x: Floats
    mass: Floats

    @staticmethod
    def none(dim: int) -> "Risk":
        return Risk(np.empty((0, dim)), np.empty(0))

    @property
    def total(self) -> float:
        return float(self.mass.sum())

    def weighted(self, factor: Floats | float) -> "Risk":
        return Risk(self.x, self.mass * factor)

    def thinned(self, rng: np.random.Generator) -> "Risk":
        """The same total on few points. Light ones, which may be cheap to settle, are favoured."""
        if not self.mass.any():
            return Risk.none(self.x.shape[1])
        kept = int(np.clip(_KEPT_EACH_AXIS * self.x.shape[1], _LEAST_KEPT, _MOST_KEPT))
        root = np.sqrt(self.mass)
        odds = np.cumsum(self.mass / self.total + root / root.sum() / 4)
        draws = np.searchsorted(odds, (np.arange(kept) + rng.random()) * (odds[-1] / kept))
        rows, times = np.unique(np.minimum(draws, len(odds) - 1), return_counts=True)
        mass = self.mass[rows] * times / np.maximum(np.diff(odds, prepend=0)[rows], TINY)
        return Risk(self.x[rows], mass * (self.total / mass.sum()))
