"""The paper's error: the volume on which an approximation and a known f disagree about the side."""

import os
import shutil
import sysconfig
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.errors import InputError, whole_number
from ..methods.piecewise import Interpolant, LatticeInterpolant, Piecewise
from ..methods.protocols import Approximation
from ..models.adoption import as_model
from ..models.exact import Exact
from ..space.domain import cell_fractions
from .sampling import sobol_points

_MOST_COMPILED = 512  # DOLFINx compiles the points of a cell into C, which is slow for more
# In a cell of so many times the mean volume, one point can outweigh the whole error.
_LARGE_CELL, _LARGE_CELL_SAMPLES = 1024, 64
_SAMPLED_CELLS = 512  # that an approximation without any counts as


def true_mismatch(approximation: Approximation, threshold: float, f: Any, samples: int) -> float:
    """See `contourest.mismatch`."""
    from scipy.stats import qmc

    if whole_number("samples", samples, 1) & (samples - 1):
        raise InputError(f"samples must be a power of two, not {samples}")
    truth = as_model(f)
    if not isinstance(truth, Exact):
        raise InputError("mismatch needs the exact f, not a noisy model")
    if not approximation.integrates_by_cells:
        x = sobol_points(approximation.domain, _SAMPLED_CELLS * samples)
        approximate = approximation.evaluate(x, threshold)[0]
        return float(_differ(truth.values(x), approximate, threshold).mean())
    grid, domain = approximation.piecewise(threshold), approximation.domain

    def integral(interpolant: Interpolant, count: int) -> float:
        # One fixed set of points, so that DOLFINx compiles its expression once.
        local, total = qmc.Sobol(domain.dim, rng=0).random(count), 0.0
        for x, approximate, density in interpolant.sample(local):
            exact = truth.values(x.reshape(-1, domain.dim)).reshape(approximate.shape)
            differ = _differ(exact, approximate, threshold)
            total += float(np.broadcast_to(density, differ.shape)[differ].sum())
        return total / count

    large = cell_fractions(grid.domain, grid.cells) > _LARGE_CELL / len(grid.cells)
    total = integral(_interpolant(grid, samples), samples)
    if large.any():
        values = grid.cell_values(large)
        part = LatticeInterpolant(grid.domain, grid.cells[large], grid.degree, values)
        total += integral(part, _LARGE_CELL_SAMPLES * samples) - integral(part, samples)
    return max(total, 0.0)


def _differ(exact: Floats, approximate: Floats, threshold: float) -> Bools:
    """False where either is NaN."""
    missed = (exact <= threshold) & (approximate > threshold)
    return missed | ((exact > threshold) & (approximate <= threshold))


def _interpolant(grid: Piecewise, points: int) -> Interpolant:
    """For sampling each cell at so many points: the engine's, or the same one in NumPy."""
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    if grid.interpolant is not None and points <= _MOST_COMPILED and shutil.which(compiler):
        return grid.interpolant
    return LatticeInterpolant(grid.domain, grid.cells, grid.degree, grid.values[grid.ids])
