"""Where a run explores, and when it has explored enough. Points are in the unit cube.

The *cover* of some sites is the number of evenly spread points that would leave gaps as large.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.arrays import Floats
from ...space.distributions import REACH
from ...space.domain import Domain
from ...space.unit_cube import domain_density, from_normal, scores_to_unit, unit_to_scores
from .half_spaces import nearest_empty

# The cover that each digit of the tolerance needs, by the number of axes. A smooth f needs fewer
# points, and the rest look for islands. These trade calls against misses on problems/families.py.
_COVER_EACH_DIGIT = {1: 20, 2: 15, 3: 18, 4: 20, 5: 22, 6: 24}
_COARSEST = 0.1  # no tolerance counts as having less than one digit
_FAR_COVER = {1: 1.8, 2: 7, 3: 8}  # the cover that the far points need in `TailCoverage`
_FAR = 0.85  # a point is far from this fraction of the `radius` on
_FIRST_RADIUS = 3.5  # the first normal scores lie about here, where failures usually begin
_WIDEST = 2.5  # their standard deviation along one axis is at most this, to stay clear of its ends
PROBES = 4096  # random points that measure a cover: some twenty for each site of the largest


@dataclass(frozen=True)
class Coverage:
    """Even exploration of a domain, for a run that may misclassify the fraction `tol` of it."""

    domain: Domain
    tol: float

    # Whether enough points with one value are evidence that no rare region exists.
    is_even: ClassVar[bool] = True

    @property
    def radius(self) -> float:
        """The normal score beyond which lies a probability of `tol`."""
        from scipy.special import ndtri

        return float(np.clip(-ndtri(self.tol), 1, REACH))

    def first(self, count: int, rng: np.random.Generator) -> Floats:
        """The first points of a run: Halton's, spread out wide along any distributions."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        unit, normal = qmc.Halton(self.domain.dim, rng=rng).random(count), self.domain.space.normal
        if normal.any():
            spread = float(np.clip(_FIRST_RADIUS / math.sqrt(normal.sum()), 1, _WIDEST))
            unit = np.where(normal, from_normal(self.domain, spread * ndtri(unit)), unit)
        return unit

    def random(self, count: int, rng: np.random.Generator) -> Floats:
        """Random points, even along intervals. Normal scores fill a ball wider than `radius`."""
        unit, normal = rng.random((count, self.domain.dim)), self.domain.space.normal
        if dim := int(normal.sum()):
            u = rng.standard_normal((count, dim))
            radius = min(math.sqrt(self.radius**2 + dim), REACH * math.sqrt(dim))
            u *= radius * rng.random((count, 1)) ** (1 / dim) / np.linalg.norm(u, axis=1)[:, None]
            unit[:, normal] = scores_to_unit(u.clip(-REACH, REACH))
        return unit

    def within(self, x: Floats) -> Floats:
        """Those of the points that lie in the domain."""
        return x[domain_density(self.domain, x) > 0]

    def cover(self, sites: Floats) -> float:
        """The cover of these sites, from the sizes of their Voronoi cells."""
        from scipy.spatial import KDTree

        if not len(sites):
            return 0.0
        nearest = KDTree(sites).query(self.within(self.random(PROBES, np.random.default_rng(0))))[1]
        sizes = np.bincount(nearest)
        return float(sizes.sum() ** 2 / (sizes @ sizes)) if len(nearest) else len(sites)

    def needed(self, tolerance: float) -> float:
        """The cover that bears out this `tol` or `rtol`."""
        return -math.log10(min(tolerance, _COARSEST)) * _for_axes(_COVER_EACH_DIGIT, self.domain)

    def supported(self, cover: float) -> float:
        """The least `tol` or `rtol` that a cover bears out, given the parts that it could miss."""
        return min(10 ** (-cover / _for_axes(_COVER_EACH_DIGIT, self.domain)), _COARSEST)

    def unseen(self, sites: Floats, count: int) -> float:
        """The likely measure of a side that none of `count` sites has hit, by Laplace's rule."""
        return 1 / (2 + count)


class TailCoverage(Coverage):
    """Exploration for a failure probability, in which every axis is a distribution.

    A missed mode of failure is most likely a half-space, which only points far out can meet.
    """

    is_even = False

    def cover(self, sites: Floats) -> float:
        distance = np.linalg.norm(2 * sites - 1, axis=1) * REACH
        return super().cover(sites[distance >= _FAR * self.radius])

    def needed(self, tolerance: float) -> float:
        return _for_axes(_FAR_COVER, self.domain)

    def supported(self, cover: float) -> float:
        return max(1 - cover / _for_axes(_FAR_COVER, self.domain), 0.0)

    def unseen(self, sites: Floats, count: int) -> float:
        """The probability of the likeliest half-space that holds no site."""
        from scipy.special import ndtr

        if not len(sites):
            return super().unseen(sites, count)
        return float(min(ndtr(-nearest_empty(unit_to_scores(sites))[1]), 0.5))


def emptiest_points(taken: Floats, candidates: Floats, interest: Floats, count: int) -> Floats:
    """The candidates farthest from those `taken` and from each other, weighted by `interest`."""
    from scipy.spatial import KDTree

    distance = KDTree(taken).query(candidates)[0] if len(taken) else np.ones(len(candidates))
    # A point on a wall sees only half as much.
    room = np.minimum(candidates, 1 - candidates).min(axis=1)
    distance, chosen = np.minimum(distance, distance / 2 + 2 * room), []
    for _ in range(count):
        chosen.append(int(np.argmax(distance * interest)))
        distance = np.minimum(distance, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return candidates[chosen]


def _for_axes(table: dict[int, float] | dict[int, int], domain: Domain) -> float:
    """The entry for the domain's number of axes. The last entry serves any larger number."""
    return table[min(domain.dim, max(table))]
