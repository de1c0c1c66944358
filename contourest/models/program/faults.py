"""Why a call gave no value: a failure of its point, or a fault of the machine."""

import errno
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

from ...core.errors import ModelError
from .keeper import STDERR, STDOUT

# A program can report a refused write only in words. These are the C library's.
_DISK_FULL = re.compile(
    "|".join(os.strerror(each) for each in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
)
_NO_RESOURCES = re.compile(
    rf"{os.strerror(errno.EMFILE)}|[Cc]annot fork|failed to map segment"
    rf"|fork.*(?:{os.strerror(errno.ENOMEM)}|{os.strerror(errno.EAGAIN)})"
)
_NOT_STARTED = 126, 127  # the statuses of a shell or a loader that cannot start a program
# Terminals and schedulers send these. SIGKILL is not among them: it may be for the point's memory.
_JOB_SIGNALS = "SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2"
_TAIL_BYTES = 2**14  # of a log, in which its last words are sought
_PROBE_BYTES = 2**16


class ProgramFailure(Exception):
    """One call has failed. `retries` and `on_error` say what follows."""


class NoMatch(ProgramFailure):
    """The program has printed nothing that an output's pattern matches."""


class MachineFault(ModelError):
    """No point is to blame. It ends the run, whatever `on_error` says."""


class Outage(MachineFault):
    """A fault of the machine that may pass, so the call is made again first."""


class Killed(Outage):
    """The program may have been ended from outside. If that happens again, its point has failed."""


def check_ending(status: int, folder: Path) -> None:
    """Raise what a program's status and folder show. A signal's status is its negative number."""
    errors = tail(folder / STDERR)
    number = -status if status < 0 else status - 128  # as a shell passes a signal on
    if said := _DISK_FULL.search(errors + tail(folder / STDOUT)):
        raise MachineFault(f"could not write its output ({said[0]})")
    if number == signal.SIGXFSZ:
        raise MachineFault("could not write its output (it reached the limit on a file's size)")
    _require_free_space(folder)
    if not status:
        return
    ending = f"ended with status {status}"
    if status < 0:
        ending = f"died of signal {number} ({signal.strsignal(number)})"
    if status in _NOT_STARTED or _NO_RESOURCES.search(errors):
        raise Outage(f"{ending}{last_words(folder)}")
    is_for_job = number in [getattr(signal, name) for name in _JOB_SIGNALS]
    if is_for_job and status < 0:
        raise Outage(ending)
    raise (Killed if is_for_job or number == signal.SIGKILL else ProgramFailure)(ending)


def _require_free_space(folder: Path) -> None:
    """Most programs do not notice that a write has failed, and end with status 0."""
    probe = folder / ".contourest-probe"
    try:
        probe.write_bytes(bytes(_PROBE_BYTES))
        probe.unlink()
    except FileNotFoundError:
        raise Outage("lost its folder, which something else has removed") from None
    except OSError as error:
        raise MachineFault(
            f"may have been cut short in {folder.parent}: {error.strerror}"
        ) from None


def tail(path: Path) -> str:
    """The end of a log; nothing if there is no such file."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        return file.read().decode(errors="replace")
    return ""


def last_words(folder: Path) -> str:
    """For a message: the last line of standard error, in brackets."""
    lines = tail(folder / STDERR).strip().splitlines()
    return f" ({lines[-1][:200]})" if lines else ""
