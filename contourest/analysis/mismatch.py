"""The paper's error: the volume on which an approximation and a known f disagree about the side."""

import os
import shutil
import sysconfig
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.errors import InputError, whole_number
from ..core.magnitude import TINY
from ..integration.sampled import integrate_sampled
from ..methods.piecewise import Interpolant, LatticeInterpolant, Piecewise
from ..methods.protocols import Approximation
from ..space.domain import cell_fractions
from .integrals.choice import own_measure
from .integrals.pieces import leaf_values
from .truth import true_function

_MOST_COMPILED = 512  # DOLFINx compiles the points of a cell into C, which is slow for more
# In a cell of so many times the mean volume, one point can outweigh the whole error.
_LARGE_CELL, _LARGE_CELL_SAMPLES = 1024, 64
_SAMPLED_CELLS = 512  # an approximation without cells is sampled as if it had so many
_MOST_SAMPLES = 2**24  # so many samples take a second or more in every cell
_MOST_AT_ONCE = 2**23  # numbers in a table of points or of basis functions: 64 MB
_SAMPLED_ACCURACY = 0.1  # relative: enough to compare an error with its goal
_HUGE = 1e300  # an interpolant's sums of larger values may overflow


def true_mismatch(approximation: Approximation, threshold: float, f: Any, samples: int) -> float:
    """See `contourest.mismatch`."""
    samples = whole_number("samples", samples, 1, _MOST_SAMPLES)
    if samples & (samples - 1):
        raise InputError(f"samples must be a power of two, not {samples}")
    truth, domain = true_function(approximation, threshold, f), approximation.domain
    if domain.space.normal.any():
        return _probable_mismatch(approximation, threshold, truth)
    if not approximation.integrates_by_cells:
        (low, high), count, wrong = domain.bounds.T, _SAMPLED_CELLS * samples, 0
        for unit in _sobol_blocks(domain.dim, count, _MOST_AT_ONCE // domain.dim):
            x = low + (high - low) * unit
            approximate = approximation.evaluate(x, threshold)[0]
            wrong += int(_differ(truth(x), threshold, approximate, threshold).sum())
        return wrong / count
    grid = approximation.piecewise(threshold)

    def integral(interpolant: Interpolant, level: float, count: int) -> float:
        total = 0.0
        # One fixed set of points, so that DOLFINx compiles its expression once.
        for local in _sobol_blocks(domain.dim, count, _MOST_AT_ONCE // grid.ids.shape[1]):
            for x, approximate, density in interpolant.sample(local):
                exact = truth(x.reshape(-1, domain.dim)).reshape(approximate.shape)
                differ = _differ(exact, threshold, approximate, level)
                total += float(np.broadcast_to(density, differ.shape)[differ].sum())
        return total / count

    large = cell_fractions(grid.domain, grid.cells) > _LARGE_CELL / len(grid.cells)
    total = integral(*_interpolant(grid, threshold, samples), samples)
    if large.any():
        part = _in_numpy(grid, threshold, large)
        total += integral(*part, _LARGE_CELL_SAMPLES * samples) - integral(*part, samples)
    return max(total, 0.0)


def _probable_mismatch(
    approximation: Approximation, threshold: float, truth: Callable[[Floats], Floats]
) -> float:
    """The mismatch on distributions, where it may be far too rare for evenly spread points."""
    measure = own_measure(approximation.domain)

    def margin(unit: Floats) -> Floats:
        x = measure.points(unit)
        approximate, exact = approximation.evaluate(x, threshold)[0], truth(x)
        differ = _differ(exact, threshold, approximate, threshold)
        return np.where(differ, -1, 1) * (np.abs(approximate - threshold) + TINY)

    return integrate_sampled(margin, approximation.domain.dim, _SAMPLED_ACCURACY).value


def _sobol_blocks(dim: int, count: int, most: int) -> Iterator[Floats]:
    """`count` Sobol' points, a power of two, in blocks of at most `most`."""
    from scipy.stats import qmc

    # The default of 30 bits ends after 2**30 points.
    sobol = qmc.Sobol(dim, rng=0, bits=max(count.bit_length() - 1, 30))
    block = min(count, 1 << most.bit_length() - 1)
    return (sobol.random(block) for _ in range(count // block))


def _differ(exact: Floats, threshold: float, approximate: Floats, level: float) -> Bools:
    """Whether the two values lie on different sides of their thresholds. False for a NaN."""
    missed = (exact <= threshold) & (approximate > level)
    return missed | ((exact > threshold) & (approximate <= level))


def _interpolant(grid: Piecewise, threshold: float, points: int) -> tuple[Interpolant, float]:
    """The engine's or NumPy's interpolant for so many points in each cell, and its threshold."""
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    compiles = points <= _MOST_COMPILED and shutil.which(compiler)
    if grid.interpolant is not None and compiles and not (np.abs(grid.values) > _HUGE).any():
        return grid.interpolant, threshold
    return _in_numpy(grid, threshold, slice(None))


def _in_numpy(grid: Piecewise, threshold: float, leaves: Any) -> tuple[Interpolant, float]:
    """NumPy's interpolant on these leaves, and its threshold.

    Each leaf has its own scale, so that no sum overflows.
    """
    values = leaf_values(grid, threshold, leaves)[0]
    return LatticeInterpolant(grid.domain, grid.cells[leaves], grid.degree, values), 0.0
