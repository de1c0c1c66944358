"""One measure for every method: the fraction of the box that it puts on the wrong side.

Along lines parallel to the first axis the mismatch is known to rounding, from where each line
crosses the true and the approximate contour. Only the mean over the lines is sampled, so the
relative accuracy does not depend on how small the mismatch is.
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


@dataclass(frozen=True)
class Crossings:
    """Which line is crossed, and where along it, from 0 to 1."""

    line: Ints
    at: Floats


class Gauge:
    """Compares approximations with the region {f <= 0} in a box of 2 or 3 dimensions.

    Args:
        lines: a power of two.
        knots: points on each line at which an approximate function is probed for crossings.
        halvings: of the space between two knots, to locate a crossing.
    """

    def __init__(
        self, f: Function, bounds: ArrayLike, lines: int, knots: int = 129, halvings: int = 36
    ) -> None:
        self.low, high = np.asarray(bounds, float).T
        self.sides, self.knots, self.halvings = high - self.low, knots, halvings
        self.feet = qmc.Sobol(len(high) - 1, rng=0).random(lines)
        self.starts_inside = self._inside(f, np.arange(lines), np.zeros(lines))
        self.truth = self._scan(f, self._even(_TRUTH_KNOTS))

    def of_function(self, approximation: Function) -> float:
        """The mismatch of {approximation <= 0}."""
        # A probe between each two true crossings keeps a grazed component from being missed.
        even, truth = self._even(self.knots), self.truth
        line = np.append(even.line, truth.line[1:])
        at = np.append(even.at, (truth.at[1:] + truth.at[:-1]) / 2)
        found = self._scan(approximation, Crossings(line, at))
        every = np.arange(len(self.feet))
        swapped = self._inside(approximation, every, np.zeros(len(every))) != self.starts_inside
        between = self._between(found)
        return float(np.where(swapped, 1 - between, between).mean())

    def of_facets(self, facets: Floats) -> float:
        """The mismatch of segments (k, 2, 2) or triangles (k, 3, 3) that leave no gaps.

        Facets do not say which side is inside, so each line takes the better of the two.
        """
        between = self._between(self._pierce((facets - self.low) / self.sides))
        return float(np.minimum(between, 1 - between).mean())

    def _even(self, knots: int) -> Crossings:
        lines = len(self.feet)
        return Crossings(np.arange(lines).repeat(knots), np.tile(np.linspace(0, 1, knots), lines))

    def _inside(self, f: Function, line: Ints, at: Floats) -> NDArray[np.bool_]:
        inside = np.empty(len(at), bool)
        for start in range(0, len(at), 2**14):
            rows = slice(start, start + 2**14)
            unit = np.column_stack([at[rows], self.feet[line[rows]]])
            inside[rows] = f(self.low + self.sides * unit) <= 0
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

    def _between(self, found: Crossings) -> Floats:
        """By line, the length that lies beyond an odd number of true and found crossings."""
        line, at = np.append(self.truth.line, found.line), np.append(self.truth.at, found.at)
        order = np.lexsort((at, line))
        line, at = line[order], at[order]
        rank = np.arange(len(line)) - np.searchsorted(line, line)
        return np.bincount(line, (1 - at) * (1 - 2 * (rank % 2)), len(self.feet))
