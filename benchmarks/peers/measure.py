"""One measure for every method: the fraction of the box that it puts on the wrong side.

Along a line the mismatch is known to rounding, from where it crosses the true and the
approximate contour. Only the mean over lines is sampled, so the relative accuracy does not
depend on how small the mismatch is. Lines run along every axis, and share each point by the
squares of the true gradient's direction, so that one which grazes the contour counts little.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.stats import qmc

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Function = Callable[[Floats], Floats]

_TRUTH_KNOTS = 4097
_WEIGHT_POINTS = 8  # on each wrong stretch of a line


@dataclass(frozen=True)
class Crossings:
    """Which line is crossed, and where along it, from 0 to 1."""

    line: Ints
    at: Floats


class Gauge:
    """Compares approximations with the region {f <= 0} in a box of 2 or 3 dimensions.

    Args:
        lines: along each axis, a power of two.
        knots: points on each line at which an approximate function is probed for crossings.
        halvings: of the space between two knots, to locate a crossing.
    """

    def __init__(
        self, f: Function, bounds: ArrayLike, lines: int, knots: int = 129, halvings: int = 36
    ) -> None:
        box = np.asarray(bounds, float)
        self._axes = [_Lines(f, box, axis, lines, knots, halvings) for axis in range(len(box))]

    def of_function(self, approximation: Function) -> float:
        """The mismatch of {approximation <= 0}."""
        return sum(lines.of_function(approximation) for lines in self._axes)

    def of_facets(self, facets: Floats) -> float:
        """The mismatch of segments (k, 2, 2) or triangles (k, 3, 3) that leave no gaps.

        Facets do not say which side is inside, so each line takes the better of the two.
        """
        return sum(lines.of_facets(facets) for lines in self._axes)


class _Lines:
    """The lines along one axis, and their share of a mismatch."""

    def __init__(
        self, f: Function, box: Floats, axis: int, lines: int, knots: int, halvings: int
    ) -> None:
        self.f, self.axis, (self.low, high) = f, axis, box.T
        self.sides, self.knots, self.halvings = high - self.low, knots, halvings
        self.feet = qmc.Sobol(len(high) - 1, rng=0).random(lines)
        self.starts_inside = self._inside(f, np.arange(lines), np.zeros(lines))
        self.truth = self._scan(f, self._even(_TRUTH_KNOTS))

    def of_function(self, approximation: Function) -> float:
        # A probe between each two true crossings keeps a grazed component from being missed.
        even, truth = self._even(self.knots), self.truth
        line = np.append(even.line, truth.line[1:])
        at = np.append(even.at, (truth.at[1:] + truth.at[:-1]) / 2)
        found = self._scan(approximation, Crossings(line, at))
        every = np.arange(len(self.feet))
        swapped = self._inside(approximation, every, np.zeros(len(every))) != self.starts_inside
        return self._share(*self._wrong(found, np.flatnonzero(swapped)))

    def of_facets(self, facets: Floats) -> float:
        found = self._pierce(np.roll((facets - self.low) / self.sides, -self.axis, axis=-1))
        line, start, end = self._wrong(found, np.empty(0, int))
        swapped = np.flatnonzero(np.bincount(line, end - start) > 0.5)
        return self._share(*self._wrong(found, swapped))

    def _points(self, line: Ints, at: Floats) -> Floats:
        unit = np.roll(np.column_stack([at, self.feet[line]]), self.axis, axis=1)
        return self.low + self.sides * unit

    def _even(self, knots: int) -> Crossings:
        lines = len(self.feet)
        return Crossings(np.arange(lines).repeat(knots), np.tile(np.linspace(0, 1, knots), lines))

    def _inside(self, f: Function, line: Ints, at: Floats) -> NDArray[np.bool_]:
        inside = np.empty(len(at), bool)
        for start in range(0, len(at), 2**14):
            rows = slice(start, start + 2**14)
            inside[rows] = f(self._points(line[rows], at[rows])) <= 0
        return inside

    def _scan(self, f: Function, probes: Crossings) -> Crossings:
        order = np.argsort(2 * probes.line + probes.at, kind="stable")
        line, at = probes.line[order], probes.at[order]
        inside = self._inside(f, line, at)
        left = np.flatnonzero((inside[1:] != inside[:-1]) & (line[1:] == line[:-1]))
        line, low, high = line[left], at[left], at[left + 1]
        for _ in range(self.halvings):
            middle = (low + high) / 2
            same = self._inside(f, line, middle) == inside[left]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return Crossings(line, (low + high) / 2)

    def _pierce(self, facets: Floats) -> Crossings:
        shadow = facets[:, :, 1:]
        low, high = shadow.min(axis=1), shadow.max(axis=1)
        centre, reach = (low + high) / 2, (high - low).max(axis=1) / 2
        tree = KDTree(self.feet)
        near = np.flatnonzero(tree.query(centre, p=np.inf)[0] <= reach)
        hits = tree.query_ball_point(centre[near], reach[near], p=np.inf)
        facet = near.repeat([len(hit) for hit in hits])
        line = np.array([index for hit in hits for index in hit], int)

        edges = (shadow[facet, 1:] - shadow[facet, :1]).transpose(0, 2, 1)
        solid = np.linalg.det(edges) != 0
        facet, line, edges = facet[solid], line[solid], edges[solid]
        weights = np.linalg.solve(edges, (self.feet[line] - shadow[facet, 0])[..., None])[..., 0]
        weights = np.column_stack([1 - weights.sum(axis=1), weights])
        within = (weights >= 0).all(axis=1)
        at = (weights * facets[facet, :, 0]).sum(axis=1)
        return Crossings(line[within], at[within].clip(0, 1))

    def _wrong(self, found: Crossings, swapped: Ints) -> tuple[Ints, Floats, Floats]:
        """Line, start and end of each wrong stretch. The `swapped` lines start out wrong."""
        line = np.concatenate([self.truth.line, found.line, swapped])
        odd = np.flatnonzero(np.bincount(line) % 2)
        at = np.concatenate([self.truth.at, found.at, np.zeros(len(swapped)), np.ones(len(odd))])
        line = np.append(line, odd)
        order = np.lexsort((at, line))
        return line[order[::2]], at[order[::2]], at[order[1::2]]

    def _share(self, line: Ints, start: Floats, end: Floats) -> float:
        # Shifted from one stretch to the next, so that the rule has no bias on long ones.
        shift = np.random.default_rng(0).random(len(line))
        local = (np.arange(_WEIGHT_POINTS)[:, None] + shift) / _WEIGHT_POINTS
        x = self._points(np.tile(line, _WEIGHT_POINTS), (start + local * (end - start)).ravel())
        steps = np.diag(1e-6 * self.sides)
        squares = np.array([self.f(x + step) - self.f(x - step) for step in steps]) ** 2 + 1e-300
        weight = (squares[self.axis] / squares.sum(axis=0)).reshape(local.shape).mean(axis=0)
        return float(weight @ (end - start)) / len(self.feet)
