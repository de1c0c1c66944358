"""The checkpoint: a header, then records of finished evaluations. See docs/formats.md."""

import contextlib
import json
import os
import struct
import warnings
import weakref
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Keys
from ..core.errors import ContourestError, InputError
from ..core.keys import axis_key, scramble
from ..core.request import Reply, Request
from ..methods.protocols import Method
from .stopping import repeating

MAGIC, VERSION = b"contourest-checkpoint ", 1
_MARK = b"\xffREC"
_RECORD = struct.Struct("<4sII")  # the mark, the number of rows, their CRC-32
_ROW = np.dtype(
    [("key", "<u8"), ("start", "<f8"), ("cost", "<f8"), ("value", "<f8"), ("spread", "<f8")]
)
_LONGEST_HEADER = 2**20
_SYNC_SECONDS = 1.0

_open_files: "weakref.WeakSet[Any]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):  # a forked worker that outlives us must not hold the lock
    os.register_at_fork(after_in_child=lambda: [file.close() for file in _open_files])


def row_names(key: Keys, start: Floats, cost: Floats) -> Keys:
    """One number for each row of a request, the same in every run."""
    return scramble(key + axis_key(start, -2)) + axis_key(cost, -1)


def run_identity(
    method: Method, seed: int | None, problem: dict[str, Any] | None
) -> dict[str, Any]:
    """All that decides the value of a row. The rule, grid, degree and threshold do not."""
    identity = {
        "problem": problem and problem["name"],
        "options": (problem or {}).get("options", {}),
        "domain": method.domain.bounds.tolist(),
        "mesh": method.domain.digest(),
        "model": method.accuracy.kind,
        "block": method.accuracy.largest_block and int(method.accuracy.largest_block),
        "seed": seed,
    }
    return json.loads(json.dumps(identity, default=str))


class Checkpoint:
    """An open and locked file. Nothing in it changes before the first `append`."""

    def __init__(self, path: str | PathLike[str], identity: dict[str, Any]) -> None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self.path = Path(path)
        self._header = MAGIC + f"{VERSION}\n{json.dumps(identity)}\n".encode()
        self._unsynced = self._trimmed = False
        self._fault: OSError | None = None
        with contextlib.ExitStack() as stack:
            try:
                if not self.path.parent.exists():
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                self._file = stack.enter_context(self.path.open("a+b", buffering=0))
                _open_files.add(self._file)
                self._lock()
                self._read(identity)
            except OSError as error:
                message = f"cannot open the checkpoint {path}: {error.strerror}"
                raise ContourestError(message) from None
            if not self._end:
                self._write(self._header)
            stack.callback(self._sync)
            stack.enter_context(repeating(self._sync, _SYNC_SECONDS))
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()
        self._check_sync()

    def _lock(self) -> None:
        try:
            import fcntl

            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ContourestError(f"the checkpoint {self.path} is in use by another run") from None
        except (ImportError, OSError):
            message = f"{self.path} cannot be locked here: let only one run use it at a time"
            warnings.warn(message, stacklevel=2)

    def _read(self, identity: dict[str, Any]) -> None:
        self._file.seek(0)
        self._end = self._check_header(self._file.read(_LONGEST_HEADER), identity)
        self._file.seek(0)
        data, payloads = self._file.readall() if self._end else b"", []
        for payload, end in _records(data, self._end):
            payloads.append(payload)
            self._end = end
        self._rows = np.frombuffer(b"".join(payloads), _ROW)
        names = row_names(self._rows["key"], self._rows["start"], self._rows["cost"])
        self._order = np.argsort(names, kind="stable")
        self._names = names[self._order]

    def _check_header(self, data: bytes, identity: dict[str, Any]) -> int:
        """Its length; 0 if the file ends inside it, and so holds no evaluations."""
        first, *lines = data.split(b"\n", 2)
        version = first[len(MAGIC) :]
        if not lines and (MAGIC + str(VERSION).encode()).startswith(first):
            return 0
        if not (first.startswith(MAGIC) and version.isdigit()):
            raise ContourestError(f"{self.path} is not a checkpoint: choose another path")
        if int(version) > VERSION:
            raise ContourestError(
                f"the checkpoint {self.path} has format {int(version)}, and this contourest "
                f"reads up to {VERSION}: upgrade it"
            )
        if len(lines) < 2 and len(data) < _LONGEST_HEADER:
            return 0
        try:
            stored = dict(json.loads(lines[0]))
        except (ValueError, TypeError):
            raise ContourestError(f"the header of the checkpoint {self.path} is damaged") from None
        for name, value in identity.items():
            if json.dumps(stored.get(name), sort_keys=True) != json.dumps(value, sort_keys=True):
                raise ContourestError(
                    f"the checkpoint {self.path} is of another run, with {name} "
                    f"{stored.get(name)!r} and not {value!r}: choose another path"
                )
        return len(first) + len(lines[0]) + 2

    def recall(self, request: Request, reply: Reply, failures: bool) -> Bools:
        """Fill in what earlier runs found, their `failures` only if asked; say which rows."""
        if not len(self._names):
            return np.zeros(len(request), bool)
        names = row_names(request.key, request.start, request.cost)
        order = np.argsort(names)  # sorted queries keep the search in the cache
        place = np.empty(len(names), np.intp)
        place[order] = np.searchsorted(self._names, names[order], side="right") - 1
        known = self._names[place] == names
        stored = self._rows[self._order[place[known]]]
        reply.value[known], reply.spread[known] = stored["value"], stored["spread"]
        if not failures:
            known[known] = np.isfinite(stored["value"])
        return known

    def append(self, request: Request, rows: Any, value: Floats, spread: Floats) -> None:
        """Add one record, which a later run reads whole or not at all."""
        table = np.empty(len(value), _ROW)
        table["key"], table["start"] = request.key[rows], request.start[rows]
        table["cost"], table["value"], table["spread"] = request.cost[rows], value, spread
        payload = table.tobytes()
        self._write(_RECORD.pack(_MARK, len(table), zlib.crc32(payload)) + payload)

    def _write(self, data: bytes) -> None:
        self._check_sync()
        try:
            if not self._trimmed and os.fstat(self._file.fileno()).st_size > self._end:
                self._file.truncate(self._end)  # a torn last record
            self._trimmed, rest = False, memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise self._unwritable(error) from None
        self._end += len(data)
        self._trimmed = self._unsynced = True

    def _sync(self) -> None:
        if self._unsynced:
            self._unsynced = False
            try:
                os.fsync(self._file.fileno())
            except OSError as error:  # where network file systems report a full disk
                self._fault = error

    def _check_sync(self) -> None:
        fault, self._fault = self._fault, None
        if fault is not None:
            raise self._unwritable(fault)

    def _unwritable(self, error: OSError) -> ContourestError:
        return ContourestError(
            f"cannot write the checkpoint {self.path}: {error.strerror}; what it holds is "
            "intact, and the same run resumes from it"
        )


def _records(data: bytes, position: int) -> Iterator[tuple[memoryview, int]]:
    """The rows and the end of each sound record. Damage costs only the record that it hits."""
    view = memoryview(data)
    while 0 <= (position := data.find(_MARK, position)) <= len(data) - _RECORD.size:
        _, count, checksum = _RECORD.unpack_from(data, position)
        start = position + _RECORD.size
        end = start + count * _ROW.itemsize
        if count and end <= len(data) and zlib.crc32(view[start:end]) == checksum:
            yield view[start:end], end
            position = end
        else:
            position += 1
