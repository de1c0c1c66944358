"""Sharing work through a `concurrent.futures` executor."""

import pickle
import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager, nullcontext
from typing import Any

from ..core.errors import ContourestError, InputError
from ..core.remote_errors import Carried, describe
from ..models.protocol import Model
from .evaluator import Evaluator, Policy
from .stopping import GRACE_SECONDS, Stop
from .threads import thread_limit, usable_cores
from .work import Backlog, Deliver, Piece, Work

_TASK_SECONDS = 0.1  # a task cannot report on the way, so it is kept short
_UNKNOWN_WORKERS = 64

# In a worker: the latest run's model, so that what it sets up in its first call is kept.
_unpacked: dict[str, Model] = {}


def checked_executor(executor: Any) -> Any:
    """The user's executor; for a Dask client, the client's."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    return executor


class ExecutorPool:
    """Keeps two short tasks waiting for each worker. The executor stays the user's to close."""

    def __init__(self, executor: Any, evaluator: Evaluator) -> None:
        self._executor, self._policy, self._stop = executor, evaluator.policy, evaluator.stop
        self._threads = isinstance(executor, futures.ThreadPoolExecutor)
        self._model = evaluator.model if self._threads else _packed(evaluator.model)
        self._running: dict[futures.Future[Any], Work] = {}
        self._task_cost = 0.0  # that is expected to take a task's time

    @contextmanager
    def session(self) -> Iterator[None]:
        cores = len(usable_cores()) // _count_workers(self._executor)
        try:
            with thread_limit(cores) if self._threads else nullcontext():
                yield
        finally:
            for future in self._running:
                future.cancel()

    def answer(self, work: Work, deliver: Deliver) -> None:
        workers, stop = _count_workers(self._executor), self._stop
        backlog, returned = Backlog(work, workers), deque[Work]()
        while (backlog or returned or self._running) and stop.seconds < GRACE_SECONDS:
            if stop.error is not None:
                self._running = {f: share for f, share in self._running.items() if not f.cancel()}
                if not self._running:
                    return
            while (backlog or returned) and len(self._running) < 2 * workers and not stop.error:
                self._submit(returned.popleft() if returned else backlog.take(self._task_cost))
            for future in futures.wait(self._running, 0.05, futures.FIRST_COMPLETED).done:
                rest = self._collect(future, deliver)
                # It was slower than expected, so let two workers share what is left.
                returned.extend(filter(len, (rest[: len(rest) // 2], rest[len(rest) // 2 :])))

    def _submit(self, share: Work) -> None:
        local = isinstance(self._executor, futures.ProcessPoolExecutor)
        cores = len(usable_cores()) // _count_workers(self._executor) if local else None
        try:
            future = self._executor.submit(_task, self._model, self._policy, share, cores)
        except RuntimeError as error:
            self._stop.request(ContourestError(f"the executor takes no work: {describe(error)}"))
        else:
            self._running[future] = share

    def _collect(self, future: "futures.Future[Any]", deliver: Deliver) -> Work:
        """Deliver what a task did, and return what it left."""
        share = self._running.pop(future)
        try:
            piece, seconds, failure = future.result()
        except (Exception, KeyboardInterrupt) as error:
            near = share.request.x[0].tolist()
            lost = ContourestError(f"the executor lost the task at x = {near}: {describe(error)}")
            lost.__cause__ = None if isinstance(error, futures.BrokenExecutor) else error
            self._stop.request(lost)
            return share
        # A failure during a stop may be the signal's doing, which the worker cannot know.
        if self._stop.error is None or piece.first_failure is None:
            deliver(piece)
        if failure is not None:
            self._stop.request(failure.error if isinstance(failure, Carried) else failure)
        cost = float(share.request.cost[: len(piece.rows)].sum())
        self._task_cost = cost * _TASK_SECONDS / max(seconds, 1e-6)
        return share[piece.batches :]


def _count_workers(executor: Any) -> int:
    # The interface has no way to ask. A wrong count costs speed only.
    if nthreads := getattr(getattr(executor, "_client", None), "nthreads", None):
        return sum(nthreads().values()) or _UNKNOWN_WORKERS
    known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return known if isinstance(known, int) else _UNKNOWN_WORKERS


def _packed(model: Model) -> tuple[str, bytes]:
    import cloudpickle

    # cloudpickle takes lambdas; pickle takes a script's function whose globals cannot travel.
    for pickler in (cloudpickle, pickle):
        try:
            return uuid.uuid4().hex, pickler.dumps(model)
        except Exception as error:
            reason = describe(error)
    raise InputError(f"the model cannot be sent to the executor's workers ({reason})")


def _task(
    model: Model | tuple[str, bytes], policy: Policy, share: Work, cores: int | None
) -> tuple[Piece, float, Any]:
    if isinstance(model, tuple):
        name, packed = model
        if (unpacked := _unpacked.get(name)) is None:
            _unpacked.clear()
            unpacked = _unpacked[name] = pickle.loads(packed)
        model = unpacked
    stop = Stop()
    with nullcontext() if cores is None else thread_limit(cores):
        began = time.perf_counter()
        piece = Evaluator(model, policy, stop).piece(share, 2 * _TASK_SECONDS)
        return piece, time.perf_counter() - began, stop.error and Carried(stop.error)
