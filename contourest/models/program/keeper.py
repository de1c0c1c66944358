"""Runs one program, and sees that nothing of it outlives the call: `keeper.py SECONDS COMMAND...`.

It is a process of its own, so that it still acts when the run is killed outright. The run holds
its standard input open; when that closes, the call is dropped. It writes the program's logs
itself, so that a full disk cannot cut them unnoticed. Its output is one line: how the program
ended, and a number. It imports nothing from contourest, to start quickly.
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
from typing import IO, BinaryIO

STDOUT, STDERR = "stdout.log", "stderr.log"
# With the program's status, nothing, the keeper's own signal, and twice an `errno`.
ENDED, LATE, SIGNALLED, UNSTARTED, UNLOGGED = "ended", "late", "signalled", "unstarted", "unlogged"
_ADOPT_ORPHANS = 36  # Linux's PR_SET_CHILD_SUBREAPER: a daemon then remains our descendant
_GRACE_SECONDS = 1.0  # between SIGTERM and SIGKILL, to return a licence
_SWEEPS = 20  # for children that are born while their parents are killed
_PAUSES = 0.002, 0.1  # between looks at the program: at first, and at most
_CHUNK = 2**20  # bytes: no pipe holds more

Ending = tuple[str, int]
Logs = dict[IO[bytes], BinaryIO]  # each pipe that is still open, and its file


def _copy(logs: Logs, seconds: float) -> bool:
    """Wait so long for output, and log it. False means that the run has dropped the call."""
    ready = select.select([sys.stdin.buffer, *logs], [], [], seconds)[0]
    for pipe in [each for each in ready if each in logs]:
        if data := os.read(pipe.fileno(), _CHUNK):
            logs[pipe].write(data)
            logs[pipe].flush()
        else:
            del logs[pipe]
    return sys.stdin.buffer not in ready


def _watch(
    program: "subprocess.Popen[bytes]", logs: Logs, seconds: float, signals: list[int]
) -> Ending | None:
    began = time.monotonic()
    while (status := program.poll()) is None and not signals:
        elapsed = time.monotonic() - began
        if elapsed > seconds:
            return LATE, 0
        if not _copy(logs, min(_PAUSES[0] + elapsed / 20, _PAUSES[1]) if logs else _PAUSES[0] * 5):
            return None
    return ENDED, status or 0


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


def _run(seconds: float, command: list[str], signals: list[int]) -> Ending | None:
    with open(STDOUT, "wb") as out, open(STDERR, "wb") as errors:
        pipe = subprocess.PIPE
        try:
            program = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, process_group=0
            )
        except OSError as error:
            return UNSTARTED, error.errno or 0
        assert program.stdout is not None and program.stderr is not None
        logs: Logs = {program.stdout: out, program.stderr: errors}
        try:
            ending = _watch(program, logs, seconds, signals)
        finally:
            _end_all(program.pid)
        _copy(logs, 0)
        return ending


def keep(seconds: float, command: list[str]) -> Ending | None:
    """Run the command in the current folder. None means that the run no longer wants to know."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1, 0, 0, 0)
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, lambda number, frame: signals.append(number))
    try:
        ending = _run(seconds, command, signals)
    except OSError as error:
        return UNLOGGED, error.errno or 0
    # A solver that is signalled too may stop half-way, and still end with status 0.
    return (SIGNALLED, signals[0]) if signals and ending else ending


if __name__ == "__main__":
    if (ending := keep(float(sys.argv[1]), sys.argv[2:])) is None:
        shutil.rmtree(os.getcwd(), ignore_errors=True)
    else:
        with contextlib.suppress(BrokenPipeError):
            os.write(sys.stdout.fileno(), f"{ending[0]} {ending[1]}".encode())
