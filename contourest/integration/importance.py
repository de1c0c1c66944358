"""Weighted points that follow a rare region and the uncertainty at its edge.

Nested sampling finds the places: walkers climb the levels of what is to be integrated, in the space
of normal scores. That measures them only roughly, so a mixture is fitted to them and drawn from.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.magnitude import TINY
from ..surrogates.forecast import log_wrong_side
from .mixture import fit_mixture, log_normal

# The numbers of points, for each walker, that start the climb and that a mixture is fitted to. So
# many start that every separate part of the region gets some.
_FIRST_POINTS, _FITTED_POINTS = 16, 8
_DRAWN_POINTS = 16, 16, 48  # in turn, each from a mixture that is fitted to all before
_KEPT = 0.25  # the fraction of the steps that each level keeps
_MOVES = 4  # the moves that each walker makes at each level
_MOST_LEVELS = 32  # down to a fraction of 1e-19
_ACCEPTANCE = 0.35
_STEP_RANGE = 1.5  # walkers' log step sizes vary by this much, since separate parts differ in size
# Walkers start with the variance 1 + this / d, which suits a half-space 4 standard deviations away.
_WIDENING = 16.0
_LAST_FRACTION = 0.5  # the climb ends when less than this of the integral is above its level
_STEP_WORTH = 0.1  # one step of the climb is worth this fraction of an independent point
_ERROR_WEIGHT = 3.0  # the error counts this many times the region, as it is smaller and wanted

# From normal scores (n, d) to the margin's `Forecast.score`, and the domain's density.
Scores = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Sample:
    """Normal scores (n, d), the margin's score `z`, and weights that integrate over the domain."""

    u: Floats
    z: Floats
    weight: Floats

    def measure(self, side: int) -> Floats:
        """Each point's part of the measure of the region (-1), or of the rest (1)."""
        return self.weight * (self.z <= 0 if side < 0 else self.z > 0)


def importance_sample(
    scores: Scores, dim: int, walkers: int, rng: np.random.Generator
) -> tuple[Sample, float]:
    """The points, and the measure of the region or of the rest, whichever is smaller."""
    z, density = scores(rng.standard_normal((walkers, dim)))
    side = -1 if density @ (z <= 0) <= density.sum() / 2 else 1
    samples = [_Climb(scores, side, dim, walkers, rng).sample()]
    for count in _DRAWN_POINTS:
        aims = [_aim(sample, side) for sample in samples]
        # Each sample counts by its effective number of points. The climb's steps are correlated.
        aim = np.concatenate([each / (each @ each or 1) for each in aims])
        aim[: len(aims[0])] *= _STEP_WORTH
        if not aim.any():
            break
        u = np.concatenate([sample.u for sample in samples])[aim > 0]
        mixture = fit_mixture(u, aim[aim > 0], _FITTED_POINTS * walkers).guarded()
        u = mixture.draw(rng.random((count * walkers, dim + 1)).clip(TINY))
        z, density = scores(u)
        samples.append(
            Sample(u, z, density * np.exp(log_normal(u) - mixture.log_density(u)) / len(u))
        )
    # Only the last is independent of its mixture, and so has no bias.
    return samples[-1], float(samples[-1].measure(side).sum())


def _aim(sample: Sample, side: int) -> Floats:
    """Weights for fitting a mixture, capped so that it cannot collapse on one point.

    They sum to 1.
    """
    aim = sample.measure(side) + _ERROR_WEIGHT * sample.weight * np.exp(log_wrong_side(sample.z))
    aim = np.minimum(aim, aim.sum() / np.sqrt(len(aim)))
    return aim / (aim.sum() or 1)


class _Climb:
    """Walkers that climb the probability of one side, divided by their own normal density."""

    def __init__(
        self, scores: Scores, side: int, dim: int, walkers: int, rng: np.random.Generator
    ) -> None:
        self._scores, self._side, self._rng = scores, side, rng
        self._shape, self._width = (walkers, dim), float(np.sqrt(1 + _WIDENING / dim))
        self._step = 0.5

    def _log_ratio(self, u: Floats) -> Floats:
        """The logarithm of the standard normal density, divided by that of the walkers."""
        return log_normal(u) - log_normal(u / self._width) + u.shape[1] * np.log(self._width)

    def _at(self, u: Floats) -> Floats:
        """Rows of the height, the fit, the density, and the point."""
        z, density = self._scores(u)
        height = log_wrong_side(np.maximum(-self._side * z, 0)) + self._log_ratio(u)
        return np.column_stack([np.where(density > 0, height, -np.inf), z, density, u])

    def sample(self) -> Sample:
        walkers, dim = self._shape
        rows = self._at(self._width * self._rng.standard_normal((_FIRST_POINTS * walkers, dim)))
        steps, levels, counts, left, below = [rows], [-np.inf], [float(len(rows))], 1.0, 0.0
        for _ in range(_MOST_LEVELS):
            height = rows[:, 0]
            # Above the lowest, or a plateau would keep them all.
            level = max(
                np.quantile(height, 1 - _KEPT, method="lower"), np.nextafter(height.min(), 1e300)
            )
            level = float(level)
            kept, parts = height >= level, left * np.exp(height) / len(height)
            below += parts[~kept].sum()
            if not kept.any() or parts[kept].sum() < _LAST_FRACTION * (parts[kept].sum() + below):
                break
            left *= kept.mean()
            rows = self._roam(
                np.resize(self._rng.permutation(rows[kept]), (walkers, 3 + dim)), level
            )
            steps, levels, counts = [*steps, rows], [*levels, level], [*counts, len(rows) / left]
        rows = np.concatenate(steps)
        crowding = np.cumsum(counts)[np.searchsorted(levels, rows[:, 0], side="right") - 1]
        u = rows[:, 3:]
        return Sample(u, rows[:, 1], rows[:, 2] * np.exp(self._log_ratio(u)) / crowding)

    def _roam(self, rows: Floats, level: float) -> Floats:
        """All the places of some moves above the level."""
        visited = []
        for _ in range(_MOVES):
            spread = np.exp(self._rng.uniform(-_STEP_RANGE, _STEP_RANGE, (len(rows), 1)))
            size, noise = np.minimum(self._step * spread, 1), self._rng.standard_normal(self._shape)
            # This proposal keeps the walkers' distribution, so only the level can refuse it.
            trial = self._at(np.sqrt(1 - size**2) * rows[:, 3:] + size * self._width * noise)
            taken = trial[:, 0] >= level
            rows = np.where(taken[:, None], trial, rows)
            self._step = min(self._step * np.exp(2 * (taken.mean() - _ACCEPTANCE)), 1.0)
            visited.append(rows)
        return np.concatenate(visited)
