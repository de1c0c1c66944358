"""A Monte Carlo model's value at one point."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.accuracy import block_moments
from ..core.arrays import Floats, Ints
from ..core.errors import ContourestError, InputError, ModelError, whole_number
from ..core.launcher import isolate_petsc
from ..core.magnitude import measured_in, squares_in, working_unit
from ..core.memory import memory_limit
from ..core.remote_errors import describe
from ..models.monte_carlo import MonteCarlo
from .backends.mpi import bluest_sampler
from .backends.mpi.ranks import Comm, checked_comm, launched_ranks, together

_BLOCK = 1024
_BYTES_A_BLOCK = 64  # for its count and its moments, with their temporaries
_MOST_SAMPLES = 2**53  # that a float counts


def mean_at(
    model: MonteCarlo, x: ArrayLike, samples: int, *, seed: int = 0, comm: Any = None
) -> tuple[float, float]:
    """The mean of so many samples at one point `x` of shape (d,), and its standard error.

    The model's `sampler` shares the samples among the ranks of `comm`, by default all that
    `mpirun` started. Every rank must make this call, and their number does not change the result.
    Equal samples give a standard error of 0, and a NaN sample a mean of NaN.
    """
    if not isinstance(model, MonteCarlo):
        raise InputError(f"mean_at needs a MonteCarlo model, not {type(model).__name__}")
    try:
        point = np.array(x, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        point = np.array(np.nan)
    if point.ndim != 1 or not np.isfinite(point).all():
        raise InputError("x must be one point: a finite number for each axis")
    samples, seed = whole_number("samples", samples, 1), whole_number("seed", seed, 0)
    size = min(model.block or _BLOCK, samples)
    # Half of the memory is left to the model, and a sample takes 8 bytes at least.
    most = min(int(memory_limit() / 2 / _BYTES_A_BLOCK) * size, _MOST_SAMPLES)
    if samples > most or 8 * size > memory_limit() / 2:
        raise InputError(
            f"{samples:,} samples in blocks of {size:,} do not fit in memory: "
            "take fewer, or change the model's block"
        )
    comm = launched_ranks() if comm is None else checked_comm("comm", comm)
    isolate_petsc()
    counts = np.diff(np.r_[0:samples:size, samples])

    def draw(block: int) -> Floats:
        try:
            return model.draw(point, int(counts[block]), np.random.default_rng([seed, block]))
        except ContourestError:
            raise
        except Exception as error:
            message = f"the model failed at x = {point.tolist()}: {describe(error)}"
            raise ModelError(message) from error

    share = bluest_sampler.share_blocks if model.sampler == "bluest" else _share_blocks
    means, squares = share(draw, counts, comm)
    offset = means - means[0]  # so that equal samples give exactly no spread
    shift = counts @ offset / samples
    unit = working_unit(means)
    spread = squares_in(unit, squares).sum() + counts @ measured_in(unit, offset - shift) ** 2
    return float(means[0] + shift), float(unit * np.sqrt(spread) / samples)


def _share_blocks(draw: Callable[[int], Floats], counts: Ints, comm: Comm) -> tuple[Floats, Floats]:
    """Each block's mean and sum of squared deviations. The ranks take the blocks in turn."""
    moments = np.zeros((2, len(counts)))
    rank, size = (0, 1) if comm is None else (comm.rank, comm.size)
    with together(comm):
        for block in range(rank, len(counts), size):
            moments[:, block] = block_moments(draw(block))
    means, squares = moments if comm is None else comm.allreduce(moments)
    return means, squares
