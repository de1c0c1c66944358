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
# The ranks must agree on these. For any other argument, rank 0's value will do.
_DECISIVE = "model", "domain", "threshold", "limits", "on_error"
# Processors round differently, so two ranks' values may differ by a slight fraction of their
# distance from the threshold. That allowance is kept between two fractions of the values' size.
_SLIGHT, _LEAST_ALLOWED, _MOST_ALLOWED = 1e-3, 1e-8, 1e-5
_TOGETHER = (
    "the model uses a communicator of several ranks, so all ranks make each call together. For one "
    "point on each rank, build its mesh on MPI.COMM_SELF; or give group= the communicator that it "
    "runs on, which is MPI.COMM_SELF if it is serial"
)
_BEYOND_GROUP = "the model names a communicator larger than its group, and will hang if it uses it"


@dataclass(frozen=True)
class Findings:
    """Whether the ranks' models `may_differ`, and whether they must make each call `together`."""

    may_differ: bool = False
    together: bool = False


def compare_ranks(
    comm: Comm, model: Model, study: Mapping[str, Any], group: int | None
) -> Findings:
    """Compare the ranks' arguments and models. `group` is the size of the user's group, if any.

    All ranks must call this, and all raise alike.
    """
    _compare_arguments(comm, {"model": model.accuracy.described(), **study})
    everyone = comm.allgather((ModelRanks.of(model), group))
    # A group of one rank is the user's word that the model is serial.
    too_wide = [(m, size) for m, size in everyone if size != 1 and m.widest > (size or 1)]
    for found, size in too_wide:
        if found.spread > (size or comm.size) or found.used > comm.size:
            raise InputError(
                f"the model works on {found.widest} ranks, but {size or comm.size} would call it "
                "together: build its mesh on the group or on MPI.COMM_SELF. If it is serial, say "
                "so with group=MPI.COMM_SELF"
            )
    groups = [size for _, size in too_wide]
    if groups and comm.rank == 0:
        warn(_TOGETHER if groups[0] is None else _BEYOND_GROUP)
    digests = {found.digest for found, _ in everyone}
    return Findings(may_differ=None in digests or len(digests) > 1, together=None in groups)


def _compare_arguments(comm: Comm, arguments: dict[str, Any]) -> None:
    if isinstance(arguments["domain"], str):  # only rank 0 reads a mesh, so paths may differ
        arguments["domain"] = None
    everyone = comm.allgather({name: _plain(value) for name, value in arguments.items()})
    for name in arguments:
        if len({each[name] for each in everyone} - {None}) > 1:
            message = f"the ranks share one run, but differ in their {name}"
            if name in _DECISIVE:
                raise InputError(f"{message}: {OWN_RUNS}")
            if comm.rank == 0:
                warn(f"{message}, so rank 0's counts: {OWN_RUNS}")


def warn_if_parallel(model: Model) -> None:
    """Warn a rank that runs alone of a model that spans ranks. Its peers may make the same run."""
    if ModelRanks.of(model).widest > 1:
        warn(
            "the model uses a communicator of several ranks, but this run is of one: unless they "
            "all make the very same run, its values are wrong. Build its mesh on MPI.COMM_SELF"
        )


def _plain(value: Any) -> str | None:
    """An argument as text, to the digits that every rank computes alike. A mesh gives None."""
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
    value = np.array([reply.value for reply in replies])
    missing = np.full((value.shape[1], 2), np.nan)
    tables: dict[Name, Floats] = {} if names else {0: value}
    for name in names:  # a label that was not returned has no value
        table = np.array([reply.outputs.get(name, missing)[:, 0] for reply in replies])
        tables[name] = np.where(np.isnan(value), np.nan, np.nan_to_num(table, posinf=0, neginf=0))
    # An output with no limit may be a time, or a rank's own note.
    judged = {b.output for b in boundaries} & tables.keys() or tables.keys()
    return all(_is_even(tables[n], [b.level for b in boundaries if b.output == n]) for n in judged)


def _is_even(table: Floats, thresholds: list[float]) -> bool:
    """Whether each column's values are the same, but for rounding."""
    size = np.fmax.reduce(np.abs(table), axis=None)
    distances = (np.fmax.reduce(np.abs(table - each), axis=None) for each in thresholds)
    slight = _SLIGHT * min(distances, default=np.inf)
    allowed = np.clip(slight, _LEAST_ALLOWED * size, _MOST_ALLOWED * size)
    return not (np.fmax.reduce(table) - np.fmin.reduce(table) > allowed).any()
