"""The local processes of `--workers`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from ..core.errors import whole_number
from .sources import import_problem


@contextmanager
def local_workers(count: int, source: str | None) -> Iterator[ProcessPoolExecutor]:
    """A process pool that ends with the run, whatever its workers are doing."""
    earlier = set(multiprocessing.active_children())
    # Forking is unsafe once MPI or BLAS has started threads.
    context = multiprocessing.get_context("spawn")
    with _holding_back_sigusr1():
        pool = ProcessPoolExecutor(whole_number("workers", count, 1), context, _start, (source,))
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - earlier:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _holding_back_sigusr1() -> Iterator[None]:
    """For the resource tracker, a process that a new pool starts: it inherits the mask."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start(source: str | None) -> None:
    # A terminal or a scheduler signals all processes, but stopping is the parent's to arrange.
    # Programs that the model starts would inherit SIG_IGN, and do not inherit a handler.
    for name in ("SIGINT", "SIGTERM", "SIGUSR1"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, frame: None)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if source is not None and "://" not in source:
        import_problem(source)  # the model arrives as a reference into its module


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
