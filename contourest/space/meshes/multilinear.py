"""Multilinear images of the unit cell.

Cells lie on the last axes, so that NumPy's inner loops are long: corners are (2**d, d, ...),
and local points (d, ...).
"""

import numpy as np

from ...core.arrays import Floats


def image(corners: Floats, local: Floats, derivative: int | None = None) -> Floats:
    """The points (d, ...), or their derivative along one local axis."""
    for axis, t in enumerate(local):
        low, high = np.split(corners, 2)
        corners = high - low if axis == derivative else low + t * (high - low)
    return corners[0]


def jacobian(corners: Floats, local: Floats) -> list[Floats]:
    """The derivative (d, ...) along each local axis."""
    return [image(corners, local, axis) for axis in range(len(local))]


def determinant(columns: list[Floats]) -> Floats:
    """The determinants of matrices with these columns (d, ...)."""
    if len(columns) == 1:
        return columns[0][0]
    a, b, c = columns[0], columns[1], columns[-1]
    if len(columns) == 2:
        return a[0] * b[1] - a[1] * b[0]
    return sum(c[k] * (a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2]) for k in range(3))  # type: ignore[return-value]


def solve(columns: list[Floats], right: Floats) -> Floats:
    """Solve by Cramer's rule, which beats LAPACK for so few unknowns; 0 where singular."""
    whole = determinant(columns)
    parts = [determinant([*columns[:k], right, *columns[k + 1 :]]) for k in range(len(columns))]
    return np.stack(np.broadcast_arrays(*parts)) / np.where(whole == 0, np.inf, whole)


def preimage(corners: Floats, x: Floats) -> Floats:
    """Newton's method for the point (d, n) of each unit cell that maps to x, or next to it."""
    local, going = np.full(x.shape, 0.5), np.arange(x.shape[1])
    corners, x, t = corners - corners[0], x - corners[0], local
    for _ in range(30):
        step = solve(jacobian(corners, t), x - image(corners, t))
        # A cell can fold just outside itself, so the iteration stays within.
        moved = np.clip(t + step, 0, 1)
        local[:, going], still = moved, np.abs(moved - t).max(axis=0) > 1e-9
        going, t, x, corners = going[still], moved[:, still], x[:, still], corners[..., still]
        if not len(going):
            break
    return local
