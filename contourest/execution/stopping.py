"""Ending a run early: on a signal, at a time limit, or because something failed."""

import _thread
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ..core.errors import ContourestError, InputError, real_number
from ..core.launcher import petsc_without_handlers

RESUME_STATUS = 75  # EX_TEMPFAIL of sysexits.h
GRACE_SECONDS = 2.0  # the time that a call of the model has left, once the run is to stop
STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
]

T = TypeVar("T")


class Interrupted(ContourestError):
    """A signal or `max_time` stopped the run.

    Attributes:
        exit_status: 75 if there is a checkpoint to resume from, else 128 + the signal.
    """

    def __init__(self, message: str, exit_status: int = RESUME_STATUS) -> None:
        super().__init__(message)
        self.exit_status = exit_status


class Abandoned(BaseException):
    """Raised inside a call that outlasts the grace period. A model's `except` lets it pass."""


class Stop:
    """Holds the first reason to stop, as the `error` that the run will raise."""

    def __init__(self, resumable: bool = False, max_time: float | None = None) -> None:
        self.error: BaseException | None = None
        self.may_abandon = True
        self._resumable, self._max_time = resumable, max_time
        self._deadline = self._requested = math.inf
        if max_time is not None:
            self._deadline = time.monotonic() + real_number("max_time", max_time, above=0)
            if not resumable:
                raise InputError(
                    "max_time needs a checkpoint, from which the same run then resumes"
                )
        self._exposed = False
        self._handler: Callable[[int, Any], None] | None = None

    def request(self, error: BaseException) -> None:
        """Stop, from any thread. Later reasons are mostly effects of the first, and are dropped."""
        if self.error is None:
            self.error, self._requested = error, time.monotonic()

    def check(self) -> None:
        if self.error is not None:
            raise self.error

    @property
    def seconds(self) -> float:
        """The time since the request to stop. It is negative if there was none."""
        return time.monotonic() - self._requested

    def exposed(self, function: Callable[..., T], *arguments: Any) -> T:
        """Make a call that may be abandoned: then `Abandoned` comes out of it."""
        self._install()
        self._exposed = self.may_abandon
        try:
            return function(*arguments)
        finally:
            self._exposed = False

    def unless_stopped(self, function: Callable[..., T], *arguments: Any) -> T:
        """Make a call; if it is abandoned, raise the reason to stop."""
        with suppress(Abandoned):
            return self.exposed(function, *arguments)
        assert self.error is not None
        raise self.error

    def reprieve(self) -> None:
        """Forget any request, since all evaluations are done. Only a new signal stops the rest."""
        self._deadline = self._requested = math.inf
        self.error, self.may_abandon = None, True

    def _install(self) -> None:
        # Before each call, because a library that the model imports may install its own handler.
        if self._handler is not None:
            for number in STOP_SIGNALS:
                signal.signal(number, self._handler)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Turn signals and the time limit into requests, and enforce the grace period."""
        process = os.getpid()

        def handle(number: int, frame: Any) -> None:
            if os.getpid() != process:  # a forked worker has no run to stop
                signal.signal(number, signal.SIG_DFL)
                signal.raise_signal(number)
            self._interrupt(signal.Signals(number).name, number)
            if self._exposed and self.seconds > GRACE_SECONDS:
                self._exposed = False
                raise Abandoned

        earlier = {}
        if threading.current_thread() is threading.main_thread():
            self._handler, earlier = handle, {n: signal.getsignal(n) for n in STOP_SIGNALS}
        self._install()
        try:
            with petsc_without_handlers(), repeating(self._watch, 0.05):
                yield
        finally:
            self._handler = None
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _interrupt(self, cause: str, number: int) -> None:
        if self._resumable:
            message = "the checkpoint is complete, and the same run resumes from it"
            self.request(Interrupted(f"stopped by {cause}; {message}"))
        else:
            self.request(Interrupted(f"stopped by {cause}", 128 + number))

    def _watch(self) -> None:
        if time.monotonic() > self._deadline:
            self._interrupt(f"the time limit of {self._max_time:g} s", 0)
        if self._handler and self._exposed and self.seconds > GRACE_SECONDS:
            if hasattr(signal, "pthread_kill"):  # only a real signal ends a sleep or a wait
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            else:
                _thread.interrupt_main()


@contextmanager
def repeating(action: Callable[[], None], seconds: float) -> Iterator[None]:
    """Call `action` at this interval in a thread, whatever the main thread is busy with."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(seconds):
            action()

    thread = threading.Thread(target=repeat, name="contourest", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def ignore_stop_signals() -> None:
    """Make a worker leave stopping to its run, though a scheduler may signal all processes."""
    # An empty handler, because the programs that the model starts would inherit SIG_IGN.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, frame: None)
