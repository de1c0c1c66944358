"""The failure probability at one point."""

import math
import sys
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

import contourest as ce

from .models import model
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

    blocked = replace(chosen, block=_BLOCKS[solver])
    value, stderr = ce.mean_at(blocked, x, samples, seed=seed, comm=comm)
    # Equal samples do not mean a variance of zero: the odds may still be 3 / samples.
    stderr = stderr or math.sqrt(3) / samples
    return Probability(value, stderr, _over_ranks(tally["unsolved"] - before, comm))


def _over_ranks(count: int, comm: Any) -> int:
    """The sum over the ranks that shared the samples. If there were several, MPI is loaded."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        return count
    return (mpi.COMM_WORLD if comm is None else comm).allreduce(count)
