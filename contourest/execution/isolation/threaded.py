"""A time limit where no process can be forked or signalled."""

import ctypes
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass

from ...core.request import Request
from ...models.protocol import Answer
from ...models.wrapper import Wrapper
from ..policy import timed_out
from ..stopping import Abandoned


@dataclass(frozen=True)
class Threaded(Wrapper):
    """A model that makes each call in a thread. A late call ends once it is back in Python."""

    seconds: float

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        future: Future[Answer] = Future()

        def call() -> None:
            try:
                future.set_result(self.model.answer(request, start, stop, seed))
            except BaseException as error:
                future.set_exception(error)

        thread = threading.Thread(target=call, name="contourest-call", daemon=True)
        thread.start()
        try:
            if not wait([future], self.seconds).done:
                raise timed_out(self.seconds)
        finally:
            if not future.done():
                number = ctypes.c_ulong(thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(number, ctypes.py_object(Abandoned))
        return future.result()

    def close(self) -> None:
        """Leave the model open, since other threads share it."""
