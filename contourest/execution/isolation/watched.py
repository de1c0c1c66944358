"""A model on an MPI rank. A late call is interrupted; one that ends the job is noted."""

import faulthandler
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, cast
from uuid import uuid4

from ...core.accuracy import Accuracy
from ...core.request import Request
from ...models.protocol import Answer, Model
from ..policy import Policy, call_name, timed_out
from ..stopping import RESUME_STATUS
from . import watchdog

_CLOCK_TICK = 0.02  # seconds; the system knows the start of a process only this well


class _Late(BaseException):
    """Interrupts a late call. A model's `except Exception` lets it pass."""


class Watched(Model):
    """A model whose calls a watchdog process times. It holds SIGVTALRM and the fault handler."""

    def __init__(self, model: Model, policy: Policy) -> None:
        self._model, self._policy, self._seconds = model, policy, policy.timeout or math.inf
        self._began: float | None = None
        self._handler = signal.signal(signal.SIGVTALRM, self._interrupt)
        self._watchdog = subprocess.Popen(
            [sys.executable, "-IS", watchdog.__file__, repr(self._seconds)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # the launcher kills the rank's whole group
        )
        self._started = time.monotonic()
        self._line = cast(BinaryIO, self._watchdog.stdin)
        self._reported_faults = faulthandler.is_enabled()
        faulthandler.disable()  # or a handler that PETSc has installed since would stay
        faulthandler.enable(self._line, all_threads=False)
        self._listener = threading.Thread(target=self._exit_when_told, daemon=True)
        self._listener.start()

    @property
    def accuracy(self) -> Accuracy:
        return self._model.accuracy

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        try:
            try:
                self._began = time.monotonic()
                self._say(json.dumps(described(request[start:stop], self._policy)))
                return self._model.answer(request, start, stop, seed)
            finally:
                self._began = None
        except _Late:
            raise timed_out(self._seconds) from None
        finally:
            self._say("")

    def _say(self, line: str) -> None:
        with suppress(BrokenPipeError):
            self._line.write(f"{line}\n".encode())

    def _interrupt(self, number: int, frame: Any) -> None:
        if self._began is not None and time.monotonic() - self._began >= self._seconds:
            self._kill_children(self._began)
            raise _Late

    def _kill_children(self, since: float) -> None:
        import psutil

        with suppress(psutil.Error):
            born = psutil.Process(self._watchdog.pid).create_time() + since - self._started
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    if child.pid != self._watchdog.pid and child.create_time() > born - _CLOCK_TICK:
                        child.kill()

    def _exit_when_told(self) -> None:
        assert self._watchdog.stdout is not None
        if self._watchdog.stdout.read(1):
            self._kill_children(self._began or math.inf)
            resumes = self._policy.fatal_file is not None and self._policy.tolerant
            os._exit(RESUME_STATUS if resumes else 1)

    def close(self) -> None:
        faulthandler.disable()
        if self._reported_faults:
            faulthandler.enable(sys.__stderr__ or 2)
        self._watchdog.kill()
        self._listener.join()
        with self._watchdog:
            signal.signal(signal.SIGVTALRM, self._handler or signal.SIG_DFL)


def described(batch: Request, policy: Policy) -> dict[str, Any]:
    """A call, as `note_fatal` takes it."""
    names = {"name": call_name(batch), "job": policy.job, "file": policy.fatal_file}
    return names | {"place": policy.place(batch)}


def with_fatal_calls(policy: Policy, checkpoint: Path) -> Policy:
    """The policy, with the calls that have ended earlier jobs of this checkpoint."""
    path, reasons = Path(f"{checkpoint.absolute()}.fatal"), dict[int, dict[str, str]]()
    with suppress(OSError):
        for line in path.read_text(errors="replace").splitlines():
            with suppress(ValueError, KeyError, TypeError):  # a torn line
                call = json.loads(line)
                # Each rank of a group may have noted the one attempt.
                reasons.setdefault(call["name"], {})[call["job"]] = call["reason"]
    # Under "raise" the last attempt is made, or a mended model could never get past it.
    most = None if policy.tolerant else policy.retries
    fatal = {name: list(each.values())[:most] for name, each in reasons.items()}
    return replace(policy, fatal=fatal, fatal_file=str(path), job=uuid4().hex)
