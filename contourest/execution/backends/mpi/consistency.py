"""Having a second rank repeat the first calls, to see that all ranks have the same model."""

import time

import numpy as np

from ....core.accuracy import Levels
from ....core.arrays import Ints
from ....core.errors import InputError, warn
from ....core.request import Reply
from ....questions.question import Question
from ...work import Deliver, Piece, Work
from .agreement import OWN_RUNS, agree
from .dispatch import LENIENT, PLAIN, Dispatcher

_MOST_CALLS, _SECONDS = 16, 1.0  # two models can agree at a point, so quick ones get more


class RankConsistencyCheck:
    """No value is stored until it has passed. No two ranks are ever at one point at one time.

    Each level of a `Hierarchy` is a model of its own.
    """

    def __init__(self, dispatcher: Dispatcher, regions: Question) -> None:
        self._dispatcher, self._boundaries = dispatcher, regions.boundaries
        self._stop, self._size = dispatcher.stop, dispatcher.comm.size
        self._passed: set[int] = set()

    def rest_of(self, work: Work, deliver: Deliver) -> Work:
        """What is left of this work. Raises if two ranks give different values."""
        accuracy, first_rows = (
            self._dispatcher.evaluator.model.accuracy,
            work.request[work.edges[:-1]],
        )
        level = (
            accuracy.counted(first_rows)[1]
            if isinstance(accuracy, Levels)
            else np.zeros(len(work), int)
        )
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
                pairs += [(own[0], first[0], first[0])] if first[0] else []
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
        """By batch. None if the run stops first."""
        shares = dict(zip(ranks, batches, strict=True))
        pieces = self._dispatcher.on_ranks(shares, manner) if self._stop.error is None else []
        by_row = {piece.rows.item(0): piece for piece in pieces if piece.batches}
        return [by_row.get(batch.rows.item(0)) for batch in batches]

    def _refuse(self, batch: Work) -> None:
        place = self._dispatcher.evaluator.policy.place(batch.request)
        message = f"the ranks share one run, but their models differ {place}"
        (once,), (again,) = (self._round([batch], [0], LENIENT) for _ in range(2))
        self._stop.check()
        if not (once and again) or self._agree(once, again):
            raise InputError(f"{message}: {OWN_RUNS}")
        warn(f"{message}. So do two calls on one rank, so that is taken for noise; {OWN_RUNS}")
