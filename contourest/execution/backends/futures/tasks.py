"""What an executor's worker is sent, and what it does with that."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from multiprocessing.util import Finalize
from typing import Any

from ....core.accuracy import Accuracy
from ....core.errors import InputError
from ....core.remote_errors import Carried, describe
from ....models.protocol import Model
from ...evaluator import Evaluator
from ...isolation import can_fork, guarded
from ...isolation.forked import Forked
from ...policy import Policy
from ...stopping import Stop
from ...work import Piece, Work
from ..threads import thread_limit

# In a worker: the latest run's model, so that what it sets up in its first call is kept.
_unpacked: dict[str, Model] = {}
_unpacking = threading.Lock()
_for_life = ExitStack()


@dataclass(frozen=True)
class PickledModel:
    """A model on its way to another process.

    Attributes:
        prepare: is called before it is unpickled.
        cores: each worker's share of this machine, if they run on it.
        apart: whether it gets a process of its own, so that a crash leaves the worker alive.
    """

    name: str
    pickled: bytes
    accuracy: Accuracy
    prepare: Callable[[], Any] | None
    cores: int | None
    apart: bool

    @staticmethod
    def of(
        model: Model, prepare: Callable[[], Any] | None, cores: int | None, apart: bool
    ) -> "PickledModel":
        import cloudpickle

        # cloudpickle takes lambdas; pickle takes a script's function whose globals cannot travel.
        for pickler in (cloudpickle, pickle):
            try:
                pickled = pickler.dumps(model)
                return PickledModel(
                    uuid.uuid4().hex, pickled, model.accuracy, prepare, cores, apart
                )
            except Exception as error:
                reason = describe(error)
        raise InputError(f"the model cannot be sent to the executor's workers ({reason})")

    def unpacked(self, policy: Policy) -> Model:
        with _unpacking:
            if self.name not in _unpacked:
                while _unpacked:
                    _unpacked.popitem()[1].close()
                if self.apart and can_fork():
                    _unpacked[self.name] = Forked(self._load_apart, self.accuracy, policy.timeout)
                    # A pool's forked worker ends without `atexit`.
                    Finalize(None, _unpacked[self.name].close, exitpriority=0)
                else:
                    _unpacked[self.name] = guarded(self._load(), policy)
            return _unpacked[self.name]

    def _load(self) -> Model:
        if self.prepare is not None:
            self.prepare()
        return pickle.loads(self.pickled)

    def _load_apart(self) -> Model:
        if self.cores is not None:
            _for_life.enter_context(thread_limit(self.cores))
        return self._load()


def run_task(
    sent: Model | PickledModel, policy: Policy, share: Work, seconds: float
) -> tuple[Piece, float, Any]:
    """What was done in about so many seconds, the time that it took, and a reason to stop."""
    model = sent.unpacked(policy) if isinstance(sent, PickledModel) else guarded(sent, policy)
    cores = sent.cores if isinstance(sent, PickledModel) and not isinstance(model, Forked) else None
    stop = Stop()
    with nullcontext() if cores is None else thread_limit(cores):
        began = time.perf_counter()
        piece = Evaluator(model, policy, stop).piece(share, seconds)
        return piece, time.perf_counter() - began, stop.error and Carried(stop.error)
