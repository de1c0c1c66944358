"""The kinds of value, and how the error of each depends on what is spent on it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError, real_number, real_numbers
from .magnitude import sum_of_squares
from .outputs import label_outputs, label_status
from .request import Reply, Request


@dataclass(frozen=True)
class Accuracy:
    """A kind of value, with the law that its error falls as cost**-beta.

    Attributes:
        kind: its name in files, and in `AskTell`.
        noisy: whether there is any error.
        accumulates: whether more work adds to a value. If not, a costlier value replaces it.
        unbiased: whether errors at different points are sure to average out.
        least_cost: the least that may be asked at one point.
        most_cost: the most that can be asked at one point.
    """

    beta: float = 0.5
    largest_block: int | None = None
    least_cost: int = 1

    kind: ClassVar[str]
    noisy: ClassVar[bool] = True
    accumulates: ClassVar[bool] = False
    unbiased: ClassVar[bool] = True
    most_cost: ClassVar[float] = 1e300

    def described(self) -> dict[str, Any]:
        """The kind and its parameters, as a dict that JSON can hold."""
        plain = {name: np.asarray(value).tolist() for name, value in asdict(self).items()}
        return {"kind": self.kind} | plain

    def price(self, have: Floats, want: Floats) -> Floats:
        """The work that it takes to bring values from one cost to another."""
        return (want - have if self.accumulates else want) * (want > have)

    def rounded(self, cost: float) -> float:
        """Round a computed cost to 4096, not 4095.999..., since a model may truncate it."""
        return float(f"{cost:.14g}")

    def stderr(self, spread: Floats, cost: Floats) -> Floats:
        """The standard errors of values with this `Reply.spread`; NaN where they are unknown."""
        return spread

    def read(self, values: Any, stderr: Any, cost: Floats) -> Reply:
        """Check the values that a user gives for rows of this cost, and make them a `Reply`."""
        raise NotImplementedError


class ExactValues(Accuracy):
    """Values without error. Each costs 1, and is asked once."""

    kind, noisy = "exact", False

    def read(self, values: Any, stderr: Any, cost: Floats) -> Reply:
        _refuse(stderr)
        return Reply(real_numbers("values", values, len(cost)), np.zeros(len(cost)))


class LabelValues(ExactValues):
    """Exact values that are labels: each is one of a few names."""

    kind = "labels"

    def read(self, values: Any, stderr: Any, cost: Floats) -> Reply:
        _refuse(stderr)
        outputs = label_outputs(values, len(cost))
        return Reply(label_status(outputs, len(cost)), np.zeros(len(cost)), outputs)


class Samples(Accuracy):
    """Means of independent samples, each of which costs 1."""

    kind, accumulates = "samples", True
    most_cost = 1e13  # beyond this, even the list of blocks is too long

    def rounded(self, cost: float) -> float:
        return float(np.ceil(cost * (1 - 1e-14)))

    def stderr(self, spread: Floats, cost: Floats) -> Floats:
        pairs = cost * (cost - 1)
        return np.sqrt(spread / np.where(pairs > 0, pairs, np.nan))

    def read(self, values: Any, stderr: Any, cost: Floats) -> Reply:
        _refuse(stderr)
        if not np.iterable(values) or len(blocks := list(values)) != len(cost):
            raise InputError(f"values must hold a sequence of samples for each of {len(cost)} ids")
        moments = np.full((2, len(cost)), np.nan)
        for row, block in enumerate(blocks):
            if np.iterable(block) or not np.isnan(real_numbers("a question's samples", block, 1)):
                samples = real_numbers("a question's samples", block, int(cost[row]))
                moments[:, row] = block_moments(samples)
        return Reply(moments[0], moments[1])


class Estimates(Accuracy):
    """The values of any estimator, with or without their standard errors."""

    kind, unbiased = "estimator", False

    def read(self, values: Any, stderr: Any, cost: Floats) -> Reply:
        reply = Reply(real_numbers("values", values, len(cost)), np.full(len(cost), np.nan))
        if stderr is not None:
            reply.spread[:] = real_numbers("stderr", stderr, len(cost) if np.ndim(stderr) else 1)
            if (reply.spread < 0).any():
                raise InputError("stderr must not be negative")
        return reply


@dataclass(frozen=True)
class Levels(Accuracy):
    """Solves on ever finer meshes, with these `costs`.

    A row is one solve on one level; or, if `random`, a block of samples of the change from the
    level before. Its `start` is its level, plus its first sample's number times the levels.
    """

    costs: tuple[float, ...] = (1.0,)
    random: bool = False

    kind = "hierarchy"

    @property
    def row_costs(self) -> Floats:
        """The cost of one solve, or of one sample, on each level."""
        costs = np.array(self.costs, float)
        return costs + self.random * np.r_[0, costs[:-1]]

    @property
    def of_one_level(self) -> Accuracy:
        """The accuracy within one level, where costs are counts.

        A block of samples takes no longer than one sample on the finest level.
        """
        if not self.random:
            return ExactValues()
        return Samples(largest_block=self.block(0))

    def block(self, level: int) -> int:
        return int(self.row_costs[-1] / self.row_costs[level])

    def rows(self, counted: Request, level: Any) -> Request:
        """The hierarchy's rows for a request on one level, whose costs are counts."""
        start, cost = counted.start * len(self.costs) + level, counted.cost * self.row_costs[level]
        return Request(counted.key, counted.x, start, cost)

    def counted(self, request: Request) -> tuple[Request, Ints]:
        """The inverse of `rows`: the request with counts as costs, and each row's level."""
        start, level = np.divmod(request.start, len(self.costs))
        count = np.rint(request.cost / self.row_costs[level.astype(int)])
        return Request(request.key, request.x, start, count), level.astype(int)


