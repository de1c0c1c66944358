"""Values that exist already, from arrays or from a file. Their points are the user's."""

import zipfile
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, Levels, named_accuracy
from ..core.errors import InputError, real_numbers, warn
from ..core.outputs import error_columns, label_outputs, split_columns
from ..core.request import Measurements, require_consistent
from ..execution.store.contents import read_contents
from ..execution.store.records import MAGIC
from ..methods.protocols import Approximation
from ..questions.question import Question
from ..space.box import Box
from ..space.domain import Domain
from ..space.reading import checked_points
from ..surrogates.pooling import pooled
from .results import read_result
from .tables.measured import TableFile, read_table


def read_measurements(data: Any, domain: Domain, regions: Question, tolerant: bool) -> Measurements:
    """Check `estimate`'s `data`. Unless `tolerant`, an earlier run's failures are left out."""
    dim = domain.space.dim
    if isinstance(data, str | PathLike) and is_table(Path(data)):
        data = TableFile(Path(data))
    if isinstance(data, TableFile):
        table = read_table(data, domain, regions, tolerant)
        if count := len(table.pending):
            warn(f"{data.path} has {count:,} rows with no result yet")
        found = table.done
    elif isinstance(data, tuple | list) and len(data) in (2, 3):
        found = _from_arrays(dim, regions, *data)
        if not tolerant and np.isnan(found.value).any():
            row = np.isnan(found.value).argmax()
            raise InputError(f"value {row} of the data is not finite, and on_error is 'raise'")
    elif isinstance(data, str | PathLike | Measurements):
        found = (
            data if isinstance(data, Measurements) else in_order(*_from_file(Path(data)), domain)
        )
        if found.x.shape[1] != dim:
            raise InputError(f"the data have {found.x.shape[1]} axes, and the domain has {dim}")
    else:
        raise InputError(
            "data must be (x, y), (x, y, stderr), a result, or the path of a table, a result "
            f"or a checkpoint, not {type(data).__name__}"
        )
    regions.require_outputs(found, "the data")
    found = regions.judged(found)
    require_consistent(found := found[np.isfinite(found.value) | tolerant])
    return found


def as_data(approximation: Approximation) -> Measurements:
    """The values that an approximation was made from, at the user's points."""
    found = approximation.measurements()
    return replace(found, x=approximation.domain.space.to_record(found.x))


def in_order(data: Measurements, names: Any, domain: Domain) -> Measurements:
    """The data with their axes in the domain's order, if both have names."""
    if not (isinstance(names, list) and domain.names and len(names) == len(domain.names)):
        return data
    if sorted(names) == sorted(domain.names) and len(set(names)) == len(names):
        return replace(data, x=data.x[:, [names.index(name) for name in domain.names]])
    if any(
        old != new and old in domain.names for old, new in zip(names, domain.names, strict=True)
    ):
        raise InputError(f"the data have the axes {names}, and the domain has {list(domain.names)}")
    return data


def _from_arrays(dim: int, regions: Question, x: Any, y: Any, stderr: Any = None) -> Measurements:
    points = checked_points(x, dim)[0].copy()
    if not np.isfinite(points).all():
        raise InputError(
            f"point {np.isfinite(points).all(axis=1).argmin()} of the data is not finite"
        )
    count = len(points)
    if regions.reads_labels:
        outputs = label_outputs(y, count)
    elif regions.reads_outputs:
        columns = split_columns(y, count)
        errors = error_columns(stderr, columns, count)
        outputs = {name: _column(each, errors[name], count) for name, each in columns.items()}
    else:
        outputs = {0: _column(y, stderr, count)}
    reply = regions.reply(outputs, count)
    return Measurements(points, reply.value, reply.spread, reply.outputs)


def _column(y: Any, stderr: Any, count: int) -> np.ndarray:
    values, errors = real_numbers("the data's values", y, count), np.full(count, np.nan)
    if stderr is not None:
        errors[:] = real_numbers("stderr", stderr, count if np.ndim(stderr) else 1)
        if (errors < 0).any() or np.isinf(errors).any():
            raise InputError("stderr must be finite and not negative; NaN where it is unknown")
    return np.column_stack([np.where(np.isfinite(values), values, np.nan), errors])


def is_table(path: Path) -> bool:
    """Whether a file holds a table, and not a checkpoint or a result."""
    try:
        with path.open("rb") as file:
            start = file.read(len(MAGIC))
        if not start.startswith(b"PK\x03\x04"):
            return start != MAGIC
        with zipfile.ZipFile(path) as archive:
            return "header.npy" not in archive.namelist() and path.suffix != ".npz"
    except zipfile.BadZipFile:
        return path.suffix.lower() in (".xlsx", ".xlsm", ".ods")
    except OSError:
        return False


def _from_file(path: Path) -> tuple[Measurements, Any]:
    """The values in a result or a checkpoint, and the names of their axes if it has them."""
    try:
        if not path.is_dir():
            with path.open("rb") as file:
                if file.read(len(MAGIC)) == MAGIC:
                    return _from_checkpoint(path)
    except OSError as error:
        raise InputError(f"cannot read the data {path}: {error.strerror}") from None
    report, approximation = read_result(path)
    return as_data(approximation), report.info.get("axes")


def _from_checkpoint(path: Path) -> tuple[Measurements, Any]:
    contents = read_contents(path)
    identity, (request, reply), added = (
        contents.header.identity,
        contents.answers(),
        contents.added(),
    )
    if identity.get("model") == Levels.kind:
        raise InputError(f"the checkpoint {path} is a Hierarchy's: give its result as data")
    accuracy = named_accuracy(identity.get("model"), Accuracy.beta)
    # The box only says which points are neighbours.
    x = np.concatenate([request.x, added.x, np.array(identity["domain"], float).T])
    low, high = x[-2:] if identity.get("scales") is None else (x.min(axis=0), x.max(axis=0))
    box = Box(np.column_stack([low, np.where(high > low, high, low + 1)]), np.ones(len(low), int))
    table = pooled(box, accuracy, [(None, added), (request, reply)])
    return table, identity.get("names") or identity.get("options", {}).get("axes")
