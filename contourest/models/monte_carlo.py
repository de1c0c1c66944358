"""A model whose value is the mean of its samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, Samples, block_moments
from ..core.arrays import Floats
from ..core.errors import InputError, whole_number
from ..core.outputs import Outputs
from ..core.request import Request
from .protocol import (
    Answer,
    Model,
    UnseededAnswer,
    checked_columns,
    checked_values,
    require_callable,
)

_HEAD = 16  # samples that show whether a block is a repeat: all of the grid's first block


def _advice(names: list[str]) -> str:
    wrapped = "lambda x, n, rng: [f(x) for _ in range(n)]"
    return f"; if a call gives one sample, give {wrapped}" * (len(names) == 1)


@dataclass(frozen=True)
class MonteCarlo(Model):
    """f(x) = E[g]: `g(x, n, rng)` returns `n` samples at one point `x` of shape (d,).

    Args:
        sampler: what shares the samples among ranks: "mpi", the built-in one, or "bluest".
        block: the most samples in one call of `g`. Lower it when a sample takes seconds, so
            that ranks and checkpoints get finer pieces. It changes the random streams.
        min_samples: the least that any point gets. For a rare large loss, take a few times the
            inverse of its chance: a run knows nothing of an event that it has not drawn.
    """

    g: Callable[[Floats, int, np.random.Generator], Any]
    sampler: str = "mpi"
    block: int | None = None
    min_samples: int = 1

    def __post_init__(self) -> None:
        require_callable(self.g, 3, "g(x, n, rng), for n samples at one point x", _advice)
        if self.sampler not in ("mpi", "bluest"):
            raise InputError(f"sampler must be 'mpi' or 'bluest', not {self.sampler!r}")
        if self.block is not None:
            whole_number("block", self.block, 1)
        whole_number("min_samples", self.min_samples, 1)

    @property
    def accuracy(self) -> Accuracy:
        return Samples(largest_block=self.block, least_cost=int(self.min_samples))

    @property
    def pointwise(self) -> bool:
        return True

    @property
    def function(self) -> Any:
        return self.g

    def samples(self, request: Request, row: int, seed: int) -> tuple[Floats, Floats | None]:
        """A block; and its first samples, if it has several and `rng` was not drawn from."""
        rng = _stream(request, row, seed)
        state = rng.bit_generator.state
        samples = self.draw(request.x[row], int(request.cost[row]), rng)
        head = samples[:_HEAD]
        unseeded = rng.bit_generator.state == state and len(head) > 1 and np.isfinite(head).all()
        return samples, head.copy() if unseeded else None

    def draw(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        return checked_values(self.g(x.copy(), count, rng), count, f"for {count} samples")

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        samples, head = self.samples(request, start, seed)
        if head is None:
            return block_moments(samples)
        answer = UnseededAnswer(block_moments(samples))
        answer.head = head
        return answer

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        count = int(request.cost[start])
        samples = self.g(request.x[start].copy(), count, _stream(request, start, seed))
        columns = checked_columns(samples, count, f"for {count} samples")
        return {name: np.array([block_moments(each)]) for name, each in columns.items()}


def _stream(request: Request, row: int, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, int(request.key[row]), int(request.start[row])])
