"""Keeping what a run with no --checkpoint pays for, and saying how to go on from that."""

import os
import shlex
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from ..core.errors import ContourestError, SoFar
from ..execution.store.contents import read_contents
from ..execution.store.locking import locked

NAME = "evaluations.ckpt"


def set_aside(path: Path) -> Path | None:
    """Make room for a new run's evaluations. The model may have been edited since the old ones."""
    if not path.exists():
        return None
    with locked(path):  # which raises if a live run has it
        pass
    # Only now, since Windows cannot rename a file that is open.
    names = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
    aside = path.rename(next(name for name in names if not name.exists()))
    with suppress(FileNotFoundError):
        Path(f"{path}.fatal").rename(f"{aside}.fatal")
    return aside


def adds_nothing(old: Path, new: Path | None) -> bool:
    """Whether every evaluation in one checkpoint is in the other too."""
    try:
        asked, told = read_contents(old).answers()
        if not len(asked) or new is None:
            return not len(asked)
        request, reply = read_contents(new).answers()
    except (ContourestError, OSError):
        return False
    shared = np.isin(request.names, asked.names)  # both are in the order of their names
    pairs = [(request.x, asked.x), (reply.value, told.value)]
    pairs += [(reply.outputs.get(name, reply.value), each) for name, each in told.outputs.items()]
    return all(np.array_equal(ours[shared], theirs, equal_nan=True) for ours, theirs in pairs)


def resuming(words: Sequence[str], ranks: int, path: Path) -> str:
    """The command."""
    launcher = ["mpirun", "-n", str(ranks)] * (ranks > 1)
    return shlex.join([*launcher, "contourest", *words, "--checkpoint", str(path)])


def say_how_to_resume(
    error: BaseException, words: Sequence[str], ranks: int, path: Path | None
) -> None:
    """As a note on the error. With no `path`, the evaluations are saved first."""
    if (so_far := SoFar.of(error)) is None:
        return
    if path is None:
        try:
            descriptor, name = tempfile.mkstemp(".ckpt", "contourest-")
            os.close(descriptor)
            so_far.paid.save(path := Path(name))
        except (OSError, ContourestError) as fault:
            error.add_note(f"the evaluations could not be saved ({fault})")
            return
    error.add_note(
        f"the evaluations so far are saved; to go on from them:\n  {resuming(words, ranks, path)}"
    )
