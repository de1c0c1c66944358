"""The folder of each call, and clearing those that a killed run has left behind.

A call's folder holds a mark, which is locked while the call goes on, and removed if the folder is
to be kept. The system frees a lock however its process ends, so a mark with no lock is a leftover.
"""

import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .faults import ProgramFailure

if sys.platform != "win32":
    import fcntl

_PREFIX = "contourest-call-"
_MARK = ".contourest-running"


@contextmanager
def call_folder() -> Iterator[Path]:
    """A new folder. It is kept only if the block raises a `ProgramFailure`."""
    folder, is_kept = Path(tempfile.mkdtemp(prefix=_PREFIX)), False
    try:
        with (folder / _MARK).open("wb", buffering=0) as mark:
            with suppress(OSError):  # with no lock the mark stays empty, and is never cleared
                fcntl.flock(mark, fcntl.LOCK_EX)
                mark.write(_this_machine())
            try:
                yield folder
            except ProgramFailure:
                is_kept = True
                (folder / _MARK).unlink(missing_ok=True)
                raise
    finally:
        if not is_kept:
            shutil.rmtree(folder, ignore_errors=True)


def clear_leftovers() -> None:
    """Remove this user's folders of calls that were under way on this machine, and are no more."""
    with suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            with suppress(OSError):
                if folder.lstat().st_uid == os.getuid() and _is_left_over(folder):
                    shutil.rmtree(folder, ignore_errors=True)


def _is_left_over(folder: Path) -> bool:
    with (folder / _MARK).open("r+b") as mark:
        if mark.read() != _this_machine():  # a shared disk may not show another machine's lock
            return False
        fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return (folder / _MARK).exists()  # its call may have failed just now


def _this_machine() -> bytes:
    return socket.gethostname().encode()
