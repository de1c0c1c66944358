"""What every kind of model offers, and the checks that they share."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy
from ..core.arrays import Floats, Ints
from ..core.errors import InputError, ModelError, as_reals, first_unreal
from ..core.number_format import Formats
from ..core.outputs import Name, Outputs, split_columns
from ..core.request import Reply, Request

_BATCHES = 256  # of one request to an estimator: enough to share, few enough to vectorise
LARGEST_BATCH = 2**16

# Batch i is the rows `order[edges[i]:edges[i + 1]]`. No order means the request's own.
Batches = tuple[Ints | None, Ints]
# The axes by name, in order. One that is fixed has its value, and the others None.
Axes = Mapping[str, float | None]
Ranges = Mapping[str, tuple[float, float]]  # the bounds of each axis, likewise
# The value and the spread of each row of a batch, as in `Reply`.
Answer = tuple[Floats | float, Floats | float]


class UnseededAnswer(tuple[float, float]):
    """The `Answer` for a block of samples that left `rng` alone, and the first of those samples."""

    head: Floats


class OutputsAnswer(tuple[Floats | float, Floats | float]):
    """The `Answer` of a model with several outputs, and those, as in `Reply`."""

    outputs: Outputs


def with_outputs(value: Floats | float, spread: Floats | float, columns: Outputs) -> Answer:
    answer = OutputsAnswer((value, spread))
    answer.outputs = columns
    return answer


def as_reply(answer: Answer, count: int) -> Reply:
    outputs = answer.outputs if isinstance(answer, OutputsAnswer) else {}
    return Reply(np.full(count, answer[0]), np.full(count, answer[1]), outputs)


class Model(ABC):
    """Answers a request batch by batch. A batch is one call of the user's function."""

    @property
    @abstractmethod
    def accuracy(self) -> Accuracy:
        """The kind of value that it gives."""

    @abstractmethod
    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        """Evaluate the rows `start:stop`, which are one batch or a part of one."""

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        """As `answer`, for a run with limits. By default there is one output, with the number 0."""
        columns = self.answer(request, start, stop, seed)
        return {0: np.column_stack([np.broadcast_to(each, stop - start) for each in columns])}

    def batches(self, request: Request) -> Batches:
        """How to cut a request; it must depend on the request alone. By default, row by row."""
        return None, np.arange(len(request) + 1)

    @property
    def pointwise(self) -> bool:
        """Whether it takes one point at a time, as dear models do, and has no bias."""
        return False

    @property
    def merges(self) -> bool:
        """Whether batches may be joined and cut at will: a row's value is that of its point."""
        return False

    @property
    def is_external(self) -> bool:
        """Whether its calls run outside this process. It then has `with_timeout`."""
        return False

    def with_timeout(self, seconds: float) -> "Model":
        raise NotImplementedError

    @property
    def function(self) -> Any:
        """The user's code that it calls, if any."""
        return None

    @property
    def identity(self) -> dict[str, Any]:
        """What it knows of itself that decides its values, for a checkpoint to compare."""
        return {}

    @property
    def file_digests(self) -> dict[str, str]:
        """By name, the digests of further files that decide its values, such as scripts."""
        return {}

    def formats(self, ranges: Ranges) -> tuple[Formats, ...]:
        """For each axis, the formats in which it is written; () if points do not go as text.

        A run evaluates and records only points that these hold exactly. The model may refuse
        ranges that it cannot write.
        """
        return ()

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> "Model":
        """The model for a run on these axes, with limits on these outputs. It may refuse them."""
        return self

    def close(self) -> None:  # noqa: B027
        """The run has ended: end the calls that other threads still wait for."""

    def advice(self, message: str) -> str:
        """What to add to the message of an exception from the user's function."""
        if "array is 1-dimensional" in message or "array of dimension 1" in message:
            return "; this model is given one point, of shape (d,)"
        return ""


class PlainFunction(Model):
    """A function `f` of the points alone: of one, or of many if it is `vectorized`."""

    f: Callable[..., Any]
    vectorized: bool

    @property
    def pointwise(self) -> bool:
        return not self.vectorized

    @property
    def merges(self) -> bool:
        return self.vectorized

    @property
    def function(self) -> Any:
        return self.f

    def batches(self, request: Request) -> Batches:
        return even_batches(request) if self.vectorized else super().batches(request)


def even_batches(request: Request) -> Batches:
    count, dim = request.x.shape
    size = min(-(-count // _BATCHES), LARGEST_BATCH)
    # A function of one point, mistaken for a vectorised one, returns the right shape for d
    # rows and may for one row. Other sizes expose it, in the very first call.
    if size == dim > 1:
        size += 1
    first = dim + 1 if size == 1 else size
    return None, np.concatenate([[0], np.arange(first, count, size), [count]])


def require_callable(
    function: Any, arguments: int, form: str, advise: Callable[[list[str]], str] | None = None
) -> None:
    """`advise` adds to the message, given the names of the arguments that the function needs."""
    if not callable(function):
        raise InputError(f"the model must be callable, not of type {type(function).__name__}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions may have none
        return
    try:
        signature.bind(*range(arguments))
    except TypeError:
        names = ", ".join(signature.parameters)
        needed = [
            each.name
            for each in signature.parameters.values()
            if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
        ]
        advice = advise(needed) if advise else ""
        raise InputError(f"the model takes ({names}), but is called as {form}{advice}") from None


def checked_values(answer: Any, count: int, where: str, hint: str = "") -> Floats:
    if isinstance(answer, Mapping):
        raise ModelError(f"the model returned a dict {where}: give limits on its outputs")
    if (values := as_reals(answer)) is None:
        kind = answer.dtype if isinstance(answer, np.ndarray) else type(answer).__name__
        is_text = isinstance(answer, str) or getattr(kind, "kind", "") == "U"
        fault = "; wrap a model of labels in contourest.Labels" if is_text else first_unreal(answer)
        raise ModelError(f"the model returned {kind} {where}, not real numbers{fault}")
    if values.shape not in ((count,), (count, 1)) and (count, values.shape) != (1, ()):
        if values.shape[:-1] == (count,) or (count, values.ndim) == (1, 1):
            hint += "; several outputs need limits"
        raise ModelError(f"the model returned shape {values.shape} {where}, not ({count},){hint}")
    return values.reshape(count)


def checked_columns(answer: Any, count: int, where: str, hint: str = "") -> dict[Name, Floats]:
    """The values of each output. A dict's entry of another shape, like a field, is left out."""
    try:
        columns = split_columns(answer, count)
    except InputError as error:
        raise ModelError(str(error)) from None
    if isinstance(answer, Mapping):
        columns = {name: each for name, each in columns.items() if np.size(each) == count}
        if not columns:
            raise ModelError(f"the model returned a dict {where} with no ({count},) numbers{hint}")
    return {name: checked_values(each, count, where, hint) for name, each in columns.items()}
