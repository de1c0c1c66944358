"""The three kinds of model, and how each answers one batch of a request."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError, ModelError, real_number, whole_number
from .keys import axis_key, scramble
from .request import Accuracy, Request

_BATCHES = 256  # of one request to an estimator: enough to share, few enough to vectorise
_LARGEST_BATCH = 2**16
ONE_POINT_HINT = "; wrap a function of one point in contourest.Exact(f, vectorized=False)"

# Batch i is the rows `order[edges[i]:edges[i + 1]]`. No order means the request's own.
Batches = tuple[Ints | None, Ints]
# The value and the spread of each row of a batch, as in `Reply`.
Answer = tuple[Floats | float, Floats | float]


@dataclass(frozen=True)
class Exact:
    """Exact values: `f(x)` maps (n, d) to (n,), or, if not `vectorized`, (d,) to a number."""

    f: Callable[..., Any]
    vectorized: bool = False

    def __post_init__(self) -> None:
        takes = "all points (n, d)" if self.vectorized else "one point (d,)"
        noisy = "; wrap a noisy model in MonteCarlo or Estimator"
        _require_callable(self.f, 1, f"f(x), with {takes} in x{noisy}")

    @property
    def _accuracy(self) -> Accuracy:
        return Accuracy("exact")

    def _values(self, x: Floats) -> Floats:
        if self.vectorized:
            return _checked(self.f(x), len(x), f"for points of shape {x.shape}", ONE_POINT_HINT)
        return np.array([self._value(point) for point in x])

    def _value(self, point: Floats) -> float:
        value = self.f(point)
        return value if isinstance(value, float) else _checked(value, 1, "for one point")[0]

    def _batches(self, request: Request) -> Batches:
        return _even_batches(request) if self.vectorized else (None, np.arange(len(request) + 1))

    def _answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        if self.vectorized:
            return self._values(request.x[start:stop].copy()), 0.0
        return self._value(request.x[start].copy()), 0.0


@dataclass(frozen=True)
class MonteCarlo:
    """f(x) = E[g]: `g(x, n, rng)` returns `n` samples at one point `x` of shape (d,).

    Args:
        sampler: what shares the samples among ranks: "mpi", the built-in one, or "bluest".
        block: the most samples in one call of `g`. Lower it when a sample takes seconds, so
            that ranks and checkpoints get finer pieces. It changes the random streams.
    """

    g: Callable[[Floats, int, np.random.Generator], Any]
    sampler: str = "mpi"
    block: int | None = None

    def __post_init__(self) -> None:
        _require_callable(self.g, 3, "g(x, n, rng), for n samples at one point x")
        if self.sampler not in ("mpi", "bluest"):
            raise InputError(f"sampler must be 'mpi' or 'bluest', not {self.sampler!r}")
        if self.block is not None:
            whole_number("block", self.block, 1)

    @property
    def _accuracy(self) -> Accuracy:
        return Accuracy("samples", 0.5, self.block)

    def _samples(self, request: Request, row: int, seed: int) -> Floats:
        rng = np.random.default_rng([seed, int(request.key[row]), int(request.start[row])])
        return self._draw(request.x[row], int(request.cost[row]), rng)

    def _draw(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        return _checked(self.g(x.copy(), count, rng), count, f"for {count} samples")

    def _batches(self, request: Request) -> Batches:
        return None, np.arange(len(request) + 1)

    def _answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        return block_moments(self._samples(request, start, seed))


@dataclass(frozen=True)
class Estimator:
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
        _require_callable(self.fn, 3, "fn(x, cost, rng)")
        real_number("beta", self.beta, above=0)
        if self.batch_axis is not None:
            whole_number("batch_axis", self.batch_axis, 0)

    @property
    def _accuracy(self) -> Accuracy:
        return Accuracy("estimator", self.beta)

    def _batches(self, request: Request) -> Batches:
        # A batch shares one random stream, so the cuts depend on the request alone.
        if self.batch_axis is None:
            return _even_batches(request)
        order = np.argsort(request.x[:, self.batch_axis], kind="stable")
        steps = np.diff(request.x[order, self.batch_axis], prepend=-np.inf, append=np.inf)
        return order, np.flatnonzero(steps)

    def _answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        batch = request[start:stop]
        asked = int(scramble(batch.key + axis_key(batch.cost, -1)).sum())
        answer = self.fn(batch.x.copy(), batch.cost.copy(), np.random.default_rng([seed, asked]))
        where = f"for points of shape {batch.x.shape}"
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return _checked(answer, len(batch), where), np.nan
        values, stderr = answer
        if np.ndim(stderr) == 0:
            stderr = np.full(len(batch), stderr)
        stderr = _checked(stderr, len(batch), f"as the standard errors {where}")
        if (stderr < 0).any():
            raise ModelError(f"the model returned a negative standard error, {stderr.min():g}")
        return _checked(values, len(batch), where), stderr


Model = Exact | MonteCarlo | Estimator


def as_model(model: Any) -> Model:
    """A plain callable is exact and vectorised."""
    return model if isinstance(model, Model) else Exact(model, vectorized=True)


def block_moments(samples: Floats) -> tuple[float, float]:
    """Mean and sum of squared deviations; the latter is exactly 0 for equal samples."""
    with np.errstate(invalid="ignore"):
        offset = samples - samples[0]
        shift = offset.sum() / len(samples)
        offset -= shift
        return samples[0] + shift, np.square(offset, out=offset).sum()


def _even_batches(request: Request) -> Batches:
    count, dim = request.x.shape
    size = min(-(-count // _BATCHES), _LARGEST_BATCH)
    # A function of one point, mistaken for a vectorised one, returns the right shape for d
    # rows and may for one row. Other sizes expose it, in the very first call.
    if size == dim > 1:
        size += 1
    first = dim + 1 if size == 1 else size
    return None, np.concatenate([[0], np.arange(first, count, size), [count]])


def _require_callable(function: Any, arguments: int, form: str) -> None:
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
        raise InputError(f"the model takes ({names}), but is called as {form}") from None


def _checked(answer: Any, count: int, where: str, hint: str = "") -> Floats:
    if isinstance(answer, np.ma.MaskedArray) and answer.dtype.kind in "biuf":
        answer = np.ma.filled(answer.astype(float), np.nan)
    try:
        values = np.asarray(answer)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        kind = values.dtype if isinstance(answer, np.ndarray) else type(answer).__name__
        raise ModelError(f"the model returned {kind} {where}, not real numbers")
    if values.shape not in ((count,), (count, 1)) and (count, values.shape) != (1, ()):
        raise ModelError(f"the model returned shape {values.shape} {where}, not ({count},){hint}")
    return values.astype(float, copy=False).reshape(count)
