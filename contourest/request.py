"""What the loop asks for, and what it is told."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .arrays import Floats, Ints, Keys


@dataclass(frozen=True)
class Accuracy:
    """How a model's error depends on what is spent: as cost**-beta.

    "exact" values cost 1 and are asked once. "samples" are averaged, so more can be added.
    An "estimator" is asked afresh at a higher cost, and the new value replaces the old.
    """

    kind: Literal["exact", "samples", "estimator"]
    beta: float = 0.5
    largest_block: int | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """Rows of work. `(key, start, cost)` names a row, and with the seed fixes its randomness.

    For "samples" a row is the block of `cost` samples at `x` that begins with sample number
    `start`, and a point may have many rows. Otherwise `start` is 0.
    """

    key: Keys
    x: Floats
    start: Floats
    cost: Floats

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: Any) -> "Request":
        return Request(self.key[rows], self.x[rows], self.start[rows], self.cost[rows])


@dataclass(frozen=True, eq=False)
class Reply:
    """One `value` and `spread` for each row of a request. A NaN value marks a failure.

    For "samples" these are the block's mean and its sum of squared deviations from that mean.
    For an "estimator" `spread` is the standard error, or NaN if it gives none. Else it is 0.
    """

    value: Floats
    spread: Floats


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
