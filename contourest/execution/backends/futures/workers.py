"""The local processes of `--workers`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from ....core.errors import whole_number
from ...stopping import STOP_SIGNALS, ignore_stop_signals


class LocalWorkers(ProcessPoolExecutor):
    """A process pool that ends with the run, whatever its workers are doing.

    Attributes:
        prepare: imports the module into which the model will arrive as a reference.
    """

    def __init__(self, count: int, prepare: Callable[[], Any] | None) -> None:
        self.prepare, self._earlier = prepare, set(multiprocessing.active_children())
        # Forking is unsafe once MPI or BLAS has started threads.
        context = multiprocessing.get_context("spawn")
        self.num_workers, self._unfinished = whole_number("workers", count, 1), set[Future]()
        with _holding_back_signals():
            super().__init__(self.num_workers, context, _start)

    def submit(self, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        with _holding_back_signals():  # a worker starts with its first task
            future = super().submit(*arguments, **options)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def __exit__(self, *error: Any) -> None:
        if self._unfinished:
            for worker in set(multiprocessing.active_children()) - self._earlier:
                worker.kill()
        self.shutdown(cancel_futures=True)


@contextmanager
def _holding_back_signals() -> Iterator[None]:
    """Block the stop signals for processes that start meanwhile, which have no handlers yet."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start() -> None:
    ignore_stop_signals()
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
