"""Checks that all ranks have the same model, by having a second rank repeat the first calls."""

import time
from collections.abc import Sequence

import numpy as np

from ....core.arrays import Ints
from ....core.errors import InputError, warn
from ....core.request import Reply
from ....questions.boundary import Boundary
from ...work import Backend, Deliver, Piece, Until, Work
from .agreement import OWN_RUNS, agree
from .dispatch import LENIENT, PLAIN, Dispatcher

_MOST_CALLS, _SECONDS = 16, 1.0  # two models can agree at a point, so quick ones get more


class RankConsistencyCheck:
    """A backend around another, which first has two ranks evaluate the same points.

    No value is stored until they agree, and no two ranks are at one point at the same time.
    Each level of a `Hierarchy` is checked as a model of its own.
    """

    def __init__(
        self, backend: Backend, dispatcher: Dispatcher, boundaries: Sequence[Boundary]
    ) -> None:
        self._backend, self._dispatcher, self._boundaries = backend, dispatcher, boundaries
        self._stop, self._size = dispatcher.stop, dispatcher.comm.size
        self._passed: set[int] = set()

    @property
    def width(self) -> int:
        return self._backend.width

    def evaluate(self, work: Work, deliver: Deliver, until: Until | None = None) -> None:
        rest = self._check(work, deliver)
        if len(rest) or until is not None:
            self._backend.evaluate(rest, deliver, until)

    def _check(self, work: Work, deliver: Deliver) -> Work:
        """Check the levels that are new in this work, and return what is left of it."""
        level, levels = np.zeros(len(work), int), self._dispatcher.evaluator.policy.levels
        if levels is not None:
            level = levels.counted(work.request[work.edges[:-1]])[1]
        left = np.ones(len(work), bool)
        for new in sorted(set(np.unique(level).tolist()) - self._passed):
            self._passed.add(new)
            batches = np.random.default_rng(0).permutation(np.flatnonzero(level == new))
            left[batches[: self._try(work, batches, deliver)]] = False
        return work if left.all() else work.chosen(np.flatnonzero(left))

    def _try(self, work: Work, batches: Ints, deliver: Deliver) -> int:
        """Evaluate the first of these batches twice, and return how many."""
        began, done, pairs = time.monotonic(), 0, list[tuple[Work, Piece, Piece]]()
        while done < min(len(batches), _MOST_CALLS) and self._stop.error is None:
            own = [work[k : k + 1] for k in batches[done : done + self._size].tolist()]
            ranks = [k * self._size // len(own) for k in range(len(own))]
            first = self._round(own, ranks, PLAIN)
            second = self._round(own, [(rank + 1) % self._size for rank in ranks], LENIENT)
            if self._stop.error is not None:  # rank 0's values are right in any case
                if first[0] is not None:
                    pairs.append((own[0], first[0], first[0]))
                break
            pairs += [(w, a, b) for w, a, b in zip(own, first, second, strict=True) if a and b]
            done += len(own)
            if time.monotonic() > began + _SECONDS:
                break
        sides = zip(*((first.reply, second.reply) for _, first, second in pairs), strict=True)
        if not agree([Reply.join(*side) for side in sides], self._boundaries):
            self._refuse(min(pairs, key=lambda pair: self._agree(*pair[1:]))[0])
        for _, piece, _ in pairs:
            deliver(piece)
        return done

    def _agree(self, first: Piece, second: Piece) -> bool:
        return agree([first.reply, second.reply], self._boundaries)

    def _round(self, batches: list[Work], ranks: list[int], manner: str) -> list[Piece | None]:
        """Evaluate each batch on its rank. An answer is None if the run stops first."""
        shares = dict(zip(ranks, batches, strict=True))
        pieces = self._dispatcher.on_ranks(shares, manner) if self._stop.error is None else []
        by_row = {piece.rows.item(0): piece for piece in pieces if piece.batches}
        return [by_row.get(batch.rows.item(0)) for batch in batches]

    def _refuse(self, batch: Work) -> None:
        """Raise, unless two calls on one rank differ at this batch too."""
        place = self._dispatcher.evaluator.policy.place(batch.request)
        message = f"the ranks share one run, but their models differ {place}"
        (once,), (again,) = (self._round([batch], [0], LENIENT) for _ in range(2))
        self._stop.check()
        if not (once and again) or self._agree(once, again):
            raise InputError(f"{message}: {OWN_RUNS}")
        warn(f"{message}. So do two calls on one rank, so that is taken for noise; {OWN_RUNS}")
