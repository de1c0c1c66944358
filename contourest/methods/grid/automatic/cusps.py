"""Cusps at the domain's faces, as a square root has where its input reaches zero.

Such a cusp shows in the last node of a line alone, which a difference of high order weighs least.
So noise hides it while its error is several standard errors. Second differences still show it.
"""

import numpy as np

from ....core.arrays import Bools, Floats
from ....space.domain import Domain
from .floors import TINY_SQUARE

_NODES = 5  # of a line, from its end; those beyond may have too few samples to help
# A cusp bends its line so many times more at the end than further in. For x**p the ratio is
# over 4 if p is at most 0.7. For a cubic it is at most 3, even beside its inflection.
_BEND_RATIO = 3
# The bend must also exceed that by so many standard deviations, which noise alone hardly ever does.
_NOISE_DEVIATIONS = 3
_ON_FACE = 1e-12  # a node within this fraction of a side from a face lies on it, but for rounding


def may_be_face(domain: Domain, ends: Floats) -> Bools:
    """Whether (n, d) cells may touch a face, given (n, d, d) the end of a line along each axis."""
    if not domain.rectangular:  # a mesh's boundary may be anywhere
        return np.ones(ends.shape[:2], bool)
    distance = np.abs(np.einsum("ndd->nd", ends)[..., None] - domain.bounds)
    return (distance <= _ON_FACE * np.diff(domain.bounds)).any(axis=-1)


def find_cusps(values: Floats, variance: Floats) -> Floats:
    """The second difference (n, d) where a cell's lines begin with a cusp, and else 0.

    `values` are on stencils (n, d, lines, length), and `variance` is theirs. A cusp runs along a
    face, so parallel lines are averaged.
    """
    if values.shape[-1] < _NODES:  # as at degree 1
        return np.zeros(values.shape[:2])
    operator = np.diff(np.eye(_NODES), 2)
    noise = variance[..., :_NODES] @ operator**2 + TINY_SQUARE
    weight = noise[..., :1].min(axis=2, keepdims=True) / noise[..., :1]  # quiet lines count most
    weight /= weight.sum(axis=2, keepdims=True)
    bends = np.abs((weight * values[..., :_NODES]).sum(axis=2) @ operator)
    std = np.sqrt((weight**2 * noise).sum(axis=2))
    further_in = np.maximum(bends - std, 0)[..., 1:].max(axis=-1)  # less what noise adds
    is_cusp = bends[..., 0] > _BEND_RATIO * further_in + _NOISE_DEVIATIONS * std[..., 0]
    return np.where(is_cusp, bends[..., 0], 0)
