"""Whether all ranks have the same study and the same model, as sharing one run needs."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.request import Reply
from ..models.protocol import Model
from .dispatch import Dispatcher
from .policy import place_of
from .ranks import Comm
from .reach import reach_of
from .work import Deliver, Piece, Work

_OWN_RUNS = "for a run on each rank, give comm=MPI.COMM_SELF, or --alone to the command"
_DECISIVE = "model", "domain", "threshold", "limits"  # rank 0's other settings do no harm
_SAME = 1e-5  # of the largest value: other processors and partitions round differently
_MOST_TRIALS, _TRIAL_SECONDS = 16, 1.0  # two models can agree at a point, so quick ones get more


@dataclass(frozen=True)
class Findings:
    """Whether the ranks' models `may_differ`, and whether they must make each call `together`."""

    may_differ: bool = False
    together: bool = False


def compare_ranks(
    comm: Comm, model: Model, study: Mapping[str, Any], group: int | None
) -> Findings:
    """Collective, and all ranks raise alike. `group` is the size of the user's, if there is one."""
    reach = reach_of(model)
    own = {name: _plain(value) for name, value in study.items()} | {"model": model.accuracy.kind}
    # A group of one rank is the user's word that the model is serial.
    too_wide = group != 1 and max(reach.spread, reach.used) > (group or 1)
    everyone = comm.allgather((own, reach, too_wide, group))
    for name in own:
        if len({each[name] for each, *_ in everyone} - {None}) > 1:
            message = f"the ranks share one run, but differ in their {name}"
            if name in _DECISIVE:
                raise InputError(f"{message}: {_OWN_RUNS}")
            if comm.rank == 0:
                warnings.warn(f"{message}, so rank 0's counts: {_OWN_RUNS}", stacklevel=2)
    for _, theirs, is_too_wide, size in everyone:
        if is_too_wide and (theirs.spread > (size or comm.size) or theirs.used > comm.size):
            raise InputError(
                f"the model works on {max(theirs.spread, theirs.used)} ranks, but "
                f"{size or comm.size} would call it together: build its mesh on the group or on "
                "MPI.COMM_SELF. If it is serial, say so with group=MPI.COMM_SELF"
            )
    suspects = [size for _, _, is_too_wide, size in everyone if is_too_wide]
    if suspects and comm.rank == 0:
        warnings.warn(_TOGETHER if suspects[0] is None else _BEYOND_GROUP, stacklevel=2)
    digests = {each.digest for _, each, *_ in everyone}
    return Findings(None in digests or len(digests) > 1, None in suspects)


_TOGETHER = (
    "the model uses a communicator of several ranks, so all ranks make each call together. For one "
    "point on each rank, build its mesh on MPI.COMM_SELF; or give group= the communicator that it "
    "runs on, which is MPI.COMM_SELF if it is serial"
)
_BEYOND_GROUP = "the model names a communicator larger than its group, and will hang if it uses it"


def _plain(value: Any) -> str | None:
    """Numbers to the digits that every rank would compute alike. None for a mesh, or for none."""
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        return ",".join(str(_plain(each)) for each in value)
    if isinstance(value, int | np.integer) and abs(int(value)) > 1e9:
        return str(value)
    if isinstance(value, int | float | np.number):
        return f"{value:.9g}"
    if hasattr(value, "low") or hasattr(value, "kwds"):  # an Axis, or a distribution
        return _plain([getattr(value, name, None) for name in ("low", "high", "args", "kwds")])
    return None


def agree(replies: Sequence[Reply]) -> bool:
    """Whether answers to the same rows are equal, wherever they have values."""
    if len(replies) < 2:
        return True
    names = dict.fromkeys(name for reply in replies for name in reply.outputs)
    missing = np.full((len(replies[0].value), 2), np.nan)
    tables = [np.array([reply.value for reply in replies])]
    failed = np.isnan(tables[0])
    for name in names:  # a label that was not returned has no value
        table = np.array([reply.outputs.get(name, missing)[:, 0] for reply in replies])
        tables.append(np.where(failed, np.nan, np.nan_to_num(table, posinf=0, neginf=0)))
    return all(map(_is_even, tables))


def _is_even(table: Floats) -> bool:
    spread = np.fmax.reduce(table) - np.fmin.reduce(table)
    return not (spread > _SAME * np.fmax.reduce(np.abs(table), axis=None)).any()


class Trial:
    """Has every rank make the run's first calls, before any value is stored."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._is_due = dispatcher, True

    def rest_of(self, work: Work, deliver: Deliver) -> Work:
        """What is left of this work. Raises if the ranks give different values."""
        if not self._is_due:
            return work
        self._is_due, work, began = False, work.dealt(), time.monotonic()
        rounds: list[list[Piece]] = []
        stop = self._dispatcher.stop
        while len(rounds) < min(len(work), _MOST_TRIALS) and stop.error is None:
            pieces = self._dispatcher.on_every_rank(work[len(rounds) : len(rounds) + 1])
            if len(pieces) == self._dispatcher.comm.size and all(each.batches for each in pieces):
                rounds.append(pieces)
            if time.monotonic() > began + _TRIAL_SECONDS:
                break
        by_rank = [Reply.join(*(piece.reply for piece in own)) for own in zip(*rounds, strict=True)]
        if not agree(by_rank):
            self._refuse(work, rounds)
        for own, *_ in rounds:
            deliver(own)
        return work[len(rounds) :]

    def _refuse(self, work: Work, rounds: list[list[Piece]]) -> None:
        replies = [[piece.reply for piece in pieces] for pieces in rounds]
        number = next((k for k, each in enumerate(replies) if not agree(each)), 0)
        batch = work[number : number + 1]
        message = f"the ranks share one run, but their models differ {place_of(batch.request)}"
        again = self._dispatcher.evaluator.piece(batch, 0.0)
        self._dispatcher.stop.check()
        if agree([again.reply, replies[number][0]]):
            raise InputError(f"{message}: {_OWN_RUNS}")
        warnings.warn(
            f"{message}. So do two calls on one rank, so that is taken for noise; {_OWN_RUNS}",
            stacklevel=2,
        )
