"""The mismatch where f has no slope at the threshold, which goes as a root of the error.

A grid of samples steps over such places, so the turning points and the crossings are solved for.
"""

from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander

from ....core.arrays import Floats, Ints
from .floors import LARGEST_EXPONENT, TINY

_KNOTS = np.linspace(0, 1, 9)  # bracket the turning points, of which a line has 3 at most
_NEWTON_STEPS = 4  # from the middle of a bracket; each doubles the correct digits
_TANGENT_TERM = 1.27  # about 4 / pi, which makes `_wrong_length` exact for a tangent parabola
# A valley counts in full if f takes a quarter of the nodes' spacing to leave it sideways. Set by
# trial: a larger ratio keeps more oblique valleys, but counts more ordinary contours twice.
_GRAZING_RATIO = 4
_MISSED_VALLEY_FACTOR = np.sqrt(2)  # a cell's few lines tend to miss part of a valley; set by trial
_HALVINGS = 20  # so many halvings find a crossing to 1e-7 of a cell
_SHORTEST, _LENGTH_HALVINGS = -24.0, 8  # a length is found to 7%, down to 2**-24 of a cell
# Factors on the length over which f moves by its error. A straight crossing is left to the samples.
# The error tilts a flat one, which then looks steeper than it is. Set by trial.
_STRAIGHT_FACTOR, _FLAT_FACTOR = 0.6, 2.5


@cache
def _to_powers(degree: int) -> Floats:
    return np.linalg.inv(polyvander(np.linspace(0, 1, degree + 1), degree))


