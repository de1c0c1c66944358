"""A contour in the user's coordinates, joined across the seams of periodic axes."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...space.domain import Domain
from .contour import Contour

_ON_FACE = 1e-12  # a point within this fraction of a side lies on the face
_WIDEST_GAP = 0.1  # ends more than this fraction of a side apart belong to different curves


def in_user_units(contour: Contour, domain: Domain) -> Contour:
    """Convert a contour from working coordinates to the user's, and find its seams."""
    space, points = domain.space, contour.points.copy()
    if space.is_plain:
        return contour
    seams = [contour.seams]
    unit = (points - domain.bounds[:, 0]) / np.diff(domain.bounds)[:, 0]
    for k, axis in enumerate(space.free_axes):
        if axis.periodic and domain.dim > 1:
            seams.append(pairs := _pairs(unit, k, contour.cells))
            if domain.dim == 2:  # the two sides were fitted apart, so their ends differ a little
                points[pairs, 1 - k] = points[pairs, 1 - k].mean(axis=1, keepdims=True)
    return Contour(space.to_user(points), contour.cells, np.concatenate(seams))


def _pairs(unit: Floats, axis: int, cells: Ints) -> Ints:
    """Points on the low face, and their partners on the high one."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial import KDTree

    low, high = (np.flatnonzero(np.abs(unit[:, axis] - face) < _ON_FACE) for face in (0, 1))
    along = np.delete(unit, axis, axis=1)
    if not (len(low) and len(high)):
        return np.empty((0, 2), np.int64)
    if unit.shape[1] == 3:
        gap, nearest = KDTree(along[low]).query(along[high])
        return np.column_stack([low[nearest], high])[gap < _WIDEST_GAP]
    # A curve that arrives on one face leaves from the other.
    turn = np.bincount(cells[:, 1], minlength=len(unit)) - np.bincount(
        cells[:, 0], minlength=len(unit)
    )
    gap = np.where(turn[low, None] * turn[high] < 0, np.abs(along[low] - along[high].T), 1.0)
    rows, columns = linear_sum_assignment(np.minimum(gap, _WIDEST_GAP))
    return np.column_stack([low[rows], high[columns]])[gap[rows, columns] < _WIDEST_GAP]
