"""What an executor's worker is sent, and what it does with that."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from multiprocessing.util import Finalize
from typing import Any

from ....core.accuracy import Accuracy
from ....core.errors import InputError, ModelError
from ....core.remote_errors import Carried, describe
from ....models.protocol import Model
from ...evaluator import Evaluator
from ...inspection.pinning import pinned, require_same_modules
from ...isolation import can_fork, guarded
from ...isolation.forked import Forked
from ...policy import Policy
from ...stopping import Stop
from ...work import Piece, Work
from ..threads import thread_limit

# In a worker: the latest run's model, so that what it sets up in its first call is kept.
_unpacked: dict[str, Model] = {}
_unpacking = threading.Lock()
_for_life = ExitStack()  # of an isolated model's process


@dataclass(frozen=True)
class PickledModel:
    """A model on its way to another process.

    Attributes:
        prepare: is called before the model is unpickled.
        cores: each worker's share of this machine, if the workers run on it.
        isolated: whether the model gets a process of its own, so that a crash spares the worker.
        suspected: the same, but for one task, whose workers have died before.
    """

    name: str
    pickled: bytes
    accuracy: Accuracy
    prepare: Callable[[], Any] | None
    cores: int | None
    isolated: bool
    suspected: bool = False

    @staticmethod
    def of(
        model: Model, prepare: Callable[[], Any] | None, cores: int | None, isolated: bool
    ) -> "PickledModel":
        import cloudpickle

        # cloudpickle takes lambdas; pickle takes a script's function whose globals cannot travel.
        for pickler in (cloudpickle, pickle):
            try:
                name, pickled = uuid.uuid4().hex, pickler.dumps(model)
                return PickledModel(name, pickled, model.accuracy, prepare, cores, isolated)
            except Exception as error:
                reason = describe(error)
        raise InputError(f"the model cannot be sent to the executor's workers ({reason})")

    def for_task(self, policy: Policy, task: ExitStack) -> Model:
        """The model, ready for one task in this worker."""
        model = self._kept(policy)
        if isinstance(model, Forked):
            return model
        if self.cores is not None:
            task.enter_context(thread_limit(self.cores))
        if self.suspected and can_fork(from_any_thread=True) and not model.is_external:
            return task.enter_context(closing(Forked(lambda: model, self.accuracy, None)))
        return model

    def _kept(self, policy: Policy) -> Model:
        with _unpacking:
            if self.name not in _unpacked:
                while _unpacked:
                    _unpacked.popitem()[1].close()
                require_same_modules(policy.modules)
                if self.isolated and can_fork():
                    model = Forked(self._load_in_child, self.accuracy, policy.timeout)
                    Finalize(None, model.close, exitpriority=0)  # a forked worker skips `atexit`
                    _unpacked[self.name] = model
                else:
                    _unpacked[self.name] = guarded(self._load(), policy)
            return _unpacked[self.name]

    def _load(self) -> Model:
        if self.prepare is not None:
            self.prepare()
        return pickle.loads(self.pickled)

    def _load_in_child(self) -> Model:
        if self.cores is not None:
            _for_life.enter_context(thread_limit(self.cores))
        return self._load()


def run_task(
    sent: Model | PickledModel, policy: Policy, share: Work, seconds: float
) -> tuple[Piece, float, Any]:
    """Evaluate for about so many seconds. Return the answers, the time, and a reason to stop."""
    stop = Stop()
    with pinned(policy.modules), ExitStack() as task:
        model = (
            sent.for_task(policy, task) if isinstance(sent, PickledModel) else guarded(sent, policy)
        )
        began = time.perf_counter()
        piece = Evaluator(model, policy, stop).piece(share, seconds)
        taken = time.perf_counter() - began
    if stop.error is not None and not isinstance(stop.error, ModelError):
        raise stop.error  # a signal's handler means to end this worker, as submitit's does
    return piece, taken, stop.error and Carried(stop.error)