def touching_fraction(values: Floats, size: Floats, dim: int, degree: int, part: float) -> Floats:
    """Each cell's mismatched fraction, from turning points on its lines of nodes.

    Only dips narrower than `part` count. `values` (n, m) is f - threshold, and `size` (n,) the mean
    size of its error.
    """
    fraction, lines = np.zeros(len(values)), (degree + 1) ** (dim - 1)
    if degree == 1:  # a straight line never turns
        return fraction
    grid = values.reshape(-1, *(degree + 1,) * dim)
    slopes = _nodal_slopes(grid, degree)
    for axis in range(dim):
        line, t, clearance, curvature = _turning_points(_on_lines(grid, axis, degree), degree)
        error = size[line // lines]
        length = _wrong_length(clearance, curvature, error, part)
        gradient = [polyval(t, _on_lines(s, axis, degree)[:, line], tensor=False) for s in slopes]
        length *= _grazing_factor(np.linalg.norm(gradient, axis=0), clearance, error, degree)
        along = np.bincount(line // lines, np.minimum(length, part), len(values)) / lines
        fraction = np.maximum(fraction, along)
    return _MISSED_VALLEY_FACTOR * fraction


def flat_crossing_fraction(
    values: Floats, size: Floats, dim: int, degree: int, longest: float
) -> Floats:
    """Each cell's mismatched fraction, from how far the error can move its lines' crossings.

    Moves beyond `longest` are left out. The other arguments are those of `touching_fraction`.
    """
    fraction, lines = np.zeros(len(values)), (degree + 1) ** (dim - 1)
    if degree == 1:
        return fraction
    grid = values.reshape(-1, *(degree + 1,) * dim)
    slopes = _nodal_slopes(grid, degree)
    for axis in range(dim):
        powers = _on_lines(grid, axis, degree)
        line, t = _crossings(powers, degree)
        error = size[line // lines]
        length = _reach(powers[:, line], t, error)
        gradient = [polyval(t, _on_lines(s, axis, degree)[:, line], tensor=False) for s in slopes]
        bent = np.minimum(np.abs(length * np.abs(gradient[axis]) / error - 1), 1)
        length *= (length < longest) * (_STRAIGHT_FACTOR + (_FLAT_FACTOR - _STRAIGHT_FACTOR) * bent)
        # The squared components of the normal share the contour among the axes.
        length *= (gradient[axis] / np.maximum(np.linalg.norm(gradient, axis=0), TINY)) ** 2
        fraction += np.bincount(line // lines, length, len(values)) / lines
    return np.minimum(fraction, 0.5)


def _crossings(powers: Floats, degree: int) -> tuple[Ints, Floats]:
    """The line and the place of each point where these polynomials cross zero."""
    above = polyvander(_KNOTS, degree) @ powers > 0
    piece, line = np.nonzero(above[1:] != above[:-1])
    powers, t, step, start = powers[:, line], _KNOTS[piece], _KNOTS[1], above[piece, line]
    for _ in range(_HALVINGS):
        step = step / 2
        t = t + step * ((polyval(t + step, powers, tensor=False) > 0) == start)
    return line, t + step / 2


def _reach(powers: Floats, t: Floats, error: Floats) -> Floats:
    """How far from `t` the polynomials stay within `error` of their value there, on either side."""
    here = polyval(t, powers, tensor=False)
    exponent, step = np.full((2, len(t)), _SHORTEST), -_SHORTEST
    for _ in range(_LENGTH_HALVINGS):
        step /= 2
        there = t + np.array([[-0.5], [0.5]]) * np.exp2(exponent + step)
        exponent += step * (np.abs(polyval(there, powers, tensor=False) - here) < error)
    farthest = exponent.max(axis=0)
    return 0.5 * np.exp2(farthest + step / 2) * (farthest > _SHORTEST)


def _nodal_slopes(grid: Floats, degree: int) -> list[Floats]:
    """For each axis, the derivative along it at the nodes of `grid` (n, degree + 1, ...)."""
    nodes = np.linspace(0, 1, degree + 1)
    derivative = polyvander(nodes, degree - 1) @ polyder(_to_powers(degree))
    return [np.moveaxis(np.tensordot(derivative, grid, (1, a)), 0, a) for a in range(1, grid.ndim)]


def _on_lines(grid: Floats, axis: int, degree: int) -> Floats:
    """The coefficients (degree + 1, all lines) of the polynomials along one axis."""
    return _to_powers(degree) @ np.moveaxis(grid, 1 + axis, -1).reshape(-1, degree + 1).T


def _turning_points(powers: Floats, degree: int) -> tuple[Ints, Floats, Floats, Floats]:
    """The line, place, clearance and curvature of each turning point of these polynomials.

    At a distance s from one, the polynomial is clearance + curvature s**2, up to its sign.
    So a negative clearance means that it crosses zero on both sides.
    """
    rising = polyvander(_KNOTS, degree - 1) @ polyder(powers) > 0
    piece, line = np.nonzero(rising[1:] != rising[:-1])
    powers, left, right = powers[:, line], _KNOTS[piece], _KNOTS[piece + 1]
    first, second, t = polyder(powers), polyder(powers, 2), (left + right) / 2
    for _ in range(_NEWTON_STEPS):
        bend = polyval(t, second, tensor=False)
        bend[np.abs(bend) < TINY] = TINY
        t = np.clip(t - polyval(t, first, tensor=False) / bend, left, right)
    return line, t, np.sign(bend) * polyval(t, powers, tensor=False), np.abs(bend) / 2


def _wrong_length(clearance: Floats, curvature: Floats, error: Floats, part: float) -> Floats:
    """About the integral of exp(-|clearance + curvature s**2| / error) / 2 over s.

    It is exact for a tangent, and for two distinct crossings. It is 0 where those are more than
    `part` from the turning point, as the samples see them there.
    """
    length = error / np.sqrt(curvature) / np.sqrt(np.abs(clearance) + _TANGENT_TERM * error)
    narrow = clearance > -curvature * part**2
    return length * (np.exp(-np.clip(clearance / error, 0, LARGEST_EXPONENT)) * narrow)


def _grazing_factor(slope: Floats, clearance: Floats, error: Floats, degree: int) -> Floats:
    """A weight that is below 1 where a line merely grazes an ordinary contour with this slope.

    The lines beside it are then clear of the threshold, so it cannot stand for them.
    """
    gentle = _GRAZING_RATIO * degree * (error + np.abs(clearance))
    return gentle / np.maximum(slope, gentle)
