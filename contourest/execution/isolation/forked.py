"""A model in a child process, which can be killed whatever it is doing.

Pebble 5.2 and loky 3.7 were tried in its place. With both, a program that the model has started
outlives a crash of the model, and both that program and the worker outlive a SIGKILL of the run.
Pebble also leaves the program running after a time limit. loky needs a model that can be pickled,
and takes 0.7 s for each start where a fork takes 0.04 s.
"""

import atexit
import ctypes
import gc
import io
import os
import signal
import subprocess
import sys
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from ...core.accuracy import Accuracy
from ...core.errors import ContourestError, ModelError
from ...core.launcher import alone
from ...core.remote_errors import Carried, describe, users_frames
from ...core.request import Request
from ...models.protocol import Answer, Model
from ..outages import JOB_SIGNALS, RemoteOutage, raising_outages
from ..policy import Crash, timed_out
from ..stopping import ignore_stop_signals

_LOOK_SECONDS = 0.1  # a dead child's own children may hold its pipe open, so it is polled
_KILL_SECONDS = 0.5  # a kill may be meant for the whole run, which then must not blame the point
_EXIT_SECONDS = 30.0
_SOFT_PAUSE = 1  # OpenMP's omp_pause_soft
# A shell that joins the child's process group, and kills that group when this process has gone.
_SENTINEL = "trap '' INT TERM HUP USR1; read line; kill -s KILL 0"


class Forked(Model):
    """A model whose calls run in one child process, which is replaced after a hang or a crash.

    Args:
        load: makes the model, in the child. Its time does not count towards `seconds`.
    """

    def __init__(
        self, load: Callable[[], Model], accuracy: Accuracy, seconds: float | None
    ) -> None:
        self._load, self._accuracy, self._seconds = load, accuracy, seconds
        self._child: _Child | None = None
        self._advice = ""

    @property
    def accuracy(self) -> Accuracy:
        return self._accuracy

    def advice(self, message: str) -> str:
        return self._advice

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        self._advice = ""
        try:
            answer, error, self._advice = self._ready().ask(
                (request[start:stop], seed), self._seconds
            )
        except BaseException:
            self._end(politely=False)
            raise
        if error is not None:
            raise error
        return answer

    def _ready(self) -> "_Child":
        if self._child is not None and self._child.has_ended():  # between calls: no point's fault
            self.close()
        if self._child is None:
            try:
                self._child = _Child(self._load)
                error = self._child.receive(None)
            except (OSError, Crash) as fault:
                error = fault
            if error is not None:
                raise ModelError(f"cannot start the model's process: {describe(error)}") from error
        assert self._child is not None
        return self._child

    def close(self) -> None:
        self._end(politely=True)

    def _end(self, politely: bool) -> None:
        child, self._child = self._child, None
        if child is None:
            return
        try:
            if politely:
                child.dismiss()
        finally:
            child.kill()


class _Child:
    """The child process, as its parent sees it. It leads a process group of its own."""

    def __init__(self, load: Callable[[], Model]) -> None:
        self._pipe, theirs = Pipe()
        self._status: int | None = None
        _flush(every_file=True)  # or the child would write the same again
        _pause_openmp()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads
            self._pid = os.fork()
        if not self._pid:
            self._pipe.close()
            _serve(theirs, load)
        theirs.close()
        os.setpgid(self._pid, self._pid)
        self._sentinel = subprocess.Popen(
            ["/bin/sh", "-c", _SENTINEL], stdin=subprocess.PIPE, process_group=self._pid
        )
        self._pipe.send(None)

    def ask(self, question: Any, seconds: float | None) -> Any:
        with suppress(OSError):  # it has died, which `receive` reports
            self._pipe.send(question)
        return self.receive(seconds)

    def receive(self, seconds: float | None) -> Any:
        began = time.monotonic()
        with suppress(EOFError, ConnectionError):
            while not self._pipe.poll(min(_LOOK_SECONDS, seconds or _LOOK_SECONDS)):
                if self.has_ended():
                    raise EOFError
                if seconds is not None and time.monotonic() - began >= seconds:
                    raise timed_out(seconds)
            return self._pipe.recv()
        self._wait(_KILL_SECONDS)
        if (status := self._status or 0) == -signal.SIGKILL:
            time.sleep(_KILL_SECONDS)
        if status < 0:
            kind = RemoteOutage if -status in JOB_SIGNALS else Crash
            raise kind(f"its process died of signal {-status} ({signal.strsignal(-status)})")
        raise Crash(f"its process ended with status {status}")

    def has_ended(self) -> bool:
        if self._status is None and (found := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._status = os.waitstatus_to_exitcode(found[1])
        return self._status is not None

    def dismiss(self) -> None:
        """Let it clean up, as the model would at the end of a script."""
        with suppress(OSError):
            self._pipe.send(None)
        self._wait(_EXIT_SECONDS)

    def _wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.has_ended() and time.monotonic() < deadline:
            time.sleep(0.001)

    def kill(self) -> None:
        import psutil

        family = []
        if not self.has_ended():
            with suppress(psutil.Error):  # some may have left the group
                family = psutil.Process(self._pid).children(recursive=True)
        with suppress(OSError):
            os.killpg(self._pid, signal.SIGKILL)
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        self._sentinel.communicate()
        self._pipe.close()
        if self._status is None:
            os.waitpid(self._pid, 0)


def _serve(pipe: Connection, load: Callable[[], Model]) -> NoReturn:
    """The child's whole life. It must never return into its copy of the run."""
    try:
        ignore_stop_signals()
        for number in (signal.SIGTTOU, signal.SIGTTIN):  # to a terminal it is a background job
            signal.signal(number, signal.SIG_IGN)
        pipe.recv()  # its group and sentinel are in place
        with _own_exit_handlers(), alone():
            try:
                model = load()
            except BaseException as error:
                pipe.send(Carried(error))
                raise
            pipe.send(None)
            while (question := pipe.recv()) is not None:
                pipe.send(_call(model, *question))
        _flush(every_file=True)
    finally:
        os._exit(0)


@contextmanager
def _own_exit_handlers() -> Iterator[None]:
    """Forget the parent's exit handlers, and afterwards run those that the model has registered.

    Otherwise the child would remove its parent's temporary folders, or leave its own behind.
    Python has no public way to do this.
    """
    atexit._clear()
    weakref.finalize._registry.clear()  # type: ignore[attr-defined]
    weakref.finalize._registered_with_atexit = False  # type: ignore[attr-defined]
    yield
    atexit._run_exitfuncs()


def _call(model: Model, batch: Request, seed: int) -> tuple[Any, Any, str]:
    try:
        with raising_outages():
            return model.answer(batch, 0, len(batch), seed), None, ""
    except BaseException as error:
        advice = model.advice(str(error))
        if not isinstance(error, ContourestError):
            error.__traceback__ = users_frames(error)
        return None, Carried(error, stand_in=RuntimeError), advice
    finally:
        _flush()


def _flush(every_file: bool = False) -> None:
    kinds = io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom
    files = [each for each in gc.get_objects() if type(each) in kinds] if every_file else []
    for stream in (sys.stdout, sys.stderr, *files):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    ctypes.CDLL(None).fflush(None)


def _pause_openmp() -> None:
    """End GNU OpenMP's threads. A fork would not have them, and would wait for them for ever."""
    from threadpoolctl import ThreadpoolController

    for library in ThreadpoolController().select(prefix="libgomp").lib_controllers:
        if pause := getattr(library.dynlib, "omp_pause_resource_all", None):
            pause(_SOFT_PAUSE)
