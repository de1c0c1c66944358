"""Any model, as a run with limits calls it: for all of its outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..core.accuracy import Accuracy
from ..core.outputs import Name
from ..core.regions import Regions
from ..core.request import Request
from .protocol import Answer, Axes, Batches, Model, with_outputs


@dataclass(frozen=True)
class Limited(Model):
    """A point fails if an output that has a limit does."""

    model: Model
    regions: Regions

    @property
    def accuracy(self) -> Accuracy:
        return self.model.accuracy

    @property
    def pointwise(self) -> bool:
        return self.model.pointwise

    def batches(self, request: Request) -> Batches:
        return self.model.batches(request)

    @property
    def identity(self) -> dict[str, Any]:
        return self.model.identity

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> Model:
        limited = [boundary.output for boundary in self.regions.boundaries]
        return replace(self, model=self.model.bound(axes, limited))

    def close(self) -> None:
        self.model.close()

    def advice(self, message: str) -> str:
        return self.model.advice(message)

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        reply = self.regions.reply(self.model.outputs(request, start, stop, seed), stop - start)
        return with_outputs(reply.value, reply.spread, reply.outputs)
