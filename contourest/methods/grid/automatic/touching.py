"""The mismatch where f turns back at the threshold, which goes as the square root of the error.

A grid of samples steps over such a narrow valley, so the turning points are solved for.
"""

from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander

from ....core.arrays import Floats

_KNOTS = np.linspace(0, 1, 9)


@cache
def _to_powers(degree: int) -> Floats:
    return np.linalg.inv(polyvander(np.linspace(0, 1, degree + 1), degree))


def touching_fraction(values: Floats, size: Floats, dim: int, degree: int, part: float) -> Floats:
    """Of each cell, from turning points on its lines of nodes whose dip is narrower than `part`.

    `values` (n, m) is f - threshold, and `size` (n,) the mean size of its error.
    """
    fraction, lines = np.zeros(len(values)), (degree + 1) ** (dim - 1)
    grid = values.reshape(-1, *(degree + 1,) * dim)
    differentiate = polyvander(np.linspace(0, 1, degree + 1), degree - 1) @ polyder(
        _to_powers(degree)
    )
    slopes = [
        np.moveaxis(np.tensordot(differentiate, grid, (1, a)), 0, a) for a in range(1, dim + 1)
    ]

    def on_lines(nodal: Floats, axis: int) -> Floats:
        return _to_powers(degree) @ np.moveaxis(nodal, 1 + axis, -1).reshape(-1, degree + 1).T

    for axis in range(dim if degree > 1 else 0):
        powers = on_lines(grid, axis)
        rising = polyvander(_KNOTS, degree - 1) @ polyder(powers) > 0
        piece, line = np.nonzero(rising[1:] != rising[:-1])
        powers, left, right = powers[:, line], _KNOTS[piece], _KNOTS[piece + 1]
        first, second, t = polyder(powers), polyder(powers, 2), (left + right) / 2
        for _ in range(4):
            bend = polyval(t, second, tensor=False)
            bend[np.abs(bend) < 1e-140] = 1e-140
            t = np.clip(t - polyval(t, first, tensor=False) / bend, left, right)
        clearance = np.sign(bend) * polyval(t, powers, tensor=False)
        error, curvature = size[line // lines], np.abs(bend) / 2
        # The integral of exp(-|clearance + curvature t**2| / error) / 2, right in its limits.
        length = error / np.sqrt(curvature) / np.sqrt(np.abs(clearance) + 1.27 * error)
        length *= np.exp(-np.clip(clearance / error, 0, 600)) * (clearance > -curvature * part**2)
        # A line that merely grazes an ordinary contour says nothing of the lines beside it.
        across = [polyval(t, on_lines(s, axis)[:, line], tensor=False) for s in slopes]
        reach = 4 * degree * (error + np.abs(clearance))
        length *= reach / np.maximum(np.linalg.norm(across, axis=0), reach)
        along = np.bincount(line // lines, np.minimum(length, part), len(values)) / lines
        fraction = np.maximum(fraction, along)
    return np.sqrt(2) * fraction  # so few lines tend to miss part of a valley
