"""Values that exist already, from arrays or from a file."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, named_accuracy
from ..core.errors import InputError, real_numbers
from ..core.request import Measurements, require_consistent
from ..execution.checkpoint import read_answers
from ..execution.records import MAGIC
from ..methods.kriging.sites import Sites
from ..space.reading import checked_points, read_domain
from .results import read_result


def read_measurements(data: Any, dim: int, tolerant: bool) -> Measurements:
    """Check `estimate`'s `data`. Unless `tolerant`, an earlier run's failures are left out."""
    if isinstance(data, tuple | list) and len(data) in (2, 3):
        found = _from_arrays(dim, *data)
        if not tolerant and np.isnan(found.value).any():
            row = np.isnan(found.value).argmax()
            raise InputError(f"value {row} of the data is not finite, and on_error is 'raise'")
    elif isinstance(data, str | PathLike | Measurements):
        found = data if isinstance(data, Measurements) else _from_file(Path(data))
        if found.x.shape[1] != dim:
            raise InputError(f"the data have {found.x.shape[1]} axes, and the domain has {dim}")
        found = found[np.isfinite(found.value) | tolerant]
    else:
        raise InputError(
            "data must be (x, y), (x, y, stderr), a result, or the path of a result or a "
            f"checkpoint, not {type(data).__name__}"
        )
    require_consistent(found)
    return found


def _from_arrays(dim: int, x: Any, y: Any, stderr: Any = None) -> Measurements:
    points = checked_points(x, dim)[0].copy()
    if not np.isfinite(points).all():
        raise InputError(
            f"point {np.isfinite(points).all(axis=1).argmin()} of the data is not finite"
        )
    values, errors = real_numbers("the data's values", y, len(points)), np.full(len(points), np.nan)
    if stderr is not None:
        errors[:] = real_numbers("stderr", stderr, len(points) if np.ndim(stderr) else 1)
        if (errors < 0).any() or np.isinf(errors).any():
            raise InputError("stderr must be finite and not negative; NaN where it is unknown")
    return Measurements(points, np.where(np.isfinite(values), values, np.nan), errors)


def _from_file(path: Path) -> Measurements:
    try:
        if not path.is_dir():
            with path.open("rb") as file:
                if file.read(len(MAGIC)) == MAGIC:
                    return _from_checkpoint(path)
    except OSError as error:
        raise InputError(f"cannot read the data {path}: {error.strerror}") from None
    return read_result(path)[1].measurements()


def _from_checkpoint(path: Path) -> Measurements:
    identity, request, reply, added = read_answers(path)
    accuracy = named_accuracy(identity.get("model"), Accuracy.beta)
    sites = Sites(read_domain(identity["domain"], None), accuracy)
    sites.add(added)
    sites.tell(request, reply)
    return sites.measurements()
