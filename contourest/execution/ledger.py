"""Assembles the reply to each request from the checkpoint and from fresh pieces."""

import logging
from dataclasses import replace

import numpy as np

from ..core.arrays import Bools
from ..core.errors import InputError, warn
from ..core.request import Reply, Request
from ..methods.session import Method
from .backends.mpi.consistency import RankConsistencyCheck
from .evaluator import Evaluator
from .progress import Progress
from .repeats import RepeatWatch
from .store.checkpoint import Checkpoint
from .store.partial_run import Receipts
from .work import Answerer, Deliver, Piece, Work

_FAILURES_BEFORE_WARNING = 5  # a typo fails them all, and on_error would hide that for hours

_log = logging.getLogger(__name__)


class Ledger:
    """`reused` is the work that came from the checkpoint; `first_failure` was tolerated."""

    def __init__(
        self,
        evaluator: Evaluator,
        trial: RankConsistencyCheck | None,
        checkpoint: Checkpoint | None,
        receipts: Receipts,
        progress: Progress,
        method: Method,
    ) -> None:
        self._space, self._regions = method.domain.space, method.goal.sought
        self._evaluator, self._trial, self.stop = evaluator, trial, evaluator.stop
        self._checkpoint, self._receipts, self._progress = checkpoint, receipts, progress
        self._repeats = RepeatWatch()
        self._failed: int | None = 0  # evaluations so far, until one succeeds or the user is warned
        self.reused = 0.0
        self.first_failure: str | None = None

    def reply(self, request: Request, answer: Answerer) -> Reply:
        """Answer every row, or raise the reason to stop."""
        request, reply, known = self.recall(request)

        def deliver(piece: Piece) -> None:
            reply.put(piece.rows, piece.reply)
            self.record(request, piece)

        if not known.all():
            self._progress.begin(float(request.cost[~known].sum()))
            if len(work := self.work(request, ~known, deliver)):
                answer(work, deliver)
            self.check()
        return reply

    def recall(self, request: Request) -> tuple[Request, Reply, Bools]:
        """The request at the user's points, what the checkpoint has for it, and in which rows."""
        self.stop.check()
        request = replace(request, x=self._space.to_model(request.x))
        reply, known = Reply.blank(len(request)), np.zeros(len(request), bool)
        if self._checkpoint is not None:
            known = self._checkpoint.recall(request, reply, self._evaluator.policy.tolerant)
            self.reused += float(request.cost[known].sum())
            self._failed = None if np.isfinite(reply.value[known]).any() else self._failed
            self._receipts.keep(request, np.flatnonzero(known), reply[known])
        _log.debug("asked for %d rows, of which the checkpoint has %d", len(request), known.sum())
        return request, reply, known

    def work(self, request: Request, missing: Bools, deliver: Deliver) -> Work:
        """What is left to share out of these rows. The run's first may be tried on two ranks."""
        work = Work.of(self._evaluator.model, request, missing)
        return work if self._trial is None else self._trial.rest_of(work, deliver)

    def record(self, request: Request, piece: Piece) -> None:
        """Keep fresh answers to some rows of a request. It may be called in another thread."""
        if not len(piece.rows):
            return
        self._receipts.keep(request, piece.rows, piece.reply)
        self.first_failure = self.first_failure or piece.first_failure
        if self._failed is not None:
            succeeded = np.isfinite(piece.reply.value).any()
            self._failed = None if succeeded else self._failed + len(piece.rows)
        self._repeats.see(request, piece.heads)
        if self._checkpoint is not None:
            self._checkpoint.append(request, piece.rows, piece.reply)
        self._progress.advance(float(request.cost[piece.rows].sum()))
        try:  # only now, so that a misspelt limit loses no call
            self._regions.require_outputs(piece.reply, "the model")
        except InputError as error:
            self.stop.request(error)

    def check(self) -> None:
        """In the main thread: give the warnings, and raise the reason to stop."""
        self._repeats.warn()
        if (count := self._failed or 0) >= _FAILURES_BEFORE_WARNING and self.first_failure:
            self._failed = None
            message = (
                f"the first {count:,} evaluations have all failed; for one, {self.first_failure}"
            )
            warn(message)
        self.stop.check()
