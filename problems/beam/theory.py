"""The cheap model: Euler-Bernoulli theory on the field's leading modes.

Each section bends about its own neutral axis. The tip's deflection is linear in the load, so one
pass over a field serves every traction.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from . import field, modulus
from .compiling import compiled
from .field import Singles
from .parameters import Beam

MODES = 48
"""How many of the field's normals the model reads."""

_SECTIONS = 32
_FIBRES, _FIBRE_WEIGHTS = leggauss(3)
_TABLE_REACH, _TABLE_STEPS = 6, 256
_BATCH = 512


def deflections(beam: Beam, r: float, normals: Singles) -> Singles:
    """The tip's deflection under a unit traction and under gravity, (2, n).

    `normals` (n, k) are those of the field's first k modes.
    """
    modes, influence = _sections(beam, r, normals.shape[1])
    with field.blas().limit(limits=1):
        parts = [
            influence @ _compliances(modes @ normals[start : start + _BATCH].T, _table(beam))
            for start in range(0, len(normals), _BATCH)
        ]
    return np.hstack(parts)


@lru_cache(maxsize=1024)
def _sections(beam: Beam, r: float, count: int) -> tuple[Singles, Singles]:
    """The modes at each (section, fibre), and what each section's compliance adds to the tip."""
    # Sections are closer together near the clamp, where the moment is largest.
    t = (np.arange(_SECTIONS) + 0.5) / _SECTIONS
    x = beam.length * (0.6 * t + 0.4 * t**3)
    dx = beam.length * (0.6 + 1.2 * t**2) / _SECTIONS
    thickness = beam.thickness(r)
    points = np.column_stack([np.repeat(x, 3), np.tile(_FIBRES * thickness / 2, _SECTIONS)])
    modes = field.mesh_of(beam, r).interpolation(points) @ field.factor(beam, r)[:count].T

    arm = beam.length - x
    moments = thickness * np.array([arm, -beam.gravity * arm**2 / 2])
    rigidity = beam.modulus_mean / (1 - beam.poisson_ratio**2) * (thickness / 2) ** 3
    return modes.astype(np.float32), (moments * arm * dx / rigidity).astype(np.float32)


@lru_cache(maxsize=8)
def _table(beam: Beam) -> Singles:
    z = (np.arange(2 * _TABLE_REACH * _TABLE_STEPS + 1) + 0.5) / _TABLE_STEPS - _TABLE_REACH
    return (modulus.exact(beam, z) / beam.modulus_mean).astype(np.float32)


@compiled(fastmath=True, error_model="numpy")
def _compliances(z: Singles, table: Singles) -> Singles:
    """One over each section's bending stiffness, (section, n), from `z` (section * fibre, n)."""
    single = np.float32
    reach, steps = single(_TABLE_REACH), single(_TABLE_STEPS)
    outer, middle = single(_FIBRE_WEIGHTS[0]), single(_FIBRE_WEIGHTS[1])
    height_squared = single(_FIBRES[0] ** 2)
    values = z.ravel()
    for i in range(len(values)):
        values[i] = (min(max(values[i], -reach), reach) + reach) * steps
    for i in range(len(values)):
        values[i] = table[np.uint32(values[i])]
    compliance = np.empty((len(z) // 3, z.shape[1]), single)
    for section in range(len(compliance)):
        for i in range(z.shape[1]):
            low, high = outer * z[3 * section, i], outer * z[3 * section + 2, i]
            core = middle * z[3 * section + 1, i]
            spread = single(4) * low * high + core * (low + high)
            compliance[section, i] = (low + core + high) / (height_squared * spread)
    return compliance
