"""Whether all ranks have the same study and the same model, as sharing one run needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError, warn
from ....core.outputs import Name
from ....core.request import Reply
from ....models.protocol import Model
from ....questions.boundary import Boundary
from .model_ranks import ModelRanks
from .ranks import Comm

OWN_RUNS = (
    "for a run on each rank, give comm=MPI.COMM_SELF (or --alone), and build any mesh on that too"
)
_DECISIVE = "model", "domain", "threshold", "limits", "on_error"  # or else rank 0's will do
# Other processors and partitions round differently. Values may differ by the first share of their
# size; by up to the second, if that is a slight share of their distance from the threshold.
_ROUNDING, _SAME, _SLIGHT = 1e-8, 1e-5, 1e-3


@dataclass(frozen=True)
class Findings:
    """Whether the ranks' models `may_differ`, and whether they must make each call `together`."""

    may_differ: bool = False
    together: bool = False


def compare_ranks(
    comm: Comm, model: Model, study: Mapping[str, Any], group: int | None
) -> Findings:
    """Collective, and all ranks raise alike. `group` is the size of the user's, if there is one."""
    reach = ModelRanks.of(model)
    # Rank 0 alone reads a mesh, wherever the others have its file.
    study = {
        name: each for name, each in study.items() if name != "domain" or not isinstance(each, str)
    }
    own = {name: _plain(value) for name, value in study.items()} | {
        "model": _plain(model.accuracy.described())
    }
    # A group of one rank is the user's word that the model is serial.
    too_wide = group != 1 and max(reach.spread, reach.used) > (group or 1)
    everyone = comm.allgather((own, reach, too_wide, group))
    for name in ("model", "domain", *study):
        if len({each.get(name) for each, *_ in everyone} - {None}) > 1:
            message = f"the ranks share one run, but differ in their {name}"
            if name in _DECISIVE:
                raise InputError(f"{message}: {OWN_RUNS}")
            if comm.rank == 0:
                warn(f"{message}, so rank 0's counts: {OWN_RUNS}")
    for _, theirs, is_too_wide, size in everyone:
        if is_too_wide and (theirs.spread > (size or comm.size) or theirs.used > comm.size):
            raise InputError(
                f"the model works on {max(theirs.spread, theirs.used)} ranks, but "
                f"{size or comm.size} would call it together: build its mesh on the group or on "
                "MPI.COMM_SELF. If it is serial, say so with group=MPI.COMM_SELF"
            )
    suspects = [size for _, _, is_too_wide, size in everyone if is_too_wide]
    if suspects and comm.rank == 0:
        warn(_TOGETHER if suspects[0] is None else _BEYOND_GROUP)
    digests = {each.digest for _, each, *_ in everyone}
    return Findings(None in digests or len(digests) > 1, None in suspects)


_TOGETHER = (
    "the model uses a communicator of several ranks, so all ranks make each call together. For one "
    "point on each rank, build its mesh on MPI.COMM_SELF; or give group= the communicator that it "
    "runs on, which is MPI.COMM_SELF if it is serial"
)
_BEYOND_GROUP = "the model names a communicator larger than its group, and will hang if it uses it"


def warn_if_parallel(model: Model) -> None:
    """For a run that a rank makes by itself. Its peers may make the very same, which would work."""
    if max((reach := ModelRanks.of(model)).spread, reach.used) > 1:
        warn(
            "the model uses a communicator of several ranks, but this run is of one: unless they "
            "all make the very same run, its values are wrong. Build its mesh on MPI.COMM_SELF"
        )


def _plain(value: Any) -> str | None:
    """Numbers to the digits that every rank would compute alike. None for a mesh, or for none."""
    if isinstance(value, str):
        return value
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


def agree(replies: Sequence[Reply], boundaries: Sequence[Boundary] = ()) -> bool:
    """Whether answers to the same rows are equal, wherever they have values."""
    if len(replies) < 2:
        return True
    names = dict.fromkeys(name for reply in replies for name in reply.outputs)
    missing, value = (
        np.full((len(replies[0].value), 2), np.nan),
        np.array([r.value for r in replies]),
    )
    tables: dict[Name, Floats] = {} if names else {0: value}
    for name in names:  # a label that was not returned has no value
        table = np.array([reply.outputs.get(name, missing)[:, 0] for reply in replies])
        tables[name] = np.where(np.isnan(value), np.nan, np.nan_to_num(table, posinf=0, neginf=0))
    # An output with no limit may be a time, or a rank's own note.
    judged = {b.output for b in boundaries} & tables.keys() or tables.keys()
    return all(_is_even(tables[n], [b.level for b in boundaries if b.output == n]) for n in judged)


def _is_even(table: Floats, thresholds: list[float]) -> bool:
    size, *distances = (
        np.fmax.reduce(np.abs(table - each), axis=None) for each in (0, *thresholds)
    )
    allowed = np.clip(_SLIGHT * min(distances, default=np.inf), _ROUNDING * size, _SAME * size)
    return not (np.fmax.reduce(table) - np.fmin.reduce(table) > allowed).any()
