"""Subset simulation: finding a rare region by walking down the levels of a function.

Points are standard normal scores. Each level keeps the lowest walkers and lets copies of them roam
below the highest of those.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats

_KEPT = 0.2  # of the walkers, at each level
_MOVES = 5  # at each level; enough for the copies of a walker to part
_ACCEPTANCE = 0.4  # near the best for a random walk
_MOST_LEVELS = 64  # plateaus can keep far more than `_KEPT`


def descend(
    margin: Callable[[Floats], Floats], dim: int, walkers: int, least: float
) -> tuple[float, Floats]:
    """The rough probability of {margin <= 0}, and points (k, dim) that follow it there.

    There are no points if it is below `least`, or if nothing leads there. NaN counts as outside.
    """
    rng, chance, step = np.random.default_rng(0), 1.0, 0.6
    z = rng.standard_normal((walkers, dim))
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
        for _ in range(_MOVES):
            # This proposal keeps the normal distribution, so only the level can refuse it.
            size = np.minimum(step * spread, 1)
            trial = np.sqrt(1 - size**2) * z + size * rng.standard_normal(z.shape)
            found = margin(trial)
            taken = found <= level
            z[taken], value[taken] = trial[taken], found[taken]
            step = min(step * np.exp(2 * (taken.mean() - _ACCEPTANCE)), 2.0)
    return 0.0, z[:0]
