"""Integrals over an approximation that has no cells, by Sobol' points."""

from ..core.arrays import Floats
from ..space.domain import Domain

POINTS = 2**18  # about a second's worth, and good to some 1e-4 of the domain


def sobol_points(domain: Domain, count: int = POINTS) -> Floats:
    """Evenly spread over a box."""
    from scipy.stats import qmc

    low, high = domain.bounds.T
    return low + (high - low) * qmc.Sobol(domain.dim, rng=0).random(count)
