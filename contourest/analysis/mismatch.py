"""The paper's error: the volume on which an approximation and a known f disagree about the side."""

import os
import shutil
import sysconfig
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.errors import InputError, whole_number
from ..methods.piecewise import Interpolant, LatticeInterpolant, Piecewise
from ..methods.protocols import Approximation
from ..models.adoption import as_model
from ..models.exact import Exact
from ..space.domain import cell_fractions
from .integrals.pieces import leaf_values

_MOST_COMPILED = 512  # DOLFINx compiles the points of a cell into C, which is slow for more
# In a cell of so many times the mean volume, one point can outweigh the whole error.
_LARGE_CELL, _LARGE_CELL_SAMPLES = 1024, 64
_SAMPLED_CELLS = 512  # that an approximation without any counts as
_MOST_SAMPLES = 2**24  # a second or more for every cell
_MOST_AT_ONCE = 2**23  # numbers in a table of points or of basis functions: 64 MB
_HUGE = 1e300  # an interpolant's sums of larger values may overflow


def true_mismatch(approximation: Approximation, threshold: float, f: Any, samples: int) -> float:
    """See `contourest.mismatch`."""
    samples = whole_number("samples", samples, 1, _MOST_SAMPLES)
    if samples & (samples - 1):
        raise InputError(f"samples must be a power of two, not {samples}")
    truth, domain = as_model(f), approximation.domain
    if not isinstance(truth, Exact):
        raise InputError("mismatch needs the exact f, not a noisy model")
    if not approximation.integrates_by_cells:
        (low, high), count, wrong = domain.bounds.T, _SAMPLED_CELLS * samples, 0
        for unit in _sobol_blocks(domain.dim, count, _MOST_AT_ONCE // domain.dim):
            x = low + (high - low) * unit
            approximate = approximation.evaluate(x, threshold)[0]
            wrong += int(_differ(truth.values(x), threshold, approximate, threshold).sum())
        return wrong / count
    grid = approximation.piecewise(threshold)

    def integral(interpolant: Interpolant, level: float, count: int) -> float:
        total = 0.0
        # One fixed set of points, so that DOLFINx compiles its expression once.
        for local in _sobol_blocks(domain.dim, count, _MOST_AT_ONCE // grid.ids.shape[1]):
            for x, approximate, density in interpolant.sample(local):
                exact = truth.values(x.reshape(-1, domain.dim)).reshape(approximate.shape)
                differ = _differ(exact, threshold, approximate, level)
                total += float(np.broadcast_to(density, differ.shape)[differ].sum())
        return total / count

    large = cell_fractions(grid.domain, grid.cells) > _LARGE_CELL / len(grid.cells)
    total = integral(*_interpolant(grid, threshold, samples), samples)
    if large.any():
        part = _in_numpy(grid, threshold, large)
        total += integral(*part, _LARGE_CELL_SAMPLES * samples) - integral(*part, samples)
    return max(total, 0.0)


def _sobol_blocks(dim: int, count: int, most: int) -> Iterator[Floats]:
    """So many points, a power of two, in blocks of at most `most`."""
    from scipy.stats import qmc

    # The default of 30 bits ends after 2**30 points.
    sobol = qmc.Sobol(dim, rng=0, bits=max(count.bit_length() - 1, 30))
    block = min(count, 1 << most.bit_length() - 1)
    return (sobol.random(block) for _ in range(count // block))


def _differ(exact: Floats, threshold: float, approximate: Floats, level: float) -> Bools:
    """Whether only one is at most its threshold. False where either is NaN."""
    missed = (exact <= threshold) & (approximate > level)
    return missed | ((exact > threshold) & (approximate <= level))


def _interpolant(grid: Piecewise, threshold: float, points: int) -> tuple[Interpolant, float]:
    """For sampling each cell at so many points: the engine's or NumPy's, and its threshold."""
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    compiles = points <= _MOST_COMPILED and shutil.which(compiler)
    if grid.interpolant is not None and compiles and not (np.abs(grid.values) > _HUGE).any():
        return grid.interpolant, threshold
    return _in_numpy(grid, threshold, slice(None))


def _in_numpy(grid: Piecewise, threshold: float, leaves: Any) -> tuple[Interpolant, float]:
    """Each leaf has its own scale, so that no sum overflows."""
    values = leaf_values(grid, threshold, leaves)[0]
    return LatticeInterpolant(grid.domain, grid.cells[leaves], grid.degree, values), 0.0
