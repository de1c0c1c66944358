"""Sharing work through a `concurrent.futures` executor, or one whose jobs are like its futures."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from ....core.errors import ContourestError, InputError
from ....core.remote_errors import Carried, describe
from ....models.protocol import Model
from ...evaluator import Evaluator, piece_seconds
from ...stopping import GRACE_SECONDS
from ...work import Backlog, Deliver, Work
from ..threads import thread_limit, usable_cores
from .deaths import Deaths
from .kinds import cancel, copy_of, is_death, withdraw, worker_count
from .tasks import PickledModel, run_task
from .workers import LocalWorkers

_TASK_SECONDS = 0.2  # a task cannot report on the way, so it is kept short
_JOB_SECONDS = 60.0  # but one that waits in a batch queue should be worth that
_LOOK_SECONDS = 0.05

_log = logging.getLogger(__name__)


class ExecutorPool:
    """A `Pool`. It keeps two tasks waiting for each worker. The executor is the user's to close."""

    def __init__(self, executor: Any, evaluator: Evaluator) -> None:
        self._executor, self._policy, self._stop = executor, evaluator.policy, evaluator.stop
        self._model, self._resources = evaluator.model, ExitStack()
        is_ours = isinstance(executor, LocalWorkers)
        self._sent = self._packed(apart=is_ours or self._policy.timeout is not None)
        self._seconds = piece_seconds(self.width) if is_ours else _TASK_SECONDS
        self._task_cost = 0.0  # that is expected to take half of those
        self._backlog: Backlog | None = None
        self._returned: deque[Work] = deque()
        self._running: dict[Any, Work] = {}
        self._deaths = Deaths(self._policy, self._stop)
        self._alone: Any = None  # the future of the suspect that was last tried
        self._deliver: Deliver = lambda piece: None

    @property
    def width(self) -> int:
        return worker_count(self._executor)

    def _packed(self, apart: bool) -> Model | PickledModel:
        executor, model = self._executor, self._model
        if isinstance(executor, futures.ThreadPoolExecutor):
            return model
        is_local = isinstance(executor, futures.ProcessPoolExecutor)
        cores = len(usable_cores()) // self.width if is_local else None
        prepare = executor.prepare if isinstance(executor, LocalWorkers) else None
        return PickledModel.of(model, prepare, cores, apart and not model.is_external)

    @contextmanager
    def session(self) -> Iterator[None]:
        with self._resources:
            if not isinstance(self._sent, PickledModel):
                self._resources.enter_context(thread_limit(len(usable_cores()) // self.width))
            try:
                yield
            finally:
                for future in self._running:
                    cancel(future)

    def answer(self, work: Work, deliver: Deliver) -> None:
        self.add(work, deliver)
        self.wait(lambda: False)

    def add(self, work: Work, deliver: Deliver) -> None:
        work = Work.join(self._backlog.rest, work) if self._backlog else work
        self._backlog, self._deliver = Backlog(work, self.width), deliver

    def wait(self, enough: Callable[[], Any]) -> None:
        most, stop = 2 * self.width, self._stop
        returned, suspects = self._returned, self._deaths.suspects
        while self._has_work() and stop.seconds < GRACE_SECONDS:
            if stop.error is not None:
                self._running = {f: work for f, work in self._running.items() if not withdraw(f)}
                if not self._running:
                    return
            while len(self._running) < most and stop.error is None:
                if self._running and (suspects or self._alone in self._running):
                    break
                if suspects:
                    self._submit(suspects.popleft())
                    self._alone = next(iter(self._running), None)
                elif returned:
                    self._submit(returned.popleft())
                elif self._backlog:
                    self._submit(self._backlog.take(self._task_cost))
                else:
                    break
            if enough() and stop.error is None:
                return
            for future in self._finished():
                if future in self._running:
                    rest = self._collect(future)
                    # It was slower than expected, so let two workers share what is left.
                    returned.extend(filter(len, (rest[: len(rest) // 2], rest[len(rest) // 2 :])))

    def _has_work(self) -> bool:
        return bool(self._backlog or self._returned or self._deaths.suspects or self._running)

    def _submit(self, share: Work) -> None:
        try:
            task = self._sent, self._policy, share, self._seconds
            future = self._executor.submit(run_task, *task)
        except RuntimeError as error:
            if isinstance(error, futures.BrokenExecutor) and self._renew():
                self._returned.append(share)
            else:
                self._stop.request(
                    ContourestError(f"the executor takes no work: {describe(error)}")
                )
            return
        if not all(callable(getattr(future, name, None)) for name in ("done", "result")):
            kind = type(future).__name__
            raise InputError(f"executor must return futures from submit, not {kind}")
        self._running[future] = share
        self._seconds = self._seconds if isinstance(future, futures.Future) else _JOB_SECONDS

    def _finished(self) -> list[Any]:
        if all(isinstance(future, futures.Future) for future in self._running):
            return list(futures.wait(self._running, _LOOK_SECONDS, futures.FIRST_COMPLETED).done)
        time.sleep(_LOOK_SECONDS)
        return [job for job in self._running if job.done()]

    def _collect(self, future: Any) -> Work:
        """Deliver what a task did, and return what it left."""
        share = self._running.pop(future)
        try:
            piece, seconds, failure = future.result()
        except (Exception, KeyboardInterrupt) as error:
            return self._lost(share, error, future is self._alone)
        # A failure during a stop may be the signal's doing, which the worker cannot know.
        if self._stop.error is None or piece.first_failure is None:
            self._deliver(piece)
        if failure is not None:
            self._stop.request(failure.error if isinstance(failure, Carried) else failure)
        cost = float(share.request.cost[: len(piece.rows)].sum())
        self._task_cost = cost * self._seconds / 2 / max(seconds, 1e-6)
        return share[piece.batches :]

    def _lost(self, share: Work, error: BaseException, was_alone: bool) -> Work:
        if self._stop.error is not None:
            return share
        if is_death(error):
            return self._deaths.judge(share, error, was_alone, self._deliver)
        if not isinstance(error, futures.BrokenExecutor):
            lost = ContourestError(f"the executor lost a task: {describe(error)}")
            lost.__cause__ = error
            self._stop.request(lost)
        elif not self._renew():  # all its tasks fail alike, so none can be blamed
            self._stop.request(ContourestError(f"the executor is broken: {describe(error)}"))
        return share

    def _renew(self) -> bool:
        """Go on in a copy of a broken process pool, with guards that find the point at fault."""
        old, sent = self._executor, self._sent
        if type(old) is not futures.ProcessPoolExecutor or not isinstance(sent, PickledModel):
            return False
        if sent.apart or self._model.is_external:
            return False
        _log.warning("a worker has died and broken the executor; going on in a new one")
        for future in [each for each in self._running if each.done() and not each.exception()]:
            self._returned.extend(filter(len, [self._collect(future)]))
        self._returned.extend(self._running.values())
        self._running.clear()
        self._executor = copy_of(old)
        self._resources.callback(self._executor.shutdown, wait=False, cancel_futures=True)
        self._sent = replace(sent, apart=True)
        return True
