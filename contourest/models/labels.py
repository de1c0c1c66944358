"""A model that returns one of a few labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..core.accuracy import Accuracy, LabelValues
from ..core.errors import InputError, ModelError
from ..core.request import Request
from .protocol import Answer, PlainFunction, require_callable, with_outputs


@dataclass(frozen=True)
class Labels(PlainFunction):
    """`f(x)` maps points (n, d) to n labels, or, if not `vectorized`, one point (d,) to a label.

    A label is text, a number, True or False, and labels have no order. None or NaN is a failure.
    """

    f: Callable[..., Any]
    vectorized: bool = True

    def __post_init__(self) -> None:
        require_callable(self.f, 1, "f(x)")

    @property
    def accuracy(self) -> Accuracy:
        return LabelValues()

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        x = request.x[start:stop].copy()
        labels = self.f(x if self.vectorized else x[0])
        try:
            reply = self.accuracy.read(labels, None, request.cost[start:stop])
        except InputError as error:
            raise ModelError(f"in what the model returned, {error}{self._hint}") from None
        return with_outputs(reply.value, reply.spread, reply.outputs)

    @property
    def _hint(self) -> str:
        return "; for a function of one point, give vectorized=False" * self.vectorized

    def advice(self, message: str) -> str:
        return self._hint or super().advice(message)
