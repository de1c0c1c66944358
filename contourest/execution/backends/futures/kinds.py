"""What `concurrent.futures` leaves open, and Python's, Dask's and submitit's executors settle."""

import logging
from concurrent import futures
from typing import Any

from ....core.errors import InputError
from ....core.remote_errors import describe

_UNKNOWN_WORKERS = 64

_log = logging.getLogger(__name__)


def checked_executor(executor: Any) -> Any:
    """The user's executor; for a Dask client, the client's."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if (client := _dask_client(executor)) is not None:
        # A pure task that is sent again gets its remembered error, and does not run.
        return client.get_executor(**executor._kwargs | {"pure": False})
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    return executor


def _dask_client(executor: Any) -> Any:
    return executor._client if type(executor).__name__ == "ClientExecutor" else None


def worker_count(executor: Any) -> int:
    """The interface has no way to ask. A wrong count costs speed only."""
    if (client := _dask_client(executor)) is not None:
        return sum(client.nthreads().values()) or _UNKNOWN_WORKERS
    known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return known if isinstance(known, int) else _UNKNOWN_WORKERS


def is_lost_worker(error: BaseException) -> bool:
    """Whether a task's worker died or was told to end, while the executor lives on."""
    # By name, so that neither Dask nor submitit has to be imported.
    is_named = type(error).__name__ in ("KilledWorker", "UncompletedJobError")
    return is_named or isinstance(error, SystemExit)


def copy_of(pool: futures.ProcessPoolExecutor) -> futures.ProcessPoolExecutor:
    names = "_max_workers", "_mp_context", "_initializer", "_initargs"
    return futures.ProcessPoolExecutor(*(getattr(pool, name) for name in names))


def withdraw(future: Any) -> bool:
    """Cancel a task only if it has not begun, and say whether that was so."""
    return isinstance(future, futures.Future) and future.cancel()


def cancel(future: Any) -> None:
    """A batch job is ended even if it has begun."""
    try:
        future.cancel()
    except Exception as error:
        _log.warning("a job was not cancelled (%s)", describe(error))