def restore_accuracy(described: Mapping[str, Any]) -> Accuracy:
    """The inverse of `Accuracy.described`."""
    kinds: Any = {k.kind: k for k in (ExactValues, Samples, Estimates, LabelValues, Levels)}
    given = {k: tuple(v) if isinstance(v, list) else v for k, v in described.items() if k != "kind"}
    return kinds[described["kind"]](**given)


def named_accuracy(kind: Any, beta: Any) -> Accuracy:
    """Check `AskTell`'s `kind` and `beta`."""
    kinds = {each.kind: each for each in (ExactValues, Samples, Estimates, LabelValues)}
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"kind must be 'exact', 'samples', 'estimator' or 'labels', not {kind!r}")
    if real_number("beta", beta, above=0) != Accuracy.beta and kinds[kind] is not Estimates:
        raise InputError("beta is for kind='estimator'")
    return kinds[kind](beta)


def _refuse(stderr: Any) -> None:
    if stderr is not None:
        raise InputError("stderr is for kind='estimator'")


def sample_blocks(have: Floats, want: Floats, largest: int | None) -> tuple[Ints, Floats, Floats]:
    """Cut samples `have[i]` to `want[i]` of each point into blocks: (i, start, count).

    The cuts are at fixed sample numbers, so a longer run repeats a shorter one's blocks.
    Blocks double up to 1,024 samples and then grow as the square root of their start: short
    enough to share and to checkpoint, long enough to hide the cost of a call.
    """
    cuts = [np.zeros(1)]
    start, end = 0, 16
    while start < want.max():
        width = min(end - start, 2 ** (5 + end.bit_length() // 2), largest or end)
        cuts.append(np.append(np.arange(start + width, end, width, dtype=float), end))
        start, end = end, 2 * end
    edges = np.concatenate(cuts)
    first = np.searchsorted(edges, have, side="right") - 1
    counts = np.searchsorted(edges, want) - first
    owner = np.repeat(np.arange(len(have)), counts)
    block = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    begin = np.maximum(edges[block], have[owner])
    return owner, begin, np.minimum(edges[block + 1], want[owner]) - begin


def block_moments(samples: Floats) -> tuple[float, float]:
    """Mean and sum of squared deviations; the latter is exactly 0 for equal samples."""
    with np.errstate(invalid="ignore", over="ignore"):
        offset = samples - samples[0]
        shift = offset.sum() / len(samples)
        offset -= shift
        return samples[0] + shift, sum_of_squares(offset)
