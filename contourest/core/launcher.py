"""What a launcher such as `mpirun` or `srun` has started, found out without starting MPI."""

import os
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_SIZES = "OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"
_RANKS = "PMIX_RANK", "PMI_RANK", "OMPI_COMM_WORLD_RANK"
# A process that inherits these variables and starts MPI claims its parent's rank.
_PREFIXES = "PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "HYDI_", "MPI_LOCAL", "MV2_COMM_WORLD"
# Open MPI 4 takes SLURM_STEP_ID to mean that srun has started it, and then aborts with no PMI.
# The job's own variables stay, so that a program can call srun or mpirun.
_SLURM_STEP = "SLURM_STEP_ID", "SLURM_STEPID", "SLURM_STEP_NUM_TASKS"


def announced_ranks() -> int | None:
    """How many ranks the launcher says that it started. Some do not say."""
    return next((int(os.environ[name]) for name in _SIZES if os.environ.get(name)), None)


def slurm_tasks() -> int:
    """The number of tasks in this step of `srun`; 0 outside one."""
    return int(os.environ.get("SLURM_STEP_NUM_TASKS") or 0)


def has_peers() -> bool:
    """Whether starting MPI would wait for other processes."""
    if (ranks := announced_ranks()) is not None:
        return ranks > 1
    return slurm_tasks() != 1 and any(name in os.environ for name in _RANKS)


def running_mpi() -> Any:
    """`mpi4py.MPI`, if it has been started; else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def is_among_ranks() -> bool:
    """Whether MPI runs in this process, and connects it to others."""
    return (mpi := running_mpi()) is not None and mpi.COMM_WORLD.size > 1


def is_child_of_rank() -> bool:
    """Whether the launcher's variables come from an ancestor process that holds the rank."""
    if not (own := {name: os.environ[name] for name in _RANKS if name in os.environ}):
        return False
    if (descriptor := os.environ.get("PMI_FD", "")).isdigit():  # MPICH's line to its launcher
        try:
            if not stat.S_ISSOCK(os.fstat(int(descriptor)).st_mode):
                return True
        except OSError:
            return True
    import psutil

    with suppress(psutil.Error, AttributeError):  # macOS has no memory maps
        for parent in psutil.Process().parents():
            if not own.items() <= parent.environ().items():
                break
            if any("libmpi" in each.path for each in parent.memory_maps()):
                return True
    return False


def launcher_variables(environment: Mapping[str, str]) -> list[str]:
    """The names of the variables to remove, so that a process can start an MPI of its own."""
    names = [name for name in _SLURM_STEP if name in environment]
    if any(name in environment for name in _RANKS):
        names += [
            each for each in environment if each.startswith(_PREFIXES) and "_ALLOW_" not in each
        ]
    return names


@contextmanager
def alone() -> Iterator[None]:
    """Hide the launcher's variables from this process and its children, within the block."""
    hidden = {name: os.environ.pop(name) for name in launcher_variables(os.environ)}
    try:
        yield
    finally:
        os.environ.update(hidden)


@contextmanager
def petsc_without_handlers() -> Iterator[None]:
    """Keep a PETSc that starts in this block from handling signals.

    It would take SIGTERM for a crash.
    """
    options = os.environ.get("PETSC_OPTIONS")
    os.environ["PETSC_OPTIONS"] = f"{options or ''} -no_signal_handler"
    try:
        yield
    finally:
        if options is None:
            os.environ.pop("PETSC_OPTIONS", None)
        else:
            os.environ["PETSC_OPTIONS"] = options


def isolate_petsc() -> None:
    """Start PETSc on this rank alone, unless the user has started it.

    Importing DOLFINx would start it collectively on COMM_WORLD, and hang: rank 0 alone imports
    it for the mesh, and a model may do so on whichever ranks get work.
    """
    if not is_among_ranks() or "petsc4py.PETSc" in sys.modules or find_spec("petsc4py") is None:
        return
    with suppress(ImportError, OSError), petsc_without_handlers():  # its user will report that
        if find_spec("dolfinx_solver"):
            import_module("dolfinx_solver")
        import_module("petsc4py").init(comm=running_mpi().COMM_SELF)
