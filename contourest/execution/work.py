"""Rows that wait for the model, how they are shared out, and what comes back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.keys import scramble
from ..core.outputs import Outputs
from ..core.request import Reply, Request
from ..models.protocol import Model


@dataclass(frozen=True, eq=False)
class Work:
    """Batch i, one call of the model, is rows `edges[i]:edges[i + 1]` of `request`.

    `rows` says where each row stands in the request that the method made. A batch is never cut,
    so that neither its random stream nor its rounding depends on who evaluates it.
    """

    rows: Ints
    request: Request
    edges: Ints

    @staticmethod
    def of(model: Model, request: Request, missing: Bools) -> "Work":
        """The `missing` rows of a request, in the model's batches."""
        order, edges = model.batches(request)
        rows = np.arange(len(request)) if order is None else order
        if not missing.all():
            keep = missing[rows]
            rows, edges = rows[keep], np.unique(np.append(0, np.cumsum(keep))[edges])
        elif order is None:
            return Work(rows, request, edges)
        return Work(rows, request[rows], edges)

    @staticmethod
    def join(first: "Work", second: "Work") -> "Work":
        edges = np.r_[first.edges, first.edges[-1] + second.edges[1:]]
        rows = np.r_[first.rows, second.rows]
        return Work(rows, Request.join(first.request, second.request), edges)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __getitem__(self, batches: slice) -> "Work":
        start, stop, _ = batches.indices(len(self))
        rows = slice(self.edges[start], self.edges[stop])
        return Work(self.rows[rows], self.request[rows], self.edges[start : stop + 1] - rows.start)

    def costs(self) -> Floats:
        """The nominal cost of each batch."""
        return np.add.reduceat(self.request.cost, self.edges[:-1])

    def dealt(self) -> "Work":
        """Dearest first, and otherwise shuffled: slow points tend to be neighbours."""
        return self.chosen(
            np.lexsort((scramble(np.arange(len(self), dtype=np.uint64)), -self.costs()))
        )

    def chosen(self, order: Ints) -> "Work":
        """These batches, in this order."""
        sizes = np.diff(self.edges)[order]
        edges = np.append(0, np.cumsum(sizes))
        rows = np.arange(edges[-1]) + np.repeat(self.edges[order] - edges[:-1], sizes)
        return Work(self.rows[rows], self.request[rows], edges)


class Backlog:
    """Hands out ever smaller shares, so that all workers end together with few messages."""

    def __init__(self, work: Work, workers: int) -> None:
        self._work, self._next, self._shares = work.dealt(), 0, 4 * workers
        self._cost_before = np.append(0, np.cumsum(self._work.costs()))

    def __len__(self) -> int:
        return len(self._work) - self._next

    @property
    def rest(self) -> Work:
        return self._work[self._next :]

    def take(self, most: float = np.inf) -> Work:
        """The next share: at least one batch, and beyond that at most this cost."""
        start, spent = self._next, self._cost_before[self._next]
        share = min(most, (self._cost_before[-1] - spent) / self._shares)
        fitting = int(np.searchsorted(self._cost_before, spent + share, side="right")) - 1
        self._next = max(start + 1, fitting)
        return self._work[start : self._next]


@dataclass(frozen=True, eq=False)
class Piece:
    """The answers to the first `batches` of some work; before an error, to further rows too.

    `first_failure` is a tolerated one's message. `heads` are rows whose samples left `rng` alone,
    each with the first of them.
    """

    rows: Ints
    value: Floats
    spread: Floats
    batches: int
    first_failure: str | None = None
    heads: Sequence[tuple[int, Floats]] = ()
    outputs: Outputs = field(default_factory=dict)

    @property
    def reply(self) -> Reply:
        return Reply(self.value, self.spread, self.outputs)


Deliver = Callable[[Piece], None]
Answerer = Callable[[Work, Deliver], None]


class Pool(Protocol):
    """Workers that can be given more while they work. All of it goes to the last `deliver`."""

    @property
    def width(self) -> int:
        """How many calls it makes at once."""

    def add(self, work: Work, deliver: Deliver) -> None: ...

    def wait(self, enough: Callable[[], Any]) -> None:
        """Until that holds, all work is done, or the run is to stop."""
