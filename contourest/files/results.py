"""The result file: NumPy arrays and a JSON header in one `.npz`, with nothing pickled."""

import json
from collections import ChainMap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ..core.atomic import replacing
from ..core.errors import ContourestError, InputError, real_number, require_shape
from ..execution.store.contents import is_checkpoint
from ..execution.store.locking import owner_file
from ..methods.catalogue import restore_approximation
from ..methods.protocols import Approximation, Level, Report
from ..space.reading import restore_domain
from .stored_arrays import StoredArrays

FORMAT, VERSION = "contourest-result", 3
_CLOCK_SLACK = 0.5  # files that were only copied may differ in time by so many seconds
# The fields of a `Report` that the header holds as they are, and their types.
_PLAIN: dict[str, Any] = {
    "threshold": int | float | list,
    "degree": int,
    "work": int | float,
    "evaluations": int,
    "error_estimate": int | float | None,
    "converged": bool,
    "message": str,
    "info": dict,
}


def write_result(report: Report, approximation: Approximation, path: str | PathLike[str]) -> None:
    """Write a result to exactly this path, atomically. All but arrays goes into the header."""
    own = approximation.arrays()
    arrays: dict[str, Any] = {
        name: value for name, value in own.items() if isinstance(value, np.ndarray)
    }
    header = (
        {name: getattr(report, name) for name in _PLAIN}
        | {"format": FORMAT, "version": VERSION}
        | {"history": [level.described() for level in report.history]}
        | {name: value for name, value in own.items() if name not in arrays}
    )
    stored: dict[str, Any] = {
        f"domain_{name}": array for name, array in approximation.domain.arrays().items()
    } | {"header": np.array(json.dumps(header, default=_plain)), "failures": report.failures}
    with replacing(path) as file:
        np.savez(file, **stored, **arrays)


def _plain(value: Any) -> Any:
    """A value as JSON can hold it: for NumPy's numbers, and whatever a user has put in `info`."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def read_header(path: str | PathLike[str]) -> dict[str, Any]:
    """The JSON header of a result file, without its arrays."""
    with _opened(path) as (header, _):
        return header


def checkpoint_at(path: Any) -> Path | None:
    """The checkpoint that a path names, or that holds the latest values in a folder of `--out`."""
    if not isinstance(path, str | PathLike):
        return None
    if not (path := Path(path)).is_dir():
        return path if is_checkpoint(path) else None
    try:
        found = list(filter(is_checkpoint, path.iterdir()))
        if (path / "result.npz").exists():  # which is the latest, unless a run has not ended well
            found = [each for each in found if owner_file(each).exists()]
        return max(found, key=lambda each: each.stat().st_mtime, default=None)
    except OSError:
        return None


def newer_checkpoint(folder: Path) -> Path | None:
    """The checkpoint in a folder of `--out` that is newer than the result there, if any."""
    with suppress(OSError):
        written = (folder / "result.npz").stat().st_mtime
        found = (each for each in folder.iterdir() if each.stat().st_mtime > written + _CLOCK_SLACK)
        return next(filter(is_checkpoint, found), None)
    return None


def read_result(path: str | PathLike[str]) -> tuple[Report, Approximation]:
    """The inverse of `write_result`. A folder stands for the result.npz in it."""
    if isinstance(path, str | PathLike) and Path(path).is_dir():
        folder, path = path, Path(path, "result.npz")
        if not path.exists():
            raise ContourestError(
                f"{folder} has no result.npz yet: for the answer so far, name the run's checkpoint"
            )
    with _opened(path) as (header, file):
        return _restore(header, file)


@contextmanager
def _opened(path: str | PathLike[str]) -> Iterator[tuple[dict[str, Any], StoredArrays]]:
    """The checked header and the archive. Whatever fails in the block is put down to damage."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"a result is loaded from a path, not from {type(path).__name__}")
    foreign = ContourestError(f"{path} is not a contourest result")
    try:
        stream = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise ContourestError(f"cannot read {path}: {error.strerror}") from None
    with stream:
        start = stream.read(32)
        if start.startswith(b"contourest-checkpoint"):
            raise ContourestError(f"{path} is a checkpoint, not a result: resume its run")
        if not b"PK\x03\x04".startswith(start[:4]):
            raise foreign
        try:
            with ZipFile(stream) as archive:
                file = StoredArrays(archive)
                header = json.loads(str(file["header"])) if "header" in file else None
                if not isinstance(header, dict) or header.get("format") != FORMAT:
                    raise foreign
                if header["version"] > VERSION:
                    raise ContourestError(
                        f"{path} has format {header['version']}, and this contourest reads up "
                        f"to {VERSION}: upgrade it"
                    )
                yield header, file
        except MemoryError:
            raise ContourestError(f"{path} does not fit in the memory that is free") from None
        except Exception as error:  # zipfile and NumPy raise a dozen kinds on bad bytes
            if type(error) is ContourestError:
                raise
            reason = " ".join(f"{type(error).__name__}: {error}".split())
            raise ContourestError(f"{path} is truncated or damaged ({reason})") from None


def _restore(header: dict[str, Any], arrays: StoredArrays) -> tuple[Report, Approximation]:
    domain = restore_domain(arrays.under("domain_"))
    for level in np.ravel(header["threshold"]).tolist():
        real_number("threshold", level)
    require_shape(arrays, "f", (len(arrays["failures"]), domain.space.dim), "failures")
    for name, kind in _PLAIN.items():
        if not isinstance(header[name], kind):
            raise ValueError(f"the header's {name} is of the wrong type")
    if not header["history"]:
        raise ValueError("the header is incomplete")
    report = Report(
        **{name: header[name] for name in _PLAIN},
        failures=arrays["failures"],
        history=tuple(Level(**level) for level in header["history"]),
    )
    if isinstance(report.threshold, list):
        report = replace(report, threshold=tuple(report.threshold))
    return report, restore_approximation(domain, ChainMap(header, arrays))  # type: ignore[arg-type]
