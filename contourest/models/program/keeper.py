"""Runs one program, and sees that nothing of it outlives the call: `keeper.py SECONDS COMMAND...`.

It is a process of its own, so that it still acts when the run is killed outright. The run holds
its standard input open; when that closes, the call is dropped. Its output is one line: how the
program ended. It imports nothing from contourest, to start quickly.
"""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys
import time

STDOUT, STDERR = "stdout.log", "stderr.log"
DONE, UNSTARTED = "done", "cannot be started"
_ADOPT_ORPHANS = 36  # Linux's PR_SET_CHILD_SUBREAPER: a daemon then remains our descendant
_GRACE_SECONDS = 1.0  # between SIGTERM and SIGKILL, to return a licence
_SWEEPS = 20  # for children that are born while their parents are killed
_PAUSES = 0.002, 0.1  # between looks at the program: at first, and at most


def _watch(program: "subprocess.Popen[bytes]", seconds: float, signals: list[int]) -> str | None:
    """How it ended, or None if the run no longer wants to know."""
    began = time.monotonic()
    while (status := program.poll()) is None:
        elapsed = time.monotonic() - began
        if elapsed > seconds:
            return f"took over {seconds:g} s"
        if signals:
            return f"was stopped by {signal.Signals(signals[0]).name}"
        if select.select([sys.stdin], [], [], min(_PAUSES[0] + elapsed / 20, _PAUSES[1]))[0]:
            return None
    if status < 0:
        return f"died of signal {-status} ({signal.strsignal(-status)})"
    return f"ended with status {status}" if status else DONE


def _end_all(group: int) -> None:
    import psutil  # `import contourest` loads this file for its names

    for number in (signal.SIGTERM, *[signal.SIGKILL] * _SWEEPS):
        left = psutil.Process().children(recursive=True)
        with contextlib.suppress(OSError):  # the group has the orphans that we could not adopt
            os.killpg(group, number)
        if not left:
            return
        for process in left:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)
        psutil.wait_procs(left, _GRACE_SECONDS)


def keep(seconds: float, command: list[str]) -> str | None:
    """Run the command in the current folder."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1, 0, 0, 0)
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, lambda number, frame: signals.append(number))
    try:
        with open(STDOUT, "wb") as out, open(STDERR, "wb") as errors:
            program = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=out, stderr=errors, process_group=0
            )
    except OSError as error:
        return f"{UNSTARTED}: {error.strerror}"
    try:
        return _watch(program, seconds, signals)
    finally:
        _end_all(program.pid)


if __name__ == "__main__":
    if (ending := keep(float(sys.argv[1]), sys.argv[2:])) is None:
        shutil.rmtree(os.getcwd(), ignore_errors=True)
    else:
        with contextlib.suppress(BrokenPipeError):
            os.write(sys.stdout.fileno(), ending.encode())
