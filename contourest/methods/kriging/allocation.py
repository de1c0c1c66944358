"""How a round's work is shared among the patches."""

import numpy as np

from ...core.arrays import Floats, Ints

# One patch's work grows by no less, or its new fit is wasted, and by no more, or its fit is stale.
_GROWTH, _GROWTH_WITH_NOISE = (0.08, 0.4), (0.15, 3.0)
# If the mismatch falls as work**-p, the best work goes as (mismatch / work)**(1 / (1 + p)). With
# noise p is 1/2. For exact values it is at least 1 in 2-D, at a jump, and mostly far more.
_POWER, _POWER_WITH_NOISE = 1 / 3, 2 / 3
_SCALES = 1.02 ** np.arange(400)  # tried in turn, until the shares add up


def shared_work(work: float, errors: Floats, spent: Floats, noisy: bool) -> Floats:
    """By patch, its part of `work`: most where the mismatch is high for what was `spent`."""
    if not errors.any() or work <= 0:
        return np.zeros(len(errors))
    least, most = _GROWTH_WITH_NOISE if noisy else _GROWTH
    need = (errors / spent) ** (_POWER_WITH_NOISE if noisy else _POWER)
    for scale in _SCALES / need.max():
        growth = scale * need - 1
        shares = spent * np.minimum(growth, most) * (growth > least)
        if shares.sum() >= work:
            order = np.argsort(-need, kind="stable")
            shares[order] = np.diff(np.minimum(np.cumsum(shares[order]), work), prepend=0)
            return shares
    return shares * (work / shares.sum())


def whole_shares(shares: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` divided in these proportions, with the remainders left to chance."""
    if not shares.any():
        return np.zeros(len(shares), int)
    ends = np.cumsum(shares)
    return np.diff(np.floor(ends / ends[-1] * count + rng.random()), prepend=0).astype(int)
