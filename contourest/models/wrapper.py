"""A model around another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..core.accuracy import Accuracy
from ..core.number_format import Formats
from ..core.outputs import Name, Outputs
from ..core.request import Request
from .protocol import Answer, Axes, Batches, Model, Ranges


@dataclass(frozen=True)
class Wrapper(Model):
    """It does all as its `model` does, but for what a subclass overrides."""

    model: Model

    @property
    def accuracy(self) -> Accuracy:
        return self.model.accuracy

    @property
    def pointwise(self) -> bool:
        return self.model.pointwise

    @property
    def merges(self) -> bool:
        return self.model.merges

    @property
    def is_external(self) -> bool:
        return self.model.is_external

    def with_timeout(self, seconds: float) -> Model:
        return replace(self, model=self.model.with_timeout(seconds))

    @property
    def function(self) -> Any:
        return self.model.function

    @property
    def identity(self) -> dict[str, Any]:
        return self.model.identity

    @property
    def file_digests(self) -> dict[str, str]:
        return self.model.file_digests

    def batches(self, request: Request) -> Batches:
        return self.model.batches(request)

    def formats(self, ranges: Ranges) -> tuple[Formats, ...]:
        return self.model.formats(ranges)

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> Model:
        return replace(self, model=self.model.bound(axes, outputs))

    def close(self) -> None:
        self.model.close()

    def advice(self, message: str) -> str:
        return self.model.advice(message)

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        return self.model.answer(request, start, stop, seed)

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        return self.model.outputs(request, start, stop, seed)
