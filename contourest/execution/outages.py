"""Tells an outage, such as a preempted job or a full disk, from a failure of the model."""

import errno
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..core.remote_errors import describe

# What terminals and schedulers send to a whole job. SIGKILL and SIGXCPU are not among them,
# because they also end a single call that takes too much memory or time.
JOB_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")
    if hasattr(signal, name)
]
_MACHINE_FAULTS = {
    getattr(errno, name)
    for name in ("ENOSPC", "EDQUOT", "EFBIG", "EROFS", "EIO", "ESTALE", "EMFILE", "ENFILE")
    if hasattr(errno, name)
}
_SHELL_STATUS = 128  # a shell exits with this plus the signal that ended its command


class RemoteOutage(Exception):
    """An outage has ended a call in another process: a forked child, or a rank of a group."""


class OutageWatch:
    """Notes the job's signals while the model runs, and passes them on to their handlers.

    Attributes:
        arrived: the name of the last signal. The caller clears it before each call.
        raised: what a handler has raised, such as `SystemExit`, even if the model caught it.
    """

    def __init__(self) -> None:
        self.arrived: str | None = None
        self.raised: BaseException | None = None
        self._watchers: dict[int, Any] = {}
        self._handled = sys.exception()  # by our caller; it is the context of every later error

    def __enter__(self) -> "OutageWatch":
        if threading.current_thread() is threading.main_thread():
            for number in JOB_SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    self._watchers[number] = partial(self._pass_on, handler)
                    signal.signal(number, self._watchers[number])
        return self

    def __exit__(self, *error: Any) -> None:
        for number, watcher in self._watchers.items():
            (handler,) = watcher.args
            if signal.getsignal(number) is watcher:  # else the model has installed its own
                signal.signal(number, handler)

    def _pass_on(self, handler: Callable[[int, Any], Any], number: int, frame: Any) -> None:
        self.arrived = signal.Signals(number).name
        try:
            handler(number, frame)
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            self.raised = error
            raise

    def outage_behind(self, error: BaseException | None) -> str | None:
        """The outage that spoilt the last call, in words, or None if the model itself failed."""
        if self.arrived is not None:
            return f"it got {self.arrived}"
        causes = _chain(error, self._handled)
        return next((describe(each) for each in causes if _is_outage(each)), None)


@contextmanager
def raising_outages() -> Iterator[None]:
    """Turns the error of one call into a `RemoteOutage`, if an outage is behind it."""
    with OutageWatch() as watch:
        try:
            yield
        except (Exception, SystemExit) as error:
            if reason := watch.outage_behind(error):
                raise RemoteOutage(reason) from error
            raise


def _chain(error: BaseException | None, end: BaseException | None) -> Iterator[BaseException]:
    """An error and those that led to it, as far as `end`."""
    waiting, seen = [error], {id(end)}
    while waiting:
        if (error := waiting.pop()) is not None and id(error) not in seen:
            seen.add(id(error))
            yield error
            waiting += [error.__context__, error.__cause__]
            if isinstance(error, BaseExceptionGroup):
                waiting += error.exceptions


def _is_outage(error: BaseException) -> bool:
    if isinstance(error, subprocess.CalledProcessError):
        return -error.returncode in JOB_SIGNALS or error.returncode - _SHELL_STATUS in JOB_SIGNALS
    if isinstance(error, OSError):
        return error.errno in _MACHINE_FAULTS
    return isinstance(error, RemoteOutage | CancelledError)
