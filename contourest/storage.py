"""The result file: NumPy arrays and a JSON header in one `.npz`, with nothing pickled."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import replacing
from .basis import MAX_DEGREE
from .cells import Cells
from .domain import restore_domain
from .errors import ContourestError, InputError, real_number, whole_number
from .loop import Level
from .result import Result

FORMAT, VERSION = "contourest-result", 1
_PLAIN = (
    *("threshold", "degree", "work", "evaluations"),
    *("error_estimate", "converged", "message", "info"),
)


def save(result: Result, path: str | PathLike[str]) -> None:
    """Write `result` to exactly this path, atomically."""
    header = {name: getattr(result, name) for name in _PLAIN} | {
        "format": FORMAT,
        "version": VERSION,
        "history": [asdict(level) for level in result.history],
        "comparisons": result._comparisons,
    }
    arrays: dict[str, Any] = {
        f"domain_{name}": array for name, array in result._domain.arrays().items()
    } | {
        "header": np.array(json.dumps(header, default=_plain)),
        "root": result._cells.root,
        "level": result._cells.level,
        "index": result._cells.index,
        "nodes": result._ids,
        "values": result._values,
        "stderr": result._stderr,
        "failures": result.failures,
    }
    if result._margin is not None:
        arrays["margin"] = result._margin
    with replacing(path) as file:
        np.savez(file, **arrays)


def _plain(value: Any) -> Any:
    """NumPy's numbers, and whatever a user has put in `info`."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def read_header(path: str | PathLike[str]) -> dict[str, Any]:
    """The JSON header of a result file, without its arrays."""
    with _opened(path) as (header, _):
        return header


def load(path: str | PathLike[str]) -> Result:
    """Read a file that `Result.save` wrote, or a folder of `run --out`. It never runs code."""
    if isinstance(path, str | PathLike) and Path(path).is_dir():
        path = Path(path, "result.npz")
    with _opened(path) as (header, file):
        result = _restore(header, dict(file))
        _check(result)
        return result


@contextmanager
def _opened(path: str | PathLike[str]) -> Iterator[tuple[dict[str, Any], Any]]:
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
            with np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
                header = json.loads(str(file["header"])) if "header" in file else None
                if not isinstance(header, dict) or header.get("format") != FORMAT:
                    raise foreign
                if header["version"] > VERSION:
                    raise ContourestError(
                        f"{path} has format {header['version']}, and this contourest reads up "
                        f"to {VERSION}: upgrade it"
                    )
                yield header, file
        except Exception as error:  # zipfile and NumPy raise a dozen kinds on bad bytes
            if type(error) is ContourestError:
                raise
            reason = " ".join(f"{type(error).__name__}: {error}".split())
            raise ContourestError(f"{path} is truncated or damaged ({reason})") from None


def _restore(header: dict[str, Any], arrays: dict[str, Any]) -> Result:
    domain = {name[7:]: array for name, array in arrays.items() if name.startswith("domain_")}
    return Result(
        **{name: header[name] for name in _PLAIN},
        failures=arrays["failures"],
        history=tuple(Level(**level) for level in header["history"]),
        _domain=restore_domain(domain),
        _cells=Cells(arrays["root"], arrays["level"], arrays["index"]),
        _ids=arrays["nodes"],
        _values=arrays["values"],
        _stderr=arrays["stderr"],
        _margin=arrays.get("margin"),
        _comparisons=header["comparisons"],
    )


def _check(result: Result) -> None:
    """Arrays that do not fit together must fail now, and not in some later use."""
    cells, ids, dim = result._cells, result._ids, result._domain.dim
    degree = whole_number("degree", result.degree, 1, MAX_DEGREE)
    real_number("threshold", result.threshold)
    count, nodes = len(cells), len(result._values)
    expected = {
        "root": (cells.root, "iu", (count,)),
        "level": (cells.level, "iu", (count,)),
        "index": (cells.index, "iu", (count, dim)),
        "nodes": (ids, "iu", (count, (degree + 1) ** dim)),
        "values": (result._values, "f", (nodes,)),
        "stderr": (result._stderr, "f", (nodes,)),
        "failures": (result.failures, "f", (len(result.failures), dim)),
        "margin": (np.empty(count) if result._margin is None else result._margin, "f", (count,)),
    }
    for name, (array, kinds, shape) in expected.items():
        if array.dtype.kind not in kinds or array.shape != shape:
            raise ValueError(f"{name} holds {array.dtype} of shape {array.shape}")
    limits = {"root": result._domain.n_roots, "level": 63, "nodes": nodes}
    for name, limit in limits.items():
        if not 0 <= expected[name][0].min() <= expected[name][0].max() < limit:
            raise ValueError(f"{name} is out of range")
    if (cells.index >> cells.level[:, None]).any():
        raise ValueError("index is out of range")
    if not result.history or not isinstance(result.info, dict):
        raise ValueError("the header is incomplete")
