"""Finding the MPI ranks, waiting without spinning, and failing on all of them at once."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NoReturn

from ..core.errors import ContourestError, InputError
from ..core.remote_errors import Carried, original_traceback

# A communicator of mpi4py, or None for one process with no MPI.
Comm = Any

ABORT_SECONDS = 8.0  # after a failure, for every rank to get out of the model
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK")  # from launchers that do not tell the size


def launched_ranks() -> Comm:
    """COMM_WORLD if a launcher started several ranks. Otherwise None, and MPI is not touched."""
    sizes = [int(os.environ[name]) for name in _SIZE_VARIABLES if os.environ.get(name)]
    if sizes:
        launched = sizes[0] > 1
    else:
        alone = os.environ.get("SLURM_STEP_NUM_TASKS") == "1"
        launched = not alone and any(name in os.environ for name in _RANK_VARIABLES)
    loaded = sys.modules.get("mpi4py.MPI")
    if not launched and not (loaded and loaded.Is_initialized() and not loaded.Is_finalized()):
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise ContourestError(f"running under mpirun needs mpi4py ({reason})") from None
    if MPI.COMM_WORLD.size == 1 and launched and sizes:
        raise ContourestError(
            f"mpirun started {sizes[0]} ranks, but mpi4py sees one: use the mpirun of "
            f"{MPI.get_vendor()[0]}, the MPI that mpi4py has loaded"
        )
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def checked_comm(name: str, comm: Any) -> Comm:
    """The user's communicator, or None if it has one rank."""
    if hasattr(comm, "tompi4py"):  # petsc4py's
        comm = comm.tompi4py()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise InputError(f"{name} must be an mpi4py communicator that holds this rank")
    return comm if comm.size > 1 else None


def isolate_petsc() -> None:
    """Start PETSc on this rank alone, unless the user has started it.

    Importing DOLFINx would start it collectively on COMM_WORLD, and hang: rank 0 alone imports
    it for the mesh, and a model may do so on whichever ranks get work.
    """
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or "petsc4py.PETSc" in sys.modules or find_spec("petsc4py") is None:
        return
    with suppress(ImportError, OSError):  # whoever needs it will report that
        if mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1:
            if find_spec("dolfinx_solver"):
                import_module("dolfinx_solver")
            import_module("petsc4py").init(comm=mpi.COMM_SELF)


def is_first(comm: Comm) -> bool:
    """Whether this process is the one that holds the mesh, prints and writes."""
    return comm is None or comm.rank == 0


def wait_until(ready: Callable[[], Any], meanwhile: Callable[[], None] = lambda: None) -> None:
    """Poll, ever more slowly. MPI's own waits would spin on a core."""
    began = time.perf_counter()
    meanwhile()
    while not ready():
        time.sleep(min(0.01, (time.perf_counter() - began) / 16))
        meanwhile()


def meet(comm: Comm, meanwhile: Callable[[], None] = lambda: None) -> None:
    """A barrier at which early ranks sleep."""
    wait_until(comm.Ibarrier().Test, meanwhile)


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """If the block raises on any rank, it raises on all: the error of the lowest such rank."""
    if comm is None:
        yield
        return
    own = None
    try:
        yield
    except BaseException as error:
        own = error
    meet(comm)
    errors = comm.allgather(None if own is None else Carried(own))
    for rank, first in enumerate(errors):
        if first is not None:
            raise own if own is not None and rank == comm.rank else first


def abort(comm: Comm, error: BaseException) -> NoReturn:
    """The last resort, when a rank is stuck in compiled code and cannot be told of a failure."""
    stuck = "ending the job, because another rank has not returned from the model"
    lines = [original_traceback(error), f"contourest: error: {error}", f"contourest: {stuck}"]
    print("\n".join(filter(None, lines)), file=sys.stderr, flush=True)
    time.sleep(0.2)  # for the launcher to pass the message on
    comm.Abort(1)
    raise SystemExit(1)
