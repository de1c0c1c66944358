"""Subset simulation: finding a rare region by walking down the levels of a function.

Points are standard normal scores. Each level keeps the lowest walkers and lets copies of them roam
below the highest of those.
"""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats

_KEPT = 0.2  # the fraction of the walkers that each level keeps
_MOVES = 5  # moves at each level; enough for the copies of a walker to part
_ACCEPTANCE = 0.4  # near the best for a random walk
_MOST_LEVELS = 64  # plateaus can keep far more than `_KEPT`
_FIRST_STEP, _LONGEST_STEP = 0.6, 2.0  # in the walkers' own spread
_SCOUTS = 16  # wide points for each walker
_SCOUT_WIDTHS = (1.5, 3.0)  # so that about 1 in 150 lands in a half-space of 1e-9
_SETTLING = 100  # so many short moves bring a wide point back to the bulk


def descend(
    margin: Callable[[Floats], Floats], dim: int, walkers: int, least: float
) -> tuple[float, Floats]:
    """The rough probability of {margin <= 0}, and points (k, dim) that follow it there.

    There are no points if it is below `least`, or if nothing leads there. NaN counts as outside.
    """
    rng, chance, step = np.random.default_rng(0), 1.0, _FIRST_STEP
    z: Floats = rng.standard_normal((walkers, dim))
    value = np.nan_to_num(margin(z), nan=np.inf)
    for _ in range(_MOST_LEVELS):
        level = max(np.sort(value)[int(_KEPT * walkers)], 0.0)
        if level > 0:  # strictly below, or a plateau would keep them all
            level = np.nextafter(level, 0)
        kept = np.flatnonzero(value <= level)
        chance *= len(kept) / walkers
        if not len(kept) or chance < least:
            break
        if level == 0:
            return chance, z[kept]
        spread = z[kept].std(axis=0) if len(kept) > dim + 1 else np.ones(dim)
        copies = np.resize(rng.permutation(kept), walkers)
        z, value = z[copies], value[copies]
        z, value, step = _roam(margin, z, value, level, spread, step, _MOVES, rng)
    return 0.0, z[:0]


def scout(margin: Callable[[Floats], Floats], dim: int, walkers: int) -> Floats:
    """Points (k, dim) in the likelier places of each part of {margin <= 0} that wide normals hit.

    A descent follows the part towards which the function falls fastest, and can lose the others.
    This asks only for the sign.
    """
    rng = np.random.default_rng(1)
    z = rng.standard_normal((_SCOUTS * walkers, dim))
    z *= rng.uniform(*_SCOUT_WIDTHS, (len(z), 1))
    z = z[margin(z) <= 0]
    if not len(z):
        return z
    z = np.resize(z, (min(_SCOUTS * len(z), walkers), dim))
    return _roam(margin, z, np.zeros(len(z)), 0.0, np.ones(dim), _FIRST_STEP, _SETTLING, rng)[0]


def _roam(
    margin: Callable[[Floats], Floats],
    z: Floats,
    value: Floats,
    level: float,
    spread: Floats,
    step: float,
    moves: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Walkers and their values after some moves below the level, and the step that suits it."""
    for _ in range(moves):
        # This proposal keeps the normal distribution, so only the level can refuse it.
        size = np.minimum(step * spread, 1)
        trial = np.sqrt(1 - size**2) * z + size * rng.standard_normal(z.shape)
        found = margin(trial)
        taken = found <= level
        z, value = np.where(taken[:, None], trial, z), np.where(taken, found, value)
        step = min(step * np.exp(2 * (taken.mean() - _ACCEPTANCE)), _LONGEST_STEP)
    return z, value, step
