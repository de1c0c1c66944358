"""A model that gives a value for a cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, Estimates
from ..core.arrays import Floats
from ..core.errors import ModelError, real_number, whole_number
from ..core.keys import axis_key, scramble
from ..core.outputs import Name, Outputs, error_columns
from ..core.request import Request
from .protocol import (
    Answer,
    Axes,
    Batches,
    Model,
    checked_columns,
    checked_values,
    even_batches,
    require_callable,
)


@dataclass(frozen=True)
class Estimator(Model):
    """Any estimator whose error falls as cost**-beta: QMC, multilevel, a mesh size.

    `fn(x, cost, rng)`, with `x` (n, d) and `cost` (n,), returns `values` or `(values, stderr)`.

    Args:
        batch_axis: points with the same coordinate on this axis come in the same call, so
            that they can share set-up or random inputs.
    """

    fn: Callable[[Floats, Floats, np.random.Generator], Any]
    beta: float = 0.5
    batch_axis: int | None = None

    def __post_init__(self) -> None:
        require_callable(self.fn, 3, "fn(x, cost, rng)")
        real_number("beta", self.beta, above=0)
        if self.batch_axis is not None:
            whole_number("batch_axis", self.batch_axis, 0)

    @property
    def accuracy(self) -> Accuracy:
        return Estimates(self.beta)

    @property
    def function(self) -> Any:
        return self.fn

    def batches(self, request: Request) -> Batches:
        # A batch shares one random stream, so the cuts depend on the request alone.
        if self.batch_axis is None:
            return even_batches(request)
        order = np.argsort(request.x[:, self.batch_axis], kind="stable")
        steps = np.diff(request.x[order, self.batch_axis], prepend=-np.inf, append=np.inf)
        return order, np.flatnonzero(steps)

    def _call(self, batch: Request, seed: int) -> tuple[Any, Any]:
        """The values and their standard errors, unchecked."""
        asked = int(scramble(batch.key + axis_key(batch.cost, -1)).sum())
        answer = self.fn(batch.x.copy(), batch.cost.copy(), np.random.default_rng([seed, asked]))
        return answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, np.nan)

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        values, stderr = self._call(batch := request[start:stop], seed)
        stderr = _checked_stderr(stderr, batch)
        return checked_values(values, len(batch), _where(batch)), stderr

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        values, stderr = self._call(batch := request[start:stop], seed)
        columns = checked_columns(values, len(batch), _where(batch))
        errors = error_columns(stderr, columns, len(batch))
        return {
            name: np.column_stack([each, _checked_stderr(errors[name], batch)])
            for name, each in columns.items()
        }

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> Model:
        if self.batch_axis is not None:
            whole_number("batch_axis", self.batch_axis, 0, len(axes) - 1)
        return self

    def advice(self, message: str) -> str:
        return ""


def _where(batch: Request) -> str:
    return f"for points of shape {batch.x.shape}"


def _checked_stderr(stderr: Any, batch: Request) -> Floats:
    if np.ndim(stderr) == 0:
        stderr = np.full(len(batch), stderr)
    stderr = checked_values(stderr, len(batch), f"as the standard errors {_where(batch)}")
    if (stderr < 0).any():
        raise ModelError(f"the model returned a negative standard error, {stderr.min():g}")
    return stderr
