"""Guards: models around a model, which turn a hang or a crash into a failure of its point."""

import os
import threading

from ...core.launcher import is_among_ranks
from ...models.protocol import Model
from ..policy import Policy
from .forked import Forked
from .threaded import Threaded
from .watched import Watched


def can_fork(from_any_thread: bool = False) -> bool:
    """Whether to fork. A rank's child would take its messages; a thread's may find locks held."""
    return hasattr(os, "fork") and (from_any_thread or _is_main_thread()) and not is_among_ranks()


def guarded(model: Model, policy: Policy) -> Model:
    """The model in the best guard that is possible here, if it needs one. Close it after use."""
    if model.is_external:
        return model
    goes_on = policy.fatal_file is not None and (policy.tolerant or policy.retries > 0)
    if is_among_ranks() and os.name == "posix" and _is_main_thread():
        return Watched(model, policy) if policy.timeout or goes_on else model
    if policy.timeout is None:
        return model
    if can_fork():
        return Forked(lambda: model, model.accuracy, policy.timeout)
    return Threaded(model, policy.timeout)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
