"""The result file: NumPy arrays and a JSON header in one `.npz`, with nothing pickled."""

import json
import os
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import numpy as np

from .cells import Cells
from .domain import restore_domain
from .errors import ContourestError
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
    arrays = {f"domain_{name}": array for name, array in result._domain.arrays().items()} | {
        "header": np.array(json.dumps(header)),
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
    partial = Path(f"{path}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            np.savez(file, **arrays)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise ContourestError(f"cannot write {path}: {error.strerror}") from error


def load(path: str | PathLike[str]) -> Result:
    """Read a file that `Result.save` wrote."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
    except OSError as error:
        raise ContourestError(f"cannot read {path}: {error.strerror}") from error
    header = json.loads(str(arrays["header"]))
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
