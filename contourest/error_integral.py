"""The paper's error: the volume on which a result and a known f disagree about the side."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats
from .domain import cell_fractions
from .engines import Interpolant
from .engines.lattice import LatticeInterpolant
from .errors import InputError, whole_number
from .models import Exact, as_model
from .result import Result


def mismatch(result: Result, f: Callable[[Floats], Floats], *, samples: int = 512) -> float:
    """The fraction of the domain where only one of `result` and `f` is at most the threshold.

    Each cell gets `samples` scrambled Sobol' points, a power of two. They resolve about
    1 / samples of a cell, so take more when there are few cells. A cell of over 1,024 times the
    mean volume gets 64 times as many. Where either is NaN, nothing is counted.

    Args:
        f: the truth, (n, d) -> (n,), or an `Exact`.
    """
    from scipy.stats import qmc

    if not isinstance(result, Result):
        raise InputError(f"mismatch takes a result and then f, not {type(result).__name__} first")
    if whole_number("samples", samples, 1) & (samples - 1):
        raise InputError(f"samples must be a power of two, not {samples}")
    truth = as_model(f)
    if not isinstance(truth, Exact):
        raise InputError("mismatch needs the exact f, not a noisy model")
    domain, threshold = result._domain, result.threshold

    def integral(interpolant: Interpolant, count: int) -> float:
        # One fixed set of points, so that DOLFINx compiles its expression once.
        local, total = qmc.Sobol(domain.dim, rng=0).random(count), 0.0
        for x, approximate, density in interpolant.sample(local):
            exact = truth._values(x.reshape(-1, domain.dim)).reshape(approximate.shape)
            differ = (exact <= threshold) & (approximate > threshold)
            differ |= (exact > threshold) & (approximate <= threshold)
            total += float(np.broadcast_to(density, differ.shape)[differ].sum())
        return total / count

    # In a cell that is far larger than the rest, one point can outweigh the whole error.
    large = cell_fractions(domain, result._cells) > 1024 / result.n_cells
    total = integral(result._interpolant(samples), samples)
    if large.any():
        values = result._values[result._ids[large]]
        part = LatticeInterpolant(domain, result._cells[large], result.degree, values)
        total += integral(part, 64 * samples) - integral(part, samples)
    return max(total, 0.0)
