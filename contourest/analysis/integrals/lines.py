"""A cell's polynomial along lines parallel to an axis, and the stretches where it is at most 0."""

from functools import cache
from math import comb

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...space.basis import lagrange

# Root finding stops at a step of this fraction of a line. Convergence is cubic, so only rounding is
# left after it.
_ROOT_STEP = 1e-9
_NEAR_NODE = 1e-10  # a value so small is mostly rounding in a sum of powers about another node
_CLEARANCE = 1e-3  # the first guess stays this fraction of a bracket away from its ends
_MOST_STEPS = 60  # even halving alone has then reached rounding
_MOST_IN_ONE_TABLE = 128  # with more basis functions, two small tables are quicker than one

Stretches = tuple[Ints, Floats, Floats]


def along_lines(values: Floats, axis: int, feet: Floats) -> Floats:
    """Nodal values (degree + 1, n * q) on lines, of cells with nodal values (n, degree + 1, ...).

    `feet` (d - 1, n or 1, q) are the lines' other local coordinates.
    """
    count, width = values.shape[:2]
    in_one = feet.shape[1] == 1 < count and width ** len(feet) <= _MOST_IN_ONE_TABLE
    outer = 0 if in_one else len(feet) // 2
    faces = np.moveaxis(values, 1 + axis, 1).reshape(count, width ** (1 + outer), -1)
    nodal = faces @ _table(width - 1, feet[outer:])
    if outer:
        nodal = nodal.reshape(count, width, width**outer, -1)
        nodal = np.einsum("nwbq,nbq->nwq", nodal, _table(width - 1, feet[:outer]))
    return nodal.transpose(1, 0, 2).reshape(width, -1)


def _table(degree: int, feet: Floats) -> Floats:
    """The basis (n, functions, q) at points (axes, n, q)."""
    table = np.ones((feet.shape[1], 1, feet.shape[2]))
    for along in feet:
        basis = lagrange(degree, along).transpose(0, 2, 1)
        table = (table[:, :, None] * basis[:, None]).reshape(len(table), -1, feet.shape[2])
    return table


@cache
def _from_nodal(degree: int) -> tuple[Floats, Floats]:
    """The matrices from nodal values to monomial coefficients, and to Bernstein coefficients."""
    powers = np.arange(degree + 1)
    to_power = np.linalg.inv(np.vander(powers / degree, increasing=True))
    onward = np.array([[comb(i, j) / comb(degree, j) for j in powers] for i in powers])
    to_bernstein = onward @ to_power
    # The ends stay exact, so that a contour through a node stays there.
    to_power[0], to_bernstein[[0, -1]] = powers == 0, np.eye(degree + 1)[[0, -1]]
    return to_power, to_bernstein


def stretches(nodal: Floats) -> Stretches:
    """The line, start and stop of each part of [0, 1] where polynomials (degree + 1, n) are <= 0.

    However short a part is, it is found: it holds an end or a turning point.
    """
    to_power, to_bernstein = _from_nodal(len(nodal) - 1)
    inside = to_bernstein @ nodal <= 0
    # Descartes' rule: there are no more roots than changes of sign.
    changes = (inside[1:] != inside[:-1]).sum(axis=0, dtype=np.int8)
    whole = np.flatnonzero((changes == 0) & inside[0])
    parts: list[Stretches] = [(whole, np.zeros(len(whole)), np.ones(len(whole)))]
    for line, simple in (np.flatnonzero(changes == 1), True), (np.flatnonzero(changes > 1), False):
        if not len(line):
            continue
        chosen = nodal.take(line, axis=1)
        power, origin = _expanded(to_power @ chosen, chosen)
        ends = np.array([-origin, 1 - origin])
        knots = ends if simple else _turning_points(power, ends)
        values = np.vstack([chosen[0], _horner(power, knots[1:-1]), chosen[-1]])
        root, below = _roots(power, knots, values), values <= 0
        start = np.where(below[:-1], knots[:-1], root) + origin
        stop = np.where(below[1:], knots[1:], root) + origin
        kept = stop > start
        parts.append((np.broadcast_to(line, kept.shape)[kept], start[kept], stop[kept]))
    lines, starts, stops = zip(*parts, strict=True)
    return np.concatenate(lines), np.concatenate(starts), np.concatenate(stops)


def _expanded(power: Floats, nodal: Floats) -> tuple[Floats, Floats]:
    """Coefficients of powers of t - origin, and that origin: 0, or a node that is nearly a root."""
    origin, degree = np.zeros(power.shape[1]), len(power) - 1
    line = np.flatnonzero((np.abs(nodal) < _NEAR_NODE).any(axis=0))
    if len(line):
        node, moved = np.abs(nodal[:, line]).argmin(axis=0), power[:, line]
        origin[line] = node / degree
        for done in range(degree):  # Taylor's shift
            for k in range(degree - 1, done - 1, -1):
                moved[k] += origin[line] * moved[k + 1]
        moved[0] = nodal[node, line]
        power[:, line] = moved
    return power, origin


def _horner(power: Floats, t: Floats) -> Floats:
    value = power[-1] * np.ones(t.shape)
    for coefficient in power[-2::-1]:
        value *= t
        value += coefficient
    return value


def _turning_points(power: Floats, ends: Floats) -> Floats:
    """Knots (degree + 1, n) from end to end, between which the polynomials are monotone."""
    if len(power) == 2:
        return ends
    slope = power[1:] * np.arange(1, len(power))[:, None]
    knots = _turning_points(slope, ends)
    return np.vstack([ends[0], _roots(slope, knots, _horner(slope, knots)), ends[1]])


def _roots(power: Floats, knots: Floats, values: Floats) -> Floats:
    """The one root between each knot and the next, or the first of the two if there is none."""
    below, roots = values <= 0, knots[:-1].copy()
    for k, root in enumerate(roots):
        line = np.flatnonzero(below[k] != below[k + 1])
        low, high, first = knots[k, line], knots[k + 1, line], values[k, line]
        chord = low + (high - low) * (first / (first - values[k + 1, line]))
        root[line] = _polish(power.take(line, axis=1), chord, low, high, below[k, line])
    return roots


def _polish(power: Floats, t: Floats, low: Floats, high: Floats, rising: Bools) -> Floats:
    """Refine roots by steps to the root of the osculating parabola.

    Newton's method would crawl between two close roots.
    """
    if len(power) == 2:
        return t
    # An end may be a root too, and not the one at which the sign changes.
    t = np.clip(t, low + _CLEARANCE * (high - low), high - _CLEARANCE * (high - low))
    power = power * np.where(rising, 1.0, -1.0)
    root, going = t.copy(), np.arange(len(t))
    for _ in range(_MOST_STEPS):
        value, slope, bend = power[-1] * t + power[-2], power[-1], np.zeros(())
        for coefficient in power[-3::-1]:
            value, slope, bend = value * t + coefficient, slope * t + value, bend * t + slope
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            new = t - 2 * value / (slope + np.sqrt(np.maximum(slope**2 - 4 * value * bend, 0)))
        low, high = np.where(value < 0, t, low), np.where(value > 0, t, high)
        new = np.where((slope > 0) & (new >= low) & (new <= high), new, (low + high) / 2)
        root[going], moving, t = new, np.flatnonzero(np.abs(new - t) > _ROOT_STEP), new
        if not len(moving):
            break
        if 2 * len(moving) < len(t):
            going, t, low, high = going[moving], t[moving], low[moving], high[moving]
            power = power.take(moving, axis=1)
    return root
