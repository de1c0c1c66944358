"""Times the calls of its parent, a rank, and notes the one that ends it: `watchdog.py SECONDS`.

It is a process of its own, since compiled code can keep every thread of Python from running. It
reads a line of JSON before each call and an empty line after it. Any other line is the parent's
report of its own crash. It imports nothing from contourest, to start quickly.
"""

import json
import os
import select
import signal
import sys
import time
from typing import Any

GRACE_SECONDS = 4.0  # for a late call to come back to Python, where it can be interrupted
_PAUSE_SECONDS = 0.5  # between interruptions; and for the parent to exit before it is killed
_CRASH = b"Fatal Python error: "


def note_fatal(call: dict[str, Any], reason: str) -> str:
    """Write down that this call ends the job, and return the advice to print."""
    if call["file"] is None:
        return "with a checkpoint, a resumed run would take that as a failure of the call"
    try:
        with open(call["file"], "a") as file:
            line = {"name": call["name"], "job": call["job"], "reason": reason}
            file.write(json.dumps(line) + "\n")
    except OSError as error:
        return f"that cannot be noted in {call['file']}: {error.strerror}"
    checkpoint = call["file"].removesuffix(".fatal")
    return f"a run with the checkpoint {checkpoint} takes that as one failed attempt"


def _report(call: dict[str, Any], reason: str) -> None:
    advice = note_fatal(call, reason)
    text = f"contourest: error: the model failed {call['place']}: {reason}; {advice}\n"
    os.write(2, text.encode())


def _watch(parent: int, seconds: float) -> None:
    call, deadline, rest = None, float("inf"), b""
    while True:
        left = deadline - time.monotonic()
        if call is not None and left < -GRACE_SECONDS:
            _report(call, f"it could not be interrupted after {seconds:g} s, which ends the job")
            os.write(1, b"\n")
            time.sleep(_PAUSE_SECONDS)
            if os.getppid() == parent:
                os.kill(parent, signal.SIGKILL)
            return
        if not select.select([0], [], [], min(left, 60) if left > 0 else 0)[0]:
            if left <= 0:
                os.kill(parent, signal.SIGVTALRM)
                select.select([0], [], [], _PAUSE_SECONDS)
            continue
        if not (data := os.read(0, 2**16)):
            return
        *lines, rest = (rest + data).split(b"\n")
        for line in lines:
            if not line or line.startswith(b"{"):
                call = json.loads(line or b"null")
                deadline = time.monotonic() + seconds if call else float("inf")
            elif call is not None and line.startswith(_CRASH):
                _report(call, f"it crashed its rank ({line.removeprefix(_CRASH).decode()})")
            else:
                os.write(2, line + b"\n")


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    _watch(os.getppid(), float(sys.argv[1]))
