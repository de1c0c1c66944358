"""A checkpoint file that is open for writing."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import ContourestError, InputError
from ...core.request import Measurements, Reply, Request
from ...core.spelling import difference
from ..stopping import repeating
from .contents import Contents
from .locking import locked
from .records import (
    ADDED,
    ANSWERS,
    LONGEST_HEADER,
    QUESTIONS,
    VERSION,
    Header,
    pack_record,
    pack_run,
    read_header,
)

_SYNC_SECONDS = 1.0


class CheckpointFile:
    """A locked checkpoint, to which records are added in the format that it was begun in.

    A later run reads each record whole or not at all.

    Attributes:
        held: what the file held when it was opened.
    """

    def __init__(self, path: str | PathLike[str], identity: dict[str, Any]) -> None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self.path = Path(path)
        self._preface = b""  # is written before the next record
        self._unsynced = self._ends_soundly = False
        self._fault: OSError | None = None
        self._resources = ExitStack()
        with self.closing_on_error():
            try:
                if not self.path.parent.exists():
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                self._file = self._resources.enter_context(locked(self.path))
                self.held = self._read(identity)
            except OSError as error:
                message = f"cannot open the checkpoint {path}: {error.strerror}"
                raise ContourestError(message) from None
            self._end = self.held.end
            if not self._end:
                self._write(Header.text(identity))
            self._resources.callback(self._sync)
            self._resources.enter_context(repeating(self._sync, _SYNC_SECONDS))

    def close(self) -> None:
        self._resources.close()
        self._check_sync()

    @contextmanager
    def closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._resources.close()
            raise

    def _read(self, identity: dict[str, Any]) -> Contents:
        self._file.seek(0)
        if (header := read_header(self._file.read(LONGEST_HEADER), self.path)) is None:
            return Contents.of(b"", Header(VERSION, identity, 0))
        for name, value in identity.items():
            stored = header.identity.get(name)
            if json.dumps(stored, sort_keys=True) != json.dumps(value, sort_keys=True):
                remedy = "; if its values still hold, give it as data" if header.version > 1 else ""
                raise ContourestError(
                    f"the checkpoint {self.path} is of another run, with "
                    f"{difference(name, stored, value)}: choose another path{remedy}"
                )
        self._file.seek(0)
        return Contents.of(self._file.readall(), header)

    def begin_run(self, description: bytes) -> None:
        """Describe this run before its first record, so that a run with none changes nothing."""
        if self.held.header.version > 1 and self.held.runs[-1:] != [description]:
            self._preface = pack_run(description)

    def write_answers(self, request: Request, reply: Reply) -> None:
        if reply.outputs and self.held.header.version == 1:
            raise InputError(f"the checkpoint {self.path} has format 1, which holds one output")
        rows = self._rows(request)
        rows["value"], rows["spread"] = reply.value, reply.spread
        self._write(pack_record(ANSWERS, rows, reply.outputs))

    def write_entry(self, entry: Request | Measurements) -> None:
        """Write a journal's questions, or values that the user has added."""
        rows = self._rows(entry)
        if isinstance(entry, Request):
            self._write(pack_record(QUESTIONS, rows, {}))
        else:
            rows["value"], rows["spread"] = entry.value, entry.stderr
            self._write(pack_record(ADDED, rows, entry.outputs))

    def _rows(self, entry: Request | Measurements) -> np.ndarray:
        rows = np.zeros(len(entry), self.held.header.row)
        if self.held.header.version > 1:
            rows["x"][:, : entry.x.shape[1]] = entry.x
        if isinstance(entry, Request):
            rows["key"], rows["start"], rows["cost"] = entry.key, entry.start, entry.cost
        return rows

    def _write(self, record: bytes) -> None:
        self._check_sync()
        data = self._preface + record
        try:
            if not self._ends_soundly and os.fstat(self._file.fileno()).st_size > self._end:
                self._file.truncate(self._end)  # remove a torn last record
            self._ends_soundly, rest = False, memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise self._unwritable(error) from None
        self._end, self._preface = self._end + len(data), b""
        self._ends_soundly = self._unsynced = True

    def _sync(self) -> None:
        if self._unsynced:
            self._unsynced = False
            try:
                os.fsync(self._file.fileno())
            except OSError as error:  # this is where network file systems report a full disk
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
