"""The evaluations of a run that has not ended, from which a result so far is made."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import ContourestError
from ...core.request import Measurements, Reply, Request
from ...methods.description import Description
from .contents import read_contents
from .evaluations import EvaluationStore


@dataclass(frozen=True)
class PartialRun:
    """A copy of a store's evaluations and journal `entries`, which can go to another process."""

    identity: dict[str, Any]
    description: Description
    request: Request
    reply: Reply
    entries: list[Request | Measurements]

    @staticmethod
    def of(store: EvaluationStore) -> "PartialRun | None":
        """What a run in this process has so far, or None if it has no answer."""
        if not store.used:
            return None
        requests, replies = zip(*store.used, strict=True)
        answers = Request.join(*requests), Reply.join(*replies)
        return PartialRun(store.identity, store.description, *answers, store.noted)

    @staticmethod
    def read(path: Path) -> "PartialRun":
        """What a checkpoint holds. Its run may still be going."""
        held = read_contents(path)
        if not held.runs or not len(held.rows) + len(held.added()):
            raise ContourestError(f"the checkpoint {path} holds no value yet")
        try:
            description = Description.unpacked(held.runs[-1])
        except Exception as error:
            raise ContourestError(f"the checkpoint {path} is damaged ({error})") from None
        return PartialRun(held.header.identity, description, *held.answers(), [held.added()])

    def save(self, path: Path) -> None:
        """Write the checkpoint that the run would have written."""
        with closing(EvaluationStore(self.identity, self.description, path)) as store:
            for entry in self.entries:
                store.note(entry)
            store.append(self.request, self.reply)
