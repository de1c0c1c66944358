"""The backend for a `concurrent.futures` executor, or one whose jobs are like its futures."""

import logging
import time
from collections import Counter, deque
from concurrent import futures
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ....core.errors import ContourestError, InputError
from ....core.remote_errors import Carried, describe
from ....models.protocol import Model
from ...evaluator import Evaluator, piece_seconds
from ...policy import call_name
from ...stopping import GRACE_SECONDS
from ...work import Backlog, Deliver, Until, Work
from ..threads import thread_limit, usable_cores
from .kinds import checked_executor, copy_of, is_lost_worker, worker_count
from .tasks import PickledModel, run_task
from .workers import LocalWorkers

_TASK_SECONDS = 0.2  # a task cannot report on the way, so it is kept short
_JOB_SECONDS = 60.0  # a task that waits in a batch queue is longer, to be worth the wait
_POLL_SECONDS = 0.05
# A lost worker may have been preempted, so it is never held against a point. A task that is lost
# twice runs in a child of the worker, where a crash of the model is seen for what it is.
_LOSSES_BEFORE_ISOLATION = 2
_MOST_LOSSES = 6  # of one task while no other finishes; then the run ends

_log = logging.getLogger(__name__)


class ExecutorBackend:
    """Keeps two tasks waiting for each worker of an executor. The user closes the executor."""

    def __init__(self, executor: Any, evaluator: Evaluator) -> None:
        self._executor, self._model = checked_executor(executor), evaluator.model
        self._policy, self._stop = evaluator.policy, evaluator.stop
        self._resources = ExitStack()
        is_ours = isinstance(executor, LocalWorkers)
        self._task_seconds = piece_seconds(self.width) if is_ours else _TASK_SECONDS
        self._task_cost = 0.0  # the cost that is expected to take half of `_task_seconds`
        self._backlog: Backlog | None = None
        self._returned: deque[Work] = deque()  # what tasks left undone
        self._running: dict[Any, Work] = {}
        self._losses: Counter[int] = Counter()  # by `call_name`
        self._deliver: Deliver = lambda piece: None
        self._sent: Model | PickledModel = self._model
        cores = len(usable_cores()) // self.width
        if isinstance(executor, futures.ThreadPoolExecutor):
            self._resources.enter_context(thread_limit(cores))
        else:
            self._sent = PickledModel.of(
                self._model,
                prepare=executor.prepare if is_ours else None,
                cores=cores if isinstance(executor, futures.ProcessPoolExecutor) else None,
                isolated=(is_ours or self._policy.timeout is not None)
                and not self._model.is_external,
            )

    @property
    def width(self) -> int:
        return worker_count(self._executor)

    def close(self) -> None:
        """Cancel what is left. That ends a batch job even if it has begun."""
        with self._resources:
            for future in self._running:
                try:
                    future.cancel()
                except Exception as error:
                    _log.warning("a job was not cancelled (%s)", describe(error))

    def evaluate(self, work: Work, deliver: Deliver, until: Until | None = None) -> None:
        if len(work):
            self._backlog, self._deliver = Backlog(work, self.width, self._backlog), deliver
        most, stop = 2 * self.width, self._stop
        while (self._backlog or self._returned or self._running) and stop.seconds < GRACE_SECONDS:
            self._fill(most)
            if stop.error is not None:
                for future in list(self._running):  # withdraw the tasks that have not begun
                    if isinstance(future, futures.Future) and future.cancel():
                        del self._running[future]
                if not self._running:
                    return
            elif until is not None and until():
                return
            for future in self._finished():
                if future in self._running:  # unless the executor has just been replaced
                    self._collect(future)

    def _fill(self, most: int) -> None:
        while len(self._running) < most and self._stop.error is None:
            if self._returned:
                self._submit(self._returned.popleft())
            elif self._backlog:
                self._submit(self._backlog.take(self._task_cost))
            else:
                return

    def _submit(self, share: Work) -> None:
        sent, losses = self._sent, self._losses[call_name(share.request)]
        if isinstance(sent, PickledModel) and losses >= _LOSSES_BEFORE_ISOLATION:
            sent = replace(sent, suspected=True)
        try:
            future = self._executor.submit(run_task, sent, self._policy, share, self._task_seconds)
        except RuntimeError as error:
            if isinstance(error, futures.BrokenExecutor) and self._replace_executor():
                self._returned.append(share)
            else:
                self._end_run("the executor takes no work", error)
            return
        if not all(callable(getattr(future, name, None)) for name in ("done", "result")):
            kind = type(future).__name__
            raise InputError(f"executor must return futures from submit, not {kind}")
        self._running[future] = share
        if not isinstance(future, futures.Future):
            self._task_seconds = _JOB_SECONDS

    def _finished(self) -> list[Any]:
        if all(isinstance(future, futures.Future) for future in self._running):
            futures.wait(self._running, _POLL_SECONDS, futures.FIRST_COMPLETED)
        else:
            time.sleep(_POLL_SECONDS)
        # `futures.wait` does not report a future that an executor's shutdown has cancelled.
        return [future for future in self._running if future.done()]

    def _collect(self, future: Any) -> None:
        """Deliver what a task did, and queue what it left."""
        share = self._running.pop(future)
        try:
            # Ask first, so that a worker's SystemExit is not confused with one of this process.
            if isinstance(future, futures.Future) and (error := future.exception()) is not None:
                return self._lost(share, error)
            piece, seconds, failure = future.result()
        except Exception as error:
            return self._lost(share, error)
        # A failure during a stop may be the signal's doing, which the worker cannot know.
        if self._stop.error is None or piece.first_failure is None:
            self._deliver(piece)
        if failure is not None:
            self._stop.request(failure.error if isinstance(failure, Carried) else failure)
        for name, losses in self._losses.items():  # the executor works, so be patient again
            self._losses[name] = min(losses, _LOSSES_BEFORE_ISOLATION)
        cost = float(share.request.cost[: len(piece.rows)].sum())
        self._task_cost = cost * self._task_seconds / 2 / max(seconds, 1e-6)
        # The task was slower than expected, so two workers share what is left.
        rest = share[piece.batches :]
        self._returned.extend(filter(len, (rest[: len(rest) // 2], rest[len(rest) // 2 :])))

    def _lost(self, share: Work, error: BaseException) -> None:
        """Send a task again that gave no result, or end the run."""
        self._returned.append(share)
        if self._stop.error is not None:
            return
        if isinstance(error, futures.BrokenExecutor):
            if not self._replace_executor():
                self._end_run("the executor is broken", error)
        elif is_lost_worker(error):
            self._count_loss(share, error)
        elif isinstance(error, ContourestError):
            self._stop.request(error)
        else:
            self._end_run("the executor lost a task", error)

    def _count_loss(self, share: Work, error: BaseException) -> None:
        name, place = call_name(share.request), self._policy.place(share.request)
        self._losses[name] += 1
        if self._losses[name] < _MOST_LOSSES:
            _log.warning("trying again %s, after its worker was lost (%s)", place, describe(error))
            return
        lost = self._policy.outage_error(share.request, f"its workers are lost: {describe(error)}")
        lost.add_note("If the call outlasts its job, give a timeout below the job's time limit.")
        self._stop.request(lost)

    def _end_run(self, message: str, cause: BaseException) -> None:
        error = ContourestError(f"{message}: {describe(cause)}")
        error.__cause__ = cause
        self._stop.request(error)

    def _replace_executor(self) -> bool:
        """Go on in a copy of a broken process pool, with the model isolated from its workers."""
        sent = self._sent
        if not isinstance(sent, PickledModel) or sent.isolated or self._model.is_external:
            return False
        if (copy := copy_of(self._executor)) is None:
            return False
        _log.warning("a worker has died and broken the executor; going on in a new one")
        for future in list(self._running):
            if future.done() and not future.cancelled() and future.exception() is None:
                self._collect(future)
        self._returned.extend(self._running.values())
        self._running.clear()
        self._resources.callback(copy.shutdown, wait=False, cancel_futures=True)
        self._executor, self._sent = copy, replace(sent, isolated=True)
        return True
