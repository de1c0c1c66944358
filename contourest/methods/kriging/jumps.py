"""Where f jumps across the threshold. A fit draws that sharply, but perhaps in the wrong place."""

import numpy as np

from ...core.arrays import Bools, Floats

_GAP = 0.35  # of the values' range: so wide a gap among them is a jump; by trial on random walls
_LEAST_SITES = 12  # fewer values leave such a gap by chance


def beside_jump(sites: Floats, offset: Floats, sides: Floats, x: Floats) -> Bools:
    """Whether the sites nearest to points (q, d) lie on both sides of a jump, and of the threshold.

    Args:
        sites, offset: a patch's points (n, d), and f - threshold there.
        sides: the patch's. Nearness is measured both in those and in the unit cube.
    """
    from scipy.spatial import KDTree

    found, ordered = np.zeros(len(x), bool), np.sort(offset / 2)  # halved, against overflow
    gaps = np.diff(ordered)
    if len(sites) < _LEAST_SITES or gaps.max() <= _GAP * np.ptp(ordered):
        return found
    cut, count = 2 * ordered[gaps.argmax()], min(2 * len(sides) + 2, len(sites))
    for unit in (sides, 1.0):
        near = offset[KDTree(sites / unit).query(x / unit, count)[1]]
        found |= (near.min(axis=1) <= min(cut, 0)) & (near.max(axis=1) > max(cut, 0))
    return found
