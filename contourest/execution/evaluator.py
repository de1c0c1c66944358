"""Calls the model in this process, and deals with its failures."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.accuracy import LabelValues
from ..core.arrays import Bools, Floats
from ..core.errors import ModelError
from ..core.outputs import place
from ..core.remote_errors import describe, users_frames
from ..core.request import Reply, Request
from ..models.protocol import Answer, Model, OutputsAnswer, UnseededAnswer, as_reply, with_outputs
from .batch_sizer import BatchSizer
from .outages import OutageWatch
from .policy import Crash, Policy, call_name
from .stopping import Abandoned, Stop
from .work import Deliver, Piece, Work

PIECE_SECONDS = 0.01  # finished work is passed on once it has taken this long
_SEARCH_SECONDS = 2.0  # to find the point of a batch that raised, when the run ends anyway

Call = Callable[[Request, int, int, int], Answer]
_log = logging.getLogger(__name__)


def piece_seconds(workers: int) -> float:
    """The time between a worker's reports. It grows with their number, so the driver keeps up."""
    return min(2.0, PIECE_SECONDS * max(1, workers / 4))


class Evaluator:
    """Makes calls of a model, and tries again, tolerates or reports those that fail.

    An error is not raised but given to `stop`, so that the work before it is kept.
    """

    def __init__(
        self,
        model: Model,
        policy: Policy,
        stop: Stop,
        call: Call | None = None,
        sizer: BatchSizer | None = None,
    ) -> None:
        """`call` stands in for the model's own `answer`. `sizer` joins batches."""
        self.model, self.policy, self.stop = model, policy, stop
        self._call, self._sizer = call or model.answer, sizer
        self._fatal = {name: list(reasons) for name, reasons in policy.fatal.items()}
        self._first_failure: str | None = None
        self._watch = OutageWatch()
        self._spared: list[tuple[Request, Reply]] = []  # values found on the way to an error

    def lenient(self) -> "Evaluator":
        """An evaluator whose failures are NaN whatever the policy, for calls that are compared."""
        policy = replace(self.policy, tolerant=True, retries=0)
        return Evaluator(self.model, policy, self.stop, self._call)

    def answer(self, work: Work, deliver: Deliver, seconds: float = PIECE_SECONDS) -> None:
        """Evaluate until the work is done or the run is to stop, delivering on the way."""
        while len(work) and self.stop.error is None:
            piece = self.piece(work, seconds)
            deliver(piece)
            work = work[piece.batches :]

    def piece(self, work: Work, seconds: float) -> Piece:
        """Evaluate the first batches, as many as begin within this time."""
        request, edges = work.request, work.edges
        reply, heads = Reply(np.empty(len(request)), np.empty(len(request))), []
        deadline, done = time.perf_counter() + seconds, 0
        self._first_failure, self._spared = None, []

        def evaluate() -> None:
            nonlocal done
            start, count = 0, len(work)
            while done < count and self.stop.error is None:
                after = self._sizer.end(edges, done) if self._sizer else done + 1
                end, began = edges.item(after), time.perf_counter()
                answer = self._batch(request, start, end, self.policy.retries)
                if self._sizer:
                    self._sizer.learn(end - start, time.perf_counter() - began)
                reply.value[start:end], reply.spread[start:end] = answer
                if isinstance(answer, UnseededAnswer):
                    heads.append((work.rows.item(start), answer.head))
                elif isinstance(answer, OutputsAnswer):
                    place(reply.outputs, len(request), slice(start, end), answer.outputs)
                start, done = end, after
                if time.perf_counter() > deadline:
                    return

        try:
            with suppress(Abandoned), OutageWatch() as self._watch:
                self.stop.exposed(evaluate)
        except ModelError as error:
            self.stop.request(error)
        rows: Any = slice(edges[done])
        if self._spared and self.stop.error is not None and self.model.merges:
            rows = self._put_spared(request, reply) | (np.arange(len(request)) < edges[done])
        return Piece(work.rows[rows], reply[rows], done, self._first_failure, heads)

    def _put_spared(self, request: Request, reply: Reply) -> Bools:
        """Keep the sound values of a batch whose error ends the run, and say in which rows."""
        rows = np.zeros(len(request), bool)
        for batch, found in self._spared:
            sound = np.isfinite(found.value)
            own = np.flatnonzero(np.isin(request.names, batch.names[sound]))
            reply.put(own, found[sound])
            rows[own] = True
        return rows

    def _batch(
        self, request: Request, start: int, end: int, retries: int, outages: int = 0
    ) -> Answer:
        """Make one call, and deal with its failure. `outages` counts those that it has met."""
        failure, self._watch.arrived = None, None
        try:
            if self._fatal and (reasons := self._fatal.get(call_name(request[start:end]))):
                raise Crash(f"in an earlier job, {reasons.pop(0)}")
            value, _ = answer = self._call(request, start, end, self.policy.seed)
        except ModelError:  # a wrong shape, or a lost server: no fault of this point
            raise
        except (Exception, SystemExit) as error:
            failure = error
        if self._watch.raised is not None:  # a signal's handler means to end this process
            self.stop.request(self._watch.raised)
        elif failure is None and _is_finite(value):
            return answer
        # The signal that stops us may also have killed the model's subprocess. That failure
        # says nothing about the point, and must not reach the checkpoint.
        if self.stop.error is not None:
            raise Abandoned
        batch = request[start:end]
        if reason := self._watch.outage_behind(failure):
            if outages >= max(1, self.policy.retries):
                raise self.policy.outage_error(batch, reason) from failure
            _log.warning("trying again %s, after an outage (%s)", self.policy.place(batch), reason)
            return self._batch(request, start, end, retries, outages + 1)
        if failure is None:
            return self._not_finite(batch, answer, retries)
        return self._raised(batch, failure, retries)

    def _not_finite(self, batch: Request, answer: Answer, retries: int) -> Answer:
        reply = as_reply(answer, len(batch))
        failed = np.flatnonzero(~np.isfinite(reply.value))
        if not self.policy.tolerant:
            self._spared.append((batch, reply))
        if retries:
            _log.info("trying again %s", self.policy.place(batch[failed]))
            again = self._batch(batch[failed], 0, len(failed), retries - 1)
            reply.put(failed, as_reply(again, len(failed)))
        else:
            fault = _fault(reply[failed[:1]], self.model)
            self._fail(f"the model returned {fault} {self.policy.place(batch[failed[:1]])}", None)
            reply.value[failed], reply.spread[failed] = np.nan, 0.0
        return with_outputs(reply.value, reply.spread, reply.outputs)

    def _raised(self, batch: Request, error: BaseException, retries: int) -> Answer:
        if retries:
            _log.info("trying again %s, after %s", self.policy.place(batch), describe(error))
            return self._batch(batch, 0, len(batch), retries - 1)
        if len(batch) > 1 and self.policy.tolerant:
            reply = Reply.blank(len(batch))
            for start, end in ((0, len(batch) // 2), (len(batch) // 2, len(batch))):
                tries = self.policy.retries if end - start == 1 else 0
                half = self._batch(batch, start, end, tries)
                reply.put(slice(start, end), as_reply(half, end - start))
            return with_outputs(reply.value, reply.spread, reply.outputs)
        batch = self._culprits(batch, type(error))
        hint = self.model.advice(str(error))
        self._fail(f"the model failed {self.policy.place(batch)}: {describe(error)}{hint}", error)
        return np.nan, 0.0

    def _culprits(self, batch: Request, kind: type[BaseException]) -> Request:
        """Halve a batch for as long as one half raises the same kind of error."""
        deadline = time.perf_counter() + _SEARCH_SECONDS
        while len(batch) > 1 and time.perf_counter() < deadline:
            halves = batch[: len(batch) // 2], batch[len(batch) // 2 :]
            guilty = next((half for half in halves if self._raises(half, kind)), None)
            if guilty is None:
                break
            batch = guilty
        return batch

    def _raises(self, batch: Request, kind: type[BaseException]) -> bool:
        try:
            answer = self._call(batch, 0, len(batch), self.policy.seed)
        except (Exception, SystemExit) as error:
            return isinstance(error, kind)
        self._spared.append((batch, as_reply(answer, len(batch))))
        return False

    def _fail(self, message: str, cause: BaseException | None) -> None:
        if not self.policy.tolerant:
            if cause is not None:
                cause.__traceback__ = users_frames(cause)
            raise self.policy.error(message) from cause
        _log.warning("%s; tolerated", message)
        self._first_failure = self._first_failure or message


def _is_finite(value: Floats | float) -> bool:
    return math.isfinite(value) if isinstance(value, float) else bool(np.isfinite(value).all())


def _fault(row: Reply, model: Model) -> str:
    """What is wrong with the answer at one point."""
    if isinstance(model.accuracy, LabelValues):
        return "no label"
    values = {name: column[0, 0] for name, column in row.outputs.items()}
    wrong = [f"{value} for {name!r}" for name, value in values.items() if not np.isfinite(value)]
    return ", ".join(wrong) or str(row.value[0])
