"""The checkpoint: finished evaluations, and the questions of a method that may not repeat them."""

import contextlib
import json
import os
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Bools
from ...core.errors import ContourestError, InputError, warn
from ...core.request import Measurements, Reply, Request
from ...core.spelling import difference
from ...methods.description import Description
from ...methods.session import Method
from ...questions.question import Question
from ..inspection.source import change
from ..stopping import repeating
from .contents import Contents, as_added, as_request, latest, names_of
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


def run_identity(
    method: Method, seed: int | None, problem: dict[str, Any] | None
) -> dict[str, Any]:
    """All that decides the value of a row. The rule, grid, degree and threshold do not."""
    bounds, scales = method.domain.space.identity()
    identity = {
        "problem": problem and problem["name"],
        "options": (problem or {}).get("options", {}),
        "domain": bounds,
        "scales": scales,
        "names": None if problem else method.domain.names,  # so that no two axes swap unseen
        "mesh": method.domain.digest(),
        "model": method.accuracy.kind,
        "block": method.accuracy.largest_block and int(method.accuracy.largest_block),
        "seed": seed,
    }
    return json.loads(json.dumps(identity, default=str))


class Checkpoint:
    """An open and locked file, and a `Journal`. It keeps the format that it was begun in."""

    def __init__(
        self, path: str | PathLike[str], identity: dict[str, Any], description: Description
    ) -> None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self.path = Path(path)
        self._unsynced = self._trimmed = False
        self._fault: OSError | None = None
        with contextlib.ExitStack() as stack:
            try:
                if not self.path.parent.exists():
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                self._file = stack.enter_context(locked(self.path))
                self._read(identity)
            except OSError as error:
                message = f"cannot open the checkpoint {path}: {error.strerror}"
                raise ContourestError(message) from None
            self._check_files(description.info.get("file_digests", {}))
            self._preface = b""
            if not self._end:
                self._write(Header.text(identity))
            self._describe(description)
            stack.callback(self._sync)
            stack.enter_context(repeating(self._sync, _SYNC_SECONDS))
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()
        self._check_sync()

    def _read(self, identity: dict[str, Any]) -> None:
        self._file.seek(0)
        found = read_header(self._file.read(LONGEST_HEADER), self.path)
        self._header = found or Header(VERSION, identity, 0)
        self._check(identity)
        self._file.seek(0)
        data = self._file.readall() if found else b""
        held = Contents.of(data, self._header)
        self._rows, self._outputs, self._notes = held.rows, held.outputs, held.notes
        self._runs, self._answering_runs, self._end = held.runs, held.answering_runs, held.end
        names = names_of(self._rows)
        self._order = np.argsort(names, kind="stable")
        self._names = names[self._order]

    def _describe(self, description: Description) -> None:
        """Warn of values from another model. The run is noted only with its first record."""
        source = description.info.get("source")
        earlier = (Description.info_in(each).get("source") for each in self._answering_runs)
        changes = (change(each, source) for each in earlier if each and source)
        if changed := next(filter(None, changes), None):
            message = (
                f"{changed} since values were written to {self.path}. They are used as they are: "
                "if the model now computes something else, take a new checkpoint"
            )
            warn(message)
            description = replace(description, info=description.info | {"warnings": [message]})
        self.description, packed = description, description.packed()
        if not self.predates_checks and self._runs[-1:] != [packed]:
            self._preface = pack_run(packed)

    def _check(self, identity: dict[str, Any]) -> None:
        stored = self._header.identity
        for name, value in identity.items():
            if json.dumps(stored.get(name), sort_keys=True) != json.dumps(value, sort_keys=True):
                remedy = "; if its values still hold, give it as data" * (self._header.version > 1)
                raise ContourestError(
                    f"the checkpoint {self.path} is of another run, with "
                    f"{difference(name, stored.get(name), value)}: choose another path{remedy}"
                )

    def _check_files(self, digests: dict[str, str]) -> None:
        """Refuse values that a program gave with other scripts. Early releases noted none."""
        if not len(self._rows) or not self._runs:
            return
        for name, digest in Description.info_in(self._runs[-1]).get("file_digests", {}).items():
            if digests.get(name, digest) != digest:
                raise ContourestError(
                    f"{name} has changed since values were written to the checkpoint {self.path}: "
                    "choose another path; if its values still hold, give it as data"
                )

    def entries(self) -> list[Request | Measurements]:
        if self._header.version == 1:
            raise InputError(
                f"the checkpoint {self.path} has format 1, which holds no coordinates: resume it "
                "with the grid, and give Kriging that result as data"
            )
        return [
            as_request(rows, self._header.working_dim)
            if mark == QUESTIONS
            else as_added(rows, outputs)
            for mark, rows, outputs in self._notes
        ]

    def note(self, entry: Request | Measurements) -> None:
        rows = np.zeros(len(entry), self._header.row)
        rows["x"][:, : entry.x.shape[1]] = entry.x
        if isinstance(entry, Request):
            rows["key"], rows["start"], rows["cost"] = entry.key, entry.start, entry.cost
            self._write(pack_record(QUESTIONS, rows, {}))
        else:
            rows["value"], rows["spread"] = entry.value, entry.stderr
            self._write(pack_record(ADDED, rows, entry.outputs))

    def other_answers(self) -> tuple[Request, Reply] | None:
        asked = [names_of(rows) for mark, rows, _ in self._notes if mark == QUESTIONS]
        rows = latest(self._rows)
        rows = rows[~np.isin(names_of(self._rows[rows]), np.concatenate([self._names[:0], *asked]))]
        return (as_request(self._rows[rows]), self._stored[rows]) if len(rows) else None

    @property
    def _stored(self) -> Reply:
        return Reply(self._rows["value"], self._rows["spread"], self._outputs)

    def seek(self, regions: Question) -> None:
        """Check that its outputs are those that this run needs, and let them decide what failed."""
        source = f"the checkpoint {self.path}"
        try:
            regions.require_outputs(self._stored, source)
            for mark, rows, outputs in self._notes:
                if mark == ADDED:
                    regions.require_outputs(as_added(rows, outputs), source)
        except InputError:
            self.close()
            raise
        if self._outputs:
            self._rows = self._rows.copy()
            self._rows["value"] = regions.judged(self._stored).value

    @property
    def predates_checks(self) -> bool:
        return self._header.version == 1

    def recall(self, request: Request, reply: Reply, failures: bool) -> Bools:
        """Fill in what earlier runs found, their `failures` only if asked; say which rows."""
        if not len(self._names):
            return np.zeros(len(request), bool)
        names = request.names
        order = np.argsort(names)  # sorted queries keep the search in the cache
        place = np.empty(len(names), np.intp)
        place[order] = np.searchsorted(self._names, names[order], side="right") - 1
        known = self._names[place] == names
        stored = self._stored[self._order[place[known]]]
        reply.put(known, stored)
        if not failures:
            known[known] = np.isfinite(stored.value)
        return known

    def append(self, request: Request, rows: Any, reply: Reply) -> None:
        """Add one record, which a later run reads whole or not at all. Points are the user's."""
        if reply.outputs and self.predates_checks:
            raise InputError(f"the checkpoint {self.path} has format 1, which holds one output")
        table = np.empty(len(reply.value), self._header.row)
        table["key"], table["start"] = request.key[rows], request.start[rows]
        table["cost"] = request.cost[rows]
        table["value"], table["spread"] = reply.value, reply.spread
        if self._header.version > 1:
            table["x"] = request.x[rows]
        self._write(pack_record(ANSWERS, table, reply.outputs))

    def _write(self, data: bytes) -> None:
        self._check_sync()
        data = self._preface + data
        try:
            if not self._trimmed and os.fstat(self._file.fileno()).st_size > self._end:
                self._file.truncate(self._end)  # a torn last record
            self._trimmed, rest = False, memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise self._unwritable(error) from None
        self._end, self._preface = self._end + len(data), b""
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
