"""Letting one run at a time write a checkpoint."""

import json
import os
import platform
import shutil
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...core.atomic import replacing
from ...core.errors import ContourestError, warn

_open_files: "weakref.WeakSet[Any]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):  # a forked worker that outlives us must not hold the lock
    os.register_at_fork(after_in_child=lambda: [file.close() for file in _open_files])


def owner_file(path: Path) -> Path:
    """The file that names the run which holds a checkpoint, or was killed while it did."""
    return path.with_name(f".{path.name[:200]}.owner")


@contextmanager
def locked(path: Path) -> Iterator[Any]:
    """The file, open for reading and appending. It is made if it is missing."""
    own, file = _this_run(), _opened(path)
    if file is None and _is_earlier_start(_owner(path), own):
        # On NFS a crashed node's lock stays until it restarts. A copy has none.
        with replacing(path) as copy, path.open("rb") as original:
            shutil.copyfileobj(original, copy)
        file = _opened(path)
    if file is None:
        owner = _owner(path)
        who = f" (process {owner.get('pid')} on {owner.get('host')})" if owner else ""
        raise ContourestError(
            f"the checkpoint {path} is in use by another run{who}: each needs its own. If that "
            "one has died with its node, copy the file and resume from the copy"
        )
    with file:
        with suppress(OSError):  # it only serves messages and requeued jobs
            owner_file(path).write_text(json.dumps(own))
        try:
            yield file
        finally:
            with suppress(OSError):
                if os.getpid() == own["pid"]:
                    owner_file(path).unlink()


def _opened(path: Path) -> Any:
    """The open and locked file, or None if another run has the lock."""
    _open_files.add(file := path.open("a+b", buffering=0))
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    except (ImportError, OSError):
        warn(f"{path} cannot be locked here: let only one run use it at a time")
    return file


def _this_run() -> dict[str, Any]:
    job, restarts = (os.environ.get(f"SLURM_{name}") for name in ("JOB_ID", "RESTART_COUNT"))
    return {"host": platform.node(), "pid": os.getpid(), "job": job, "restarts": int(restarts or 0)}


def _owner(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(owner_file(path).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _is_earlier_start(owner: dict[str, Any], own: dict[str, Any]) -> bool:
    """Whether the owner is an earlier start of this Slurm job, which Slurm has surely ended."""
    is_same_job = own["job"] is not None and owner.get("job") == own["job"]
    return is_same_job and owner.get("restarts", 0) < own["restarts"]
