"""How many cells fit in memory."""

import contextlib
import os
from functools import cache
from pathlib import Path

from .arrays import Bools
from .errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> float:
    """Bytes that this process may use: the machine's, or its container's or job's if less."""
    import psutil

    limits = [float(psutil.virtual_memory().total)]
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(float(Path(path).read_text()))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(float(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 or limits[0])
    with contextlib.suppress(ImportError):
        import resource

        limits.append(max(resource.getrlimit(resource.RLIMIT_AS)[0], 0) or limits[0])
    return min(limits)


def split_fits(marked: Bools, dim: int, bytes_each: float) -> bool:
    """Whether there is room for the leaves and for the children of the marked ones."""
    return bool((len(marked) + marked.sum() * 2**dim) * bytes_each <= memory_limit())


def require_memory(cells: float, bytes_each: float, what: str) -> None:
    """Refuse a grid that cannot fit, before anything is allocated or evaluated."""
    if cells * bytes_each > memory_limit():
        raise InputError(
            f"{what} has {cells:.3g} cells and needs about {cells * bytes_each / 1e9:.3g} GB of "
            f"memory, but there are {memory_limit() / 1e9:.3g} GB: lower base, degree or levels"
        )
