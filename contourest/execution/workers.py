"""The local processes of `--workers`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from ..core.errors import whole_number
from .stopping import ignore_stop_signals


class LocalWorkers(ProcessPoolExecutor):
    """A process pool that ends with the run, whatever its workers are doing.

    Attributes:
        prepare: imports the module into which the model will arrive as a reference.
    """

    def __init__(self, count: int, prepare: Callable[[], Any] | None) -> None:
        self.prepare, self._earlier = prepare, set(multiprocessing.active_children())
        # Forking is unsafe once MPI or BLAS has started threads.
        context = multiprocessing.get_context("spawn")
        with _holding_back_sigusr1():
            super().__init__(whole_number("workers", count, 1), context, _start)

    def __exit__(self, *error: Any) -> None:
        if self._pending_work_items:
            for worker in set(multiprocessing.active_children()) - self._earlier:
                worker.kill()
        self.shutdown(cancel_futures=True)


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


def _start() -> None:
    ignore_stop_signals()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
