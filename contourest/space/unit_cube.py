"""A domain's bounding box as the unit cube, in which Kriging fits and chooses its points."""

import numpy as np

from ..core.arrays import Bools, Floats
from .distributions import REACH
from .domain import Domain

_FARTHEST = 1.0  # a value more sides than this outside the cube says nothing about it


def to_unit(bounds: Floats, x: Floats) -> Floats:
    """Points (n, d) of a box (d, 2), in the unit cube."""
    return (x - bounds[:, 0]) / np.diff(bounds)[:, 0]


def is_usable(unit: Floats) -> Bools:
    """Whether points lie in the unit cube, or near enough to help a fit."""
    return np.abs(unit - 0.5).max(axis=1) - 0.5 <= _FARTHEST


def domain_density(domain: Domain, unit: Floats) -> Floats:
    """The fraction of the domain in each unit of the cube's volume. It is 0 outside a mesh."""
    if domain.rectangular:
        return np.ones(len(unit))
    low, high = domain.bounds.T
    inside = domain.contains(low + unit * (high - low))
    return inside * (np.prod(high - low) / domain.measure)


def scores_to_unit(scores: Floats) -> Floats:
    """Normal scores, as coordinates of the unit cube along axes that are distributions."""
    return (scores / REACH + 1) / 2


def unit_to_scores(unit: Floats) -> Floats:
    """The inverse of `scores_to_unit`."""
    return (2 * unit - 1) * REACH


def from_normal(domain: Domain, u: Floats) -> Floats:
    """Map standard normal points (n, d) to points of the cube that follow the domain's measure."""
    from scipy.special import ndtr

    return np.where(domain.space.normal, scores_to_unit(u.clip(-REACH, REACH)), ndtr(u))
