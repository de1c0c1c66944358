"""The evaluations of a run that has not ended, from its memory or from its checkpoint."""

from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import ContourestError
from ...core.request import Measurements, Reply, Request
from ...methods.description import Description
from ...methods.protocols import NoJournal
from .checkpoint import Checkpoint
from .contents import read_contents

_MOST_ROWS = 2**20  # kept in memory, some 60 MB. A run with more has a cheap model.


@dataclass(frozen=True)
class PartialRun:
    """Points are the user's, but for the questions among the `entries` of its `Journal`."""

    identity: dict[str, Any]
    description: Description
    request: Request
    reply: Reply
    entries: list[Request | Measurements] = field(default_factory=list)

    @staticmethod
    def read(path: Path) -> "PartialRun":
        contents = read_contents(path)
        if not contents.runs or not len(contents.rows) + len(contents.added()):
            raise ContourestError(f"the checkpoint {path} holds no value yet")
        try:
            description = Description.unpacked(contents.runs[-1])
        except Exception as error:
            raise ContourestError(f"the checkpoint {path} is damaged ({error})") from None
        return PartialRun(
            contents.header.identity, description, *contents.answers(), [contents.added()]
        )

    def save(self, path: Path) -> None:
        """As the checkpoint that the run would have written."""
        with closing(Checkpoint(path, self.identity, self.description)) as checkpoint:
            for entry in self.entries:
                checkpoint.note(entry)
            checkpoint.append(self.request, slice(None), self.reply)


class Receipts(NoJournal):
    """Keeps a run's first million answers. It is also the journal of a run with no checkpoint."""

    def __init__(self, identity: dict[str, Any], description: Description) -> None:
        self._identity, self._description = identity, description
        self._noted: list[Request | Measurements] = []
        self._parts: list[tuple[Request, Reply]] = []
        self._room = _MOST_ROWS

    def note(self, entry: Request | Measurements) -> None:
        self._noted.append(entry)

    def keep(self, request: Request, rows: Any, reply: Reply) -> None:
        if (count := min(len(rows), self._room)) > 0:
            self._parts.append((request[rows[:count]], reply[np.arange(count)]))
            self._room -= count

    def paid(self) -> PartialRun | None:
        if not self._parts:
            return None
        requests, replies = zip(*self._parts, strict=True)
        found = Request.join(*requests), Reply.join(*replies)
        return PartialRun(self._identity, self._description, *found, self._noted)
