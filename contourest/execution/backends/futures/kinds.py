"""The ways in which the executors of Python, Dask and submitit differ.

`concurrent.futures` has no public way to count an executor's workers or to replace a broken pool.
So this module reads a few private attributes, and does without any that is missing.
"""

from concurrent import futures
from functools import partial
from typing import Any

from ....core.errors import InputError

_UNKNOWN_WORKERS = 64  # a wrong count costs only speed


class _DaskExecutor:
    """A Dask client's executor whose tasks all run. Dask would answer a repeat from memory."""

    def __init__(self, executor: Any, client: Any) -> None:
        self.submit, self._client = partial(executor.submit, pure=False), client

    @property
    def num_workers(self) -> int | None:
        return None if self._client is None else sum(self._client.nthreads().values())


def checked_executor(executor: Any) -> Any:
    """The user's executor, or one for a Dask client."""
    if hasattr(executor, "get_executor"):
        return _DaskExecutor(executor.get_executor(), executor)
    if type(executor).__name__ == "ClientExecutor":
        return _DaskExecutor(executor, getattr(executor, "_client", None))
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    return executor


def worker_count(executor: Any) -> int:
    known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return known if isinstance(known, int) else _UNKNOWN_WORKERS


def is_lost_worker(error: BaseException) -> bool:
    """Whether a task's worker died or was told to end, while the executor lives on."""
    # By name, so that neither Dask nor submitit has to be imported.
    is_named = type(error).__name__ in ("KilledWorker", "UncompletedJobError")
    return is_named or isinstance(error, SystemExit)


def copy_of(pool: Any) -> futures.ProcessPoolExecutor | None:
    """A new pool like a plain `ProcessPoolExecutor`, or None for any other executor."""
    names = "_max_workers", "_mp_context", "_initializer", "_initargs"
    if type(pool) is not futures.ProcessPoolExecutor or not vars(pool).keys() >= set(names):
        return None
    return futures.ProcessPoolExecutor(*(getattr(pool, name) for name in names))
