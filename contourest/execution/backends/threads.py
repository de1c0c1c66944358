"""Keeps BLAS and OpenMP threads from oversubscribing the cores that processes share."""

import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from .mpi.ranks import Comm

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_LOCAL_SIZE_VARIABLES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")


def usable_cores() -> set[int]:
    """The cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def cores_of_rank(comm: Comm) -> int:
    """This rank's fair share of its machine's cores. All ranks must call this."""
    host, own = platform.node(), usable_cores()
    rivals = sum(name == host and bool(own & cores) for name, cores in comm.allgather((host, own)))
    # Ranks outside `comm` need cores too.
    local = max(int(os.environ.get(name) or 1) for name in _LOCAL_SIZE_VARIABLES)
    granted = int(os.environ.get("SLURM_CPUS_PER_TASK") or len(own))  # tasks may not be bound
    return min(len(own) // rivals, (os.cpu_count() or 1) // local, granted)


@contextmanager
def thread_limit(cores: int) -> Iterator[None]:
    """Use at most this many threads, unless the environment has chosen a number."""
    if any(name in os.environ for name in _VARIABLES):
        yield
        return
    from threadpoolctl import ThreadpoolController

    cores, controller = max(1, cores), ThreadpoolController()
    with ExitStack() as stack:
        for library in controller.info():
            if (library["num_threads"] or 0) > cores:
                chosen = controller.select(filepath=library["filepath"])
                stack.enter_context(chosen.limit(limits=cores))
        for name in _VARIABLES:  # for libraries and programs that the model starts later
            os.environ[name] = str(cores)
            stack.callback(os.environ.pop, name, None)
        yield
