"""The failure probability at one point."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

import contourest as ce
from contourest import bluest_sampler

from .models import Floats, model
from .parameters import Beam

_BLOCKS = {"dolfinx": 16, "kernel": 1024, "multifidelity": 16384}  # each takes under 0.1 s


@dataclass(frozen=True)
class Probability:
    """An estimate, its standard error, and how many samples had no solution (they count as
    failed)."""

    value: float
    stderr: float
    unsolved: int


def failure_probability(
    r: float,
    traction: float,
    *,
    samples: int,
    solver: str,
    sampler: str = "mpi",
    seed: int = 0,
    beam: Beam | None = None,
    comm: Any = None,
) -> Probability:
    """The probability that the beam moves too far. `model` describes `solver` and `sampler`.

    Under `mpirun` every rank of `comm` (by default all) must call it, and they share the samples.
    """
    for name, number in (("r", r), ("traction", traction)):
        if not (isinstance(number, Real) and np.isfinite(number)):
            raise ce.ContourestError(f"{name} must be a finite number, not {number!r}")
    for name, number, least in (("samples", samples, 1), ("seed", seed, 0)):
        if not isinstance(number, Integral) or number < least:
            raise ce.ContourestError(f"{name} must be a whole number from {least}, not {number!r}")
    chosen, x = model(solver, sampler, beam), np.array([r, traction], dtype=float)

    from .samples import tally

    before = tally["unsolved"]
    if isinstance(chosen, ce.Estimator):
        value, stderr = chosen.fn(x[None], np.array([samples]), np.random.default_rng(seed))
        return Probability(float(value[0]), float(stderr[0]), tally["unsolved"] - before)

    counts = np.diff(np.r_[0 : samples : _BLOCKS[solver], samples])
    comm = _world() if comm is None else comm
    share = bluest_sampler.sample_blocks if sampler == "bluest" else _sample_blocks
    means, squares = share(
        lambda i: chosen.g(x, int(counts[i]), np.random.default_rng([seed, i])), counts, comm
    )
    mean = counts @ means / samples
    # Equal samples do not mean a variance of zero: the odds may still be 3 / samples.
    spread = squares.sum() + counts @ (means - mean) ** 2 or 3
    unsolved = tally["unsolved"] - before
    unsolved = unsolved if comm is None else comm.allreduce(unsolved)
    return Probability(float(mean), float(np.sqrt(spread) / samples), unsolved)


def _world() -> Any:
    """All ranks if an MPI launcher started this process, else None."""
    if not any(name in os.environ for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")):
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD


def _sample_blocks(draw: Callable[[int], Floats], counts: Any, comm: Any) -> tuple[Floats, Floats]:
    """The mean and the sum of squared deviations of each block, dealt to the ranks in turn."""
    moments, failure = np.zeros((2, len(counts))), None
    rank, size = (0, 1) if comm is None else (comm.rank, comm.size)
    try:
        for i in range(rank, len(counts), size):
            values = draw(i)
            moments[:, i] = values.mean(), values.var() * len(values)
    except Exception as error:
        if comm is None:
            raise
        failure = f"{type(error).__name__} on rank {rank}: {error}"
    if comm is not None:
        if failures := list(filter(None, comm.allgather(failure))):
            raise ce.ContourestError(failures[0])
        moments = comm.allreduce(moments)
    return moments[0], moments[1]
