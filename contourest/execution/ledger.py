"""Assembles the reply to each request from the checkpoint and from fresh pieces."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.request import Reply, Request
from ..methods.protocols import Method
from .checkpoint import Checkpoint
from .evaluator import Evaluator
from .progress import Progress
from .repeats import RepeatWatch
from .work import Deliver, Piece, Work

_log = logging.getLogger(__name__)


class Ledger:
    """`reused` is the work that came from the checkpoint; `first_failure` was tolerated."""

    def __init__(
        self,
        evaluator: Evaluator,
        answer: Callable[[Work, Deliver], None],
        checkpoint: Checkpoint | None,
        progress: Progress,
        method: Method,
    ) -> None:
        self._space, self._regions = method.domain.space, method.goal.sought
        self._evaluator, self._answer = evaluator, answer
        self._checkpoint, self._progress = checkpoint, progress
        self._repeats = RepeatWatch()
        self.reused = 0.0
        self.first_failure: str | None = None

    def reply(self, request: Request) -> Reply:
        """Answer every row, or raise the reason to stop."""
        evaluator, checkpoint = self._evaluator, self._checkpoint
        evaluator.stop.check()
        request = replace(request, x=self._space.to_user(request.x))
        reply = Reply.blank(len(request))
        known = np.zeros(len(request), bool)
        if checkpoint is not None:
            known = checkpoint.recall(request, reply, failures=evaluator.policy.tolerant)
            self.reused += float(request.cost[known].sum())

        _log.debug("asked for %d rows, of which the checkpoint has %d", len(request), known.sum())

        def deliver(piece: Piece) -> None:
            if not piece.batches:
                return
            reply.put(piece.rows, piece.reply)
            self.first_failure = self.first_failure or piece.first_failure
            self._repeats.see(request, piece.heads)
            if checkpoint is not None:
                checkpoint.append(request, piece.rows, piece.reply)
            self._progress.advance(float(request.cost[piece.rows].sum()))
            try:  # only now, so that a misspelt limit loses no call
                self._regions.require_outputs(piece.reply, "the model")
            except InputError as error:
                evaluator.stop.request(error)

        if not known.all():
            work = Work.of(evaluator.model, request, ~known)
            self._progress.begin(float(work.request.cost.sum()))
            self._answer(work, deliver)
            self._repeats.warn()  # here, as pieces may be delivered in another thread
            evaluator.stop.check()
        return reply
