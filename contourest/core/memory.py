"""How many cells fit in memory."""

import contextlib
import os

from .arrays import Bools
from .cgroups import cgroup_limits
from .errors import InputError

# Bytes reserved for what a run and its result load later: SciPy, BLAS's buffers, DOLFINx's
# compiler. These map far more than they touch: about 0.4 GB of address space, of which 0.1 GB is
# resident.
_MAPPED_RESERVE, _RESIDENT_RESERVE = 5e8, 2e8
# A reserve takes at most this fraction of the free memory, so that a small run can go on under a
# tight limit.
_LARGEST_RESERVE = 0.75
# A grid holds at least this fraction of its peak memory between rounds; measured at 0.3 to 0.7.
_HELD_FRACTION = 1 / 3


def memory_limit() -> float:
    """Bytes that new arrays may take now, under the machine's, job's and process's limits."""
    import psutil

    own = psutil.Process().memory_info()
    free = [psutil.virtual_memory().total - own.rss]
    free += [limit - max(held, own.rss) for limit, held in cgroup_limits()]
    with contextlib.suppress(ValueError):
        if megabytes := _slurm_megabytes():
            free.append(megabytes * 2**20 - own.rss)
    room = [_less_reserve(min(free), _RESIDENT_RESERVE)]
    with contextlib.suppress(ImportError):
        import resource

        if hasattr(own, "data"):  # on Linux; macOS does not enforce these limits
            for kind, used in ((resource.RLIMIT_AS, own.vms), (resource.RLIMIT_DATA, own.data)):
                if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                    room.append(_less_reserve(limit - used, _MAPPED_RESERVE))
    return max(min(room), 0.0)


def _slurm_megabytes() -> float:
    """The job's memory on this node, for sites whose Slurm sets no control group; 0 if unknown."""
    per_node, per_core, cores = (
        float(os.environ.get(f"SLURM_{name}") or 0)
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return per_node or per_core * cores


def _less_reserve(free: float, reserve: float) -> float:
    return free - min(reserve, _LARGEST_RESERVE * free)


def split_fits(marked: Bools, dim: int, bytes_each: float) -> bool:
    """Whether there is room for the leaves and for the children of the marked ones."""
    cells = (1 - _HELD_FRACTION) * len(marked) + marked.sum() * 2**dim
    return bool(cells * bytes_each <= memory_limit())


def require_memory(cells: float, bytes_each: float, what: str) -> None:
    """Refuse a grid that cannot fit, before anything is allocated or evaluated."""
    if cells * bytes_each > (free := memory_limit()):
        raise InputError(
            f"{what} has {cells:.3g} cells and needs about {cells * bytes_each / 1e9:.3g} GB of "
            f"memory, but {free / 1e9:.3g} GB are free for it: ask for a coarser grid"
        )
