"""Any model, as a run with limits calls it: for all of its outputs."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..core.outputs import Name
from ..core.request import Request
from ..questions.question import Question
from .protocol import Answer, Axes, Model, with_outputs
from .wrapper import Wrapper


@dataclass(frozen=True)
class Limited(Wrapper):
    """A point fails if an output that has a limit does."""

    regions: Question

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> Model:
        return super().bound(axes, [boundary.output for boundary in self.regions.boundaries])

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        reply = self.regions.reply(self.model.outputs(request, start, stop, seed), stop - start)
        return with_outputs(reply.value, reply.spread, reply.outputs)
