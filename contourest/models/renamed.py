"""A model whose outputs are numbered, under a study file's names for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.accuracy import Accuracy
from ..core.outputs import Name, Outputs
from ..core.request import Request
from .protocol import Answer, Axes, Batches, Model


@dataclass(frozen=True)
class Renamed(Model):
    """Output k is called `names[k]`. Outputs that have names already keep them."""

    model: Model
    names: tuple[str, ...]

    @property
    def accuracy(self) -> Accuracy:
        return self.model.accuracy

    @property
    def pointwise(self) -> bool:
        return self.model.pointwise

    def batches(self, request: Request) -> Batches:
        return self.model.batches(request)

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> Model:
        return replace(self, model=self.model.bound(axes, outputs))

    def advice(self, message: str) -> str:
        return self.model.advice(message)

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        return self.model.answer(request, start, stop, seed)

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        names: dict[Name, Name] = dict(enumerate(self.names))
        found = self.model.outputs(request, start, stop, seed)
        return {names.get(name, name): column for name, column in found.items()}
