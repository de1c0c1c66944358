"""Where a run explores, and when it has explored enough. Points are in the unit cube."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...space.distributions import REACH
from ...space.domain import Domain
from .half_spaces import closing_points

# By axes, the cover for each digit of tol before any fit is believed. A smooth f needs fewer
# points; the rest look for islands. These trade calls against misses on problems/families.py.
_COVER_EACH_DIGIT = {1: 18, 2: 15, 3: 18, 4: 20, 5: 22, 6: 24}
# On distributions alone, a missed mode of failure is most likely a half-space, which only far
# points can meet. By axes, the cover that those must have.
_FAR_COVER = {1: 1.8, 2: 7, 3: 8}
_FAR = 0.85  # of the distance at which a half-space holds tol
_FIRST_RADIUS = 3.5  # of the first normal scores: where failures usually begin
_WIDEST = 2.5  # deviations of those on one axis, or they would reach its very ends
_FAR_SHARE = 0.02  # of the domain: even points leave their corners and walls uncovered too
_PROBES = 4096  # some twenty for each site of the largest cover that is asked for


def domain_density(domain: Domain, unit: Floats) -> Floats:
    """The domain's share for each unit of the cube's volume: 0 outside a mesh."""
    if domain.rectangular:
        return np.ones(len(unit))
    low, high = domain.bounds.T
    inside = domain.contains(low + unit * (high - low))
    return inside * (np.prod(high - low) / domain.measure)


def from_scores(domain: Domain, u: Floats) -> Floats:
    """The points such that standard normal `u` (n, d) follow the domain's own measure."""
    from scipy.special import ndtr

    return np.where(domain.space.normal, (u.clip(-REACH, REACH) / REACH + 1) / 2, ndtr(u))


@dataclass(frozen=True)
class Coverage:
    """`tol` is the mismatch that matters: on distributions, it sets how far out to look."""

    domain: Domain
    tol: float

    @property
    def _distance(self) -> float:
        from scipy.special import ndtri

        return float(np.clip(-ndtri(self.tol), 1, REACH))

    def first(self, count: int, rng: np.random.Generator) -> Floats:
        from scipy.special import ndtri
        from scipy.stats import qmc

        unit, normal = qmc.Halton(self.domain.dim, rng=rng).random(count), self.domain.space.normal
        if normal.any():
            spread = float(np.clip(_FIRST_RADIUS / math.sqrt(normal.sum()), 1, _WIDEST))
            unit = np.where(normal, from_scores(self.domain, spread * ndtri(unit)), unit)
        return unit

    def random(self, count: int, rng: np.random.Generator) -> Floats:
        """Evenly on intervals. Normal scores fill the ball that holds that half-space's points."""
        unit, normal = rng.random((count, self.domain.dim)), self.domain.space.normal
        if dim := int(normal.sum()):
            u = rng.standard_normal((count, dim))
            radius = min(math.sqrt(self._distance**2 + dim), REACH * math.sqrt(dim))
            u *= radius * rng.random((count, 1)) ** (1 / dim) / np.linalg.norm(u, axis=1)[:, None]
            unit[:, normal] = (u.clip(-REACH, REACH) / REACH + 1) / 2
        return unit

    def cover(self, sites: Floats) -> float:
        """The number of evenly spread points that would leave gaps as large as these do."""
        from scipy.spatial import KDTree

        if self.domain.space.normal.all():
            radius = np.linalg.norm(2 * sites - 1, axis=1) * REACH
            sites = sites[radius >= _FAR * self._distance]
        if not len(sites):
            return 0.0
        probes = self.random(_PROBES, np.random.default_rng(0))
        nearest = KDTree(sites).query(probes[domain_density(self.domain, probes) > 0])[1]
        shares = np.bincount(nearest)  # of each site's Voronoi cell
        return float(shares.sum() ** 2 / (shares @ shares)) if len(nearest) else len(sites)

    def void(self, sites: Floats, accuracy: float) -> float:
        """The share of the domain that lies farther from these than the needed cover leaves it.

        A crowd of sites along its edge would divide such a void, and hide it from `cover`.
        """
        from scipy.spatial import KDTree

        if self.domain.space.normal.all() or not len(sites):
            return 0.0
        rng = np.random.default_rng(0)
        probes = self.random(_PROBES, rng)
        even = KDTree(self.first(math.ceil(self.needed(accuracy)), rng)).query(probes)[0]
        distance = KDTree(sites).query(probes[domain_density(self.domain, probes) > 0])[0]
        far = np.sum(distance > np.quantile(even, 1 - _FAR_SHARE)) / max(len(distance), 1)
        return float(far) if far > _FAR_SHARE else 0.0

    def gaps(self, sites: Floats) -> Floats:
        """On distributions alone, the points that would meet every half-space that holds tol."""
        if not self.domain.space.normal.all():
            return sites[:0]
        return (closing_points((2 * sites - 1) * REACH, self._distance) / REACH + 1) / 2

    def needed(self, accuracy: float) -> float:
        """The cover that bears out a tol or an rtol."""
        if self.domain.space.normal.all():
            return _FAR_COVER[min(self.domain.dim, 3)]
        return max(1, -math.log10(accuracy)) * _COVER_EACH_DIGIT[min(self.domain.dim, 6)]

    def supported(self, cover: float) -> float:
        """The least tol or rtol that a cover bears out, given the parts that it could miss."""
        if self.domain.space.normal.all():
            return max(1 - cover / self.needed(1), 0.0)
        return min(10 ** (-cover / _COVER_EACH_DIGIT[min(self.domain.dim, 6)]), 0.1)
