"""Rows that wait for the model, how they are shared out, and what comes back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.keys import scramble
from ..core.request import Reply, Request
from ..models.protocol import Model


@dataclass(frozen=True, eq=False)
class Work:
    """Rows to evaluate, in batches. Batch i is `request[edges[i]:edges[i + 1]]`.

    A batch is one call of the model. It is never cut, so that neither its random stream nor its
    rounding depends on who evaluates it. `rows` says where each row stands in the driver's request.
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
        """The most expensive first, and else shuffled, as slow points tend to be neighbours."""
        lots = scramble(np.arange(len(self), dtype=np.uint64))
        return self.chosen(np.lexsort((lots, -self.costs())))

    def chosen(self, order: Ints) -> "Work":
        """These batches, in this order."""
        sizes = np.diff(self.edges)[order]
        edges = np.append(0, np.cumsum(sizes))
        rows = np.arange(edges[-1]) + np.repeat(self.edges[order] - edges[:-1], sizes)
        return Work(self.rows[rows], self.request[rows], edges)


class Backlog:
    """Work that waits to be shared out. Shares get ever smaller, so all workers end together."""

    def __init__(self, work: Work, workers: int, earlier: "Backlog | None" = None) -> None:
        """It takes over what is left of an `earlier` backlog."""
        if earlier:
            work = Work.join(earlier.rest, work)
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
    """The answers to a part of some work.

    Attributes:
        batches: how many are finished. Before an error, `rows` may have some of the next one too.
        first_failure: the message of a failure that was tolerated.
        heads: the rows whose samples did not use `rng`, each with its first samples.
    """

    rows: Ints
    reply: Reply
    batches: int
    first_failure: str | None = None
    heads: Sequence[tuple[int, Floats]] = ()


Deliver = Callable[[Piece], None]
Until = Callable[[], Any]


class Backend(Protocol):
    """Whoever makes a run's calls: this process, an executor's workers, or MPI ranks."""

    @property
    def width(self) -> int:
        """How many calls it can make while the method thinks. It is 0 if it has no workers."""

    def evaluate(self, work: Work, deliver: Deliver, until: Until | None = None) -> None:
        """Deliver the answers to some work. Return when all is done, or the run is to stop.

        With `until`, which needs a `width`, also return as soon as that holds. What is left
        goes on meanwhile, and the next call may add to it.
        """
