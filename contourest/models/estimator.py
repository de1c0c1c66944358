"""A model that gives a value for a cost."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, Estimates
from ..core.arrays import Floats
from ..core.errors import ModelError, real_number, whole_number
from ..core.keys import axis_key, scramble
from ..core.request import Request
from .protocol import Answer, Batches, Model, checked_values, even_batches, require_callable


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

    def batches(self, request: Request) -> Batches:
        # A batch shares one random stream, so the cuts depend on the request alone.
        if self.batch_axis is None:
            return even_batches(request)
        order = np.argsort(request.x[:, self.batch_axis], kind="stable")
        steps = np.diff(request.x[order, self.batch_axis], prepend=-np.inf, append=np.inf)
        return order, np.flatnonzero(steps)

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        batch = request[start:stop]
        asked = int(scramble(batch.key + axis_key(batch.cost, -1)).sum())
        answer = self.fn(batch.x.copy(), batch.cost.copy(), np.random.default_rng([seed, asked]))
        where = f"for points of shape {batch.x.shape}"
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return checked_values(answer, len(batch), where), np.nan
        values, stderr = answer
        if np.ndim(stderr) == 0:
            stderr = np.full(len(batch), stderr)
        stderr = checked_values(stderr, len(batch), f"as the standard errors {where}")
        if (stderr < 0).any():
            raise ModelError(f"the model returned a negative standard error, {stderr.min():g}")
        return checked_values(values, len(batch), where), stderr

    def check_axes(self, dim: int) -> None:
        if self.batch_axis is not None:
            whole_number("batch_axis", self.batch_axis, 0, dim - 1)

    def advice(self, message: str) -> str:
        return ""
