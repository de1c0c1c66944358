"""The gamma-distributed Young's modulus, as a function of the Gaussian field."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, special

from . import field
from .compiling import compiled
from .mesh import Floats, Mesh
from .parameters import Beam

REACH = 9.0
"""The table covers |z| <= REACH and is constant beyond, where the probability is 2e-19."""

_KNOTS_PER_UNIT = 64


def exact(beam: Beam, z: Floats) -> Floats:
    """The gamma quantile of Phi(z), each tail computed from its own side."""
    shape = (beam.modulus_mean / beam.modulus_deviation) ** 2
    tail = special.ndtr(-np.abs(z))
    quantile = np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
    return beam.modulus_mean / shape * quantile


def at_quadrature_points(beam: Beam, r: float, fields: field.Singles) -> Floats:
    """The modulus (n, cell, point) of `fields` (n, node).

    The field is interpolated and then transformed: an interpolant of the modulus itself could
    dip below zero. A spline stands in for `exact`, to 1e-7 relative for the default beam.
    """
    nodes, shapes = _interpolation(beam, r)
    return _transform(fields, nodes, shapes, _spline(beam)).reshape(-1, len(nodes) // 6, 6)


@lru_cache(maxsize=256)
def _interpolation(beam: Beam, r: float) -> tuple[NDArray[np.uint16], Floats]:
    matrix = field.mesh_of(beam, r).interpolation(Mesh.of(beam, r).quadrature_points.reshape(-1, 2))
    return matrix.indices.astype(np.uint16).reshape(-1, 6), matrix.data.reshape(-1, 6)


@lru_cache(maxsize=8)
def _spline(beam: Beam) -> Floats:
    knots = np.arange(2 * REACH * _KNOTS_PER_UNIT + 2)
    spline = interpolate.CubicSpline(knots, exact(beam, knots / _KNOTS_PER_UNIT - REACH))
    return np.ascontiguousarray(spline.c.T)


@compiled(fastmath={"contract"})
def _transform(
    fields: field.Singles, nodes: NDArray[np.uint16], shapes: Floats, spline: Floats
) -> Floats:
    modulus = np.empty((len(fields), len(nodes)))
    for i in range(len(fields)):
        values = modulus[i]
        for j in range(len(nodes)):
            z = 0.0
            for a in range(6):
                z += shapes[j, a] * fields[i, nodes[j, a]]
            values[j] = z
        for j in range(len(nodes)):
            t = (min(max(values[j], -REACH), REACH) + REACH) * _KNOTS_PER_UNIT
            k = np.uint32(t)
            t -= k
            values[j] = ((spline[k, 0] * t + spline[k, 1]) * t + spline[k, 2]) * t + spline[k, 3]
    return modulus
