"""The loop of a run: it passes a session's questions on, and brings their answers back."""

import logging
from collections import deque
from dataclasses import replace

import numpy as np

from ..core.errors import InputError, warn
from ..core.remote_errors import describe
from ..core.request import Request
from ..methods.protocols import Approximation, Level, Report
from ..methods.session import Method, Session
from .evaluator import Evaluator
from .progress import Progress, describe_pass
from .repeats import RepeatWatch
from .store.evaluations import EvaluationStore
from .work import Backend, Piece, Work

_FAILURES_BEFORE_WARNING = 5  # a typo fails every call, and on_error would hide that for hours

_log = logging.getLogger(__name__)


class Driver:
    """Answers a method's questions from the store where it can, and else through the backend.

    In rounds, the method goes on once all its questions are answered. In an asynchronous run it
    goes on after each answer, and it ends without waiting for late calls.
    """

    def __init__(
        self,
        method: Method,
        store: EvaluationStore,
        backend: Backend,
        evaluator: Evaluator,
        progress: Progress,
    ) -> None:
        self._method, self._store, self._backend, self._progress = method, store, backend, progress
        self._model, self._policy, self._stop = evaluator.model, evaluator.policy, evaluator.stop
        self._asynchronous = method.asynchronous and backend.width > 0
        # The rows, at the user's points, that were asked since the session last had none open.
        self._asked: Request
        self._unsent = np.empty(0, bool)  # for each of those, whether it waits to be sent
        self._open = np.empty(0, np.intp)  # those without an answer, in the session's order
        self._arrived: deque[Piece] = deque()
        self._repeats = RepeatWatch()
        self._failed: int | None = 0  # evaluations so far, until one succeeds or the user is warned
        self._reused_work = 0.0
        self._first_failure: str | None = None

    def run(self) -> tuple[Report, Approximation]:
        """Run the method to its end, or raise the reason to stop."""
        _log.info("starting, with %s", self._method.settings)
        try:
            report, found = self._loop(self._method.session(self._on_pass, self._store))
        except BaseException as error:
            _log.info("stopped: %s", describe(error))
            raise
        _log.info("finished: %s", report.message)
        report.info.update(reused_work=self._reused_work, first_failure=self._first_failure)
        return report, found

    def _loop(self, session: Session) -> tuple[Report, Approximation]:
        while True:
            count = (self._method.batch or self._backend.width) if self._asynchronous else None
            while self._stop.unless_stopped(session.advance, count):
                self._look_up(session)
                if len(self._open) and not self._asynchronous:
                    self._evaluate(session)
            if not len(self._open) or session.is_decided:
                return self._stop.unless_stopped(session.outcome)
            self._evaluate(session)

    def _on_pass(self, level: Level) -> None:
        _log.info("%s", describe_pass(level))
        self._progress.level(level)

    def _look_up(self, session: Session) -> None:
        """Answer the session's new rows from the store, and queue those that it does not have."""
        self._stop.check()
        rows = np.flatnonzero(session.open)[len(self._open) :]
        request = session.request if len(rows) == len(session.request) else session.request[rows]
        request = replace(request, x=self._method.domain.space.to_model(request.x))
        known, reply = self._store.recall(request, with_failures=self._policy.tolerant)
        _log.debug("asked for %d rows, of which the checkpoint has %d", len(request), known.sum())
        session.tell(rows[known], reply)
        self._reused_work += float(request.cost[known].sum())
        if np.isfinite(reply.value).any():
            self._failed = None
        if len(self._open):
            self._open = np.r_[self._open, len(self._asked) + np.flatnonzero(~known)]
            self._asked, self._unsent = (
                Request.join(self._asked, request),
                np.r_[self._unsent, ~known],
            )
        else:
            self._asked, self._unsent, self._open = request, ~known, np.flatnonzero(~known)

    def _evaluate(self, session: Session) -> None:
        """Send the queued rows to the backend, wait, and tell the session what has arrived."""
        work = Work.of(self._model, self._asked, self._unsent)
        self._unsent[:] = False
        if self._asynchronous:
            self._backend.evaluate(work, self._record, until=lambda: self._arrived)
        else:
            self._progress.begin(float(work.request.cost.sum()))
            self._backend.evaluate(work, self._record)
        self._warn()
        self._stop.check()
        in_session = np.empty(len(self._asked), np.intp)
        in_session[self._open] = rows = np.flatnonzero(session.open)
        while self._arrived:
            piece = self._arrived.popleft()
            session.tell(in_session[piece.rows], piece.reply)
        self._open = self._open[session.open[rows]]
        if not len(self._open):  # free a grid's millions of rows before the method works on them
            self._asked = self._asked[self._open]

    def _record(self, piece: Piece) -> None:
        """Store fresh answers at once. A backend may call this from another thread."""
        if not len(piece.rows):
            return
        request = self._asked[piece.rows]
        self._store.append(request, piece.reply)
        self._first_failure = self._first_failure or piece.first_failure
        if self._failed is not None:
            succeeded = np.isfinite(piece.reply.value).any()
            self._failed = None if succeeded else self._failed + len(request)
        self._repeats.see(self._asked, piece.heads)
        self._progress.advance(float(request.cost.sum()))
        try:  # only after storing, so that a misspelt limit loses no call
            self._method.goal.sought.require_outputs(piece.reply, "the model")
        except InputError as error:
            self._stop.request(error)
        self._arrived.append(piece)

    def _warn(self) -> None:
        """Give the warnings that `_record` has found cause for, in the main thread."""
        self._repeats.warn()
        if (count := self._failed or 0) >= _FAILURES_BEFORE_WARNING and self._first_failure:
            self._failed = None
            warn(f"the first {count:,} evaluations have all failed; for one, {self._first_failure}")
