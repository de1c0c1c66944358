"""The store of a run's evaluations. It is in memory, and also in a checkpoint if there is one."""

import json
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from ...core.arrays import Bools
from ...core.errors import ContourestError, InputError, warn
from ...core.request import Measurements, Reply, Request
from ...methods.description import Description
from ...methods.session import Method
from ...questions.question import Question
from ..inspection.source import change
from .checkpoint import CheckpointFile
from .contents import Contents, as_added, as_request, latest, names_of
from .records import ADDED, QUESTIONS, VERSION, Header

_MOST_ROWS = 2**20  # kept in memory, in some 60 MB. A run with more has a cheap model.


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


class EvaluationStore:
    """What earlier runs evaluated, and what this one does. It is also the method's `Journal`.

    Answers are at the user's points, and a journal's questions in working coordinates.

    Attributes:
        description: of this run. Its info has "warnings" if the model has changed.
        noted: the questions and measurements that this run has written to the journal.
        used: the first million answers of this run, whether fresh or recalled.
    """

    def __init__(
        self,
        identity: dict[str, Any],
        description: Description,
        path: str | PathLike[str] | None = None,
    ) -> None:
        self.identity, self.description = identity, description
        self.noted: list[Request | Measurements] = []
        self.used: list[tuple[Request, Reply]] = []
        self._room = _MOST_ROWS
        self.file = None if path is None else CheckpointFile(path, identity)
        self._held = self.file.held if self.file else Contents.of(b"", Header(VERSION, identity, 0))
        self._stored = Reply(
            self._held.rows["value"], self._held.rows["spread"], self._held.outputs
        )
        names = names_of(self._held.rows)
        self._order = np.argsort(names, kind="stable")
        self._names = names[self._order]
        if self.file is not None:
            with self.file.closing_on_error():
                self._compare_scripts(self.file)
                self._compare_source(self.file)
                self.file.begin_run(self.description.packed())

    def close(self) -> None:
        if self.file is not None:
            self.file.close()

    def _compare_scripts(self, file: CheckpointFile) -> None:
        """Refuse values that a program gave with other scripts. Early releases noted none."""
        if not len(self._held.rows) or not self._held.runs:
            return
        digests = self.description.info.get("file_digests", {})
        for name, digest in (
            Description.info_in(self._held.runs[-1]).get("file_digests", {}).items()
        ):
            if digests.get(name, digest) != digest:
                raise ContourestError(
                    f"{name} has changed since values were written to the checkpoint {file.path}: "
                    "choose another path; if its values still hold, give it as data"
                )

    def _compare_source(self, file: CheckpointFile) -> None:
        """Warn if the checkpoint has values from another version of the model."""
        source = self.description.info.get("source")
        earlier = (Description.info_in(each).get("source") for each in self._held.answering_runs)
        changes = (change(each, source) for each in earlier if each and source)
        if changed := next(filter(None, changes), None):
            self.warn(
                f"{changed} since values were written to {file.path}. They are used as they are: "
                "if the model now computes something else, take a new checkpoint"
            )

    def warn(self, message: str) -> None:
        """Give a warning about the values, and keep it for the result."""
        warn(message)
        info = self.description.info
        warnings = [*info.get("warnings", ()), message]
        self.description = replace(self.description, info=info | {"warnings": warnings})

    def judge_by(self, question: Question) -> None:
        """Check that the stored values have the outputs in question, and see which have failed."""
        if self.file is None:
            return
        source = f"the checkpoint {self.file.path}"
        with self.file.closing_on_error():
            question.require_outputs(self._stored, source)
            for mark, rows, outputs in self._held.notes:
                if mark == ADDED:
                    question.require_outputs(as_added(rows, outputs), source)
        if self._stored.outputs:
            self._stored = replace(self._stored, value=question.judged(self._stored).value)

    def recall(self, request: Request, with_failures: bool) -> tuple[Bools, Reply]:
        """Which rows of a request earlier runs have answered, and those answers."""
        if not len(self._names):
            return np.zeros(len(request), bool), Reply.blank(0)
        names = request.names
        order = np.argsort(names)  # sorted queries keep the search in the cache
        place = np.empty(len(names), np.intp)
        place[order] = np.searchsorted(self._names, names[order], side="right") - 1
        known, rows = self._names[place] == names, self._order[place]
        if not with_failures:
            known &= np.isfinite(self._stored.value[rows])
        reply = self._stored[rows[known]] if known.any() else Reply.blank(0)
        self._keep(request[known], reply)
        return known, reply

    def append(self, request: Request, reply: Reply) -> None:
        """Add fresh answers."""
        self._keep(request, reply)
        if self.file is not None:
            self.file.write_answers(request, reply)

    def _keep(self, request: Request, reply: Reply) -> None:
        if count := min(len(request), self._room):
            rows = np.arange(count)  # a copy, since the method may change its reply
            self.used.append((request[rows], reply[rows]))
            self._room -= count

    def entries(self) -> list[Request | Measurements]:
        if self.file is not None and self.predates_checks:
            raise InputError(
                f"the checkpoint {self.file.path} has format 1, which holds no coordinates: resume "
                "it with the grid, and give Kriging that result as data"
            )
        dim = self._held.header.working_dim
        return [
            as_request(rows, dim) if mark == QUESTIONS else as_added(rows, outputs)
            for mark, rows, outputs in self._held.notes
        ]

    def note(self, entry: Request | Measurements) -> None:
        self.noted.append(entry)
        if self.file is not None:
            self.file.write_entry(entry)

    def other_answers(self) -> tuple[Request, Reply] | None:
        held, rows = self._held, latest(self._held.rows)
        asked = [names_of(each) for mark, each, _ in held.notes if mark == QUESTIONS]
        rows = rows[~np.isin(names_of(held.rows[rows]), np.concatenate([self._names[:0], *asked]))]
        return (as_request(held.rows[rows]), self._stored[rows]) if len(rows) else None

    @property
    def predates_checks(self) -> bool:
        return self._held.header.version == 1
