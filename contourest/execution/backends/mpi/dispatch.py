"""Sharing work among MPI ranks: rank 0 deals it out, and evaluates too.

Rank 0 sends `Work` with the manner of doing it, and at last `_END`. The others send a `Piece` as
they go, `_DONE` after each share, their reason to stop if they get one, and at last `_END`. On each
rank a thread keeps the messages moving while the main thread is inside the model.
"""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from ....core.remote_errors import Carried
from ...evaluator import Evaluator, piece_seconds
from ...stopping import Interrupted, repeating
from ...work import Backlog, Deliver, Piece, Until, Work
from .ranks import ABORT_SECONDS, Comm, abort, meet, wait_until

_DONE, _END = "done", "end"
# How work is to be done: as usual, with every failure as a NaN, or by all ranks together.
PLAIN, LENIENT, _COLLECTIVE = "plain", "lenient", "collective"
_SWITCH_SECONDS = 2e-4  # for which a model in Python may keep the dealing thread waiting


class _Mailbox:
    """A rank's messages. They never block, and its two threads share them under a lock."""

    def __init__(self, comm: Comm, evaluator: Evaluator) -> None:
        from mpi4py import MPI

        self.comm, self.evaluator, self.stop = comm, evaluator, evaluator.stop
        self._lock = threading.RLock()
        self._sending: list[Any] = []
        self._threaded = MPI.Query_thread() == MPI.THREAD_MULTIPLE

    def _send(self, rank: int, message: Any) -> None:
        with self._lock:
            self._sending.append(self.comm.isend((self.comm.rank, message), rank))

    def _received(self) -> Iterator[tuple[int, Any]]:
        self._sending = [request for request in self._sending if not request.Test()]
        # A probe that finds nothing may still have let a message in, so look twice.
        while message := self.comm.improbe() or self.comm.improbe():
            yield message.recv()

    def _in_background(self, poll: Callable[[], Any], seconds: float) -> AbstractContextManager:
        return repeating(poll, seconds) if self._threaded else nullcontext()

    def _abort_if_stuck(self, seconds: float) -> None:
        error = self.stop.error
        if error and not isinstance(error, Interrupted) and self.stop.seconds > seconds:
            abort(self.comm, error)


class Dispatcher(_Mailbox):
    """The backend on rank 0. In an asynchronous run it leaves all calls to the other ranks."""

    def __init__(self, comm: Comm, evaluator: Evaluator) -> None:
        super().__init__(comm, evaluator)
        # For each rank that has not ended, the number of shares that it has.
        self._held = dict.fromkeys(range(1, comm.size), 0)
        self._backlog: Backlog | None = None
        self._deliver: Deliver = lambda piece: None
        self._ending = False

    @contextmanager
    def session(self) -> Iterator[None]:
        """On leaving, however that happens, collect what is in flight and release the ranks."""
        # The thread gives up the interpreter's lock in each MPI call. By default a model in
        # Python would then keep it for 5 ms, while other ranks wait for work.
        interval = sys.getswitchinterval()
        sys.setswitchinterval(min(interval, _SWITCH_SECONDS))
        try:
            with self._in_background(self._poll, 0.01):
                yield
        except BaseException as error:
            self.stop.request(error)
            raise
        finally:
            sys.setswitchinterval(interval)
            self._end()
            wait_until(lambda: not (self._held or self._sending), self._poll)
            meet(self.comm)

    @property
    def width(self) -> int:
        return self.comm.size - 1

    def evaluate(self, work: Work, deliver: Deliver, until: Until | None = None) -> None:
        if len(work):
            with self._lock:
                workers = self.comm.size if until is None else self.width
                self._backlog, self._deliver = Backlog(work, workers, self._backlog), deliver
        while until is None and (share := self._own_share()):
            self.evaluator.answer(share, self._deliver_own)
        self._wait(until)

    def _own_share(self) -> Work | None:
        with self._lock:
            share = self._backlog.take() if self._backlog and self.stop.error is None else None
            self._poll()
        return share

    def _deliver_own(self, piece: Piece) -> None:
        with self._lock:
            self._deliver(piece)
            self._poll()

    def _wait(self, until: Until | None = None) -> None:
        wait_until(lambda: (until and until()) or self.stop.error or self._is_idle(), self._poll)

    def _is_idle(self) -> bool:
        with self._lock:
            return not (self._backlog or any(self._held.values()))

    def on_ranks(self, batches: Mapping[int, Work], manner: str) -> list[Piece]:
        """Have each of these ranks evaluate its own batch, and return the answers in any order."""
        pieces: list[Piece] = []
        self._wait()  # for the calls of an asynchronous run, whose answers go elsewhere
        with self._lock:
            self._deliver = pieces.append
            self._send_to({rank: work for rank, work in batches.items() if rank}, manner)
        if 0 in batches:
            evaluator = self.evaluator.lenient() if manner == LENIENT else self.evaluator
            pieces.append(evaluator.piece(batches[0], 0.0))
        self._wait()
        return pieces

    def summon(self, work: Work) -> bool:
        """Send the same work to all ranks, to be done collectively, unless they have left."""
        with self._lock:
            return self._send_to(dict.fromkeys(self._held, work), _COLLECTIVE)

    def _send_to(self, shares: Mapping[int, Work], manner: str) -> bool:
        if self._ending:
            return False
        for rank, work in shares.items():
            self._held[rank] += 1
            self._send(rank, (work, manner))
        return True

    def _poll(self) -> None:
        with self._lock:
            try:
                self._collect()
                self._deal()
            except Exception as error:  # such as a full disk; in the thread nobody would see it
                self.stop.request(error)
            if self.stop.error is not None:
                self._end()
                self._abort_if_stuck(ABORT_SECONDS)

    def _collect(self) -> None:
        for rank, message in self._received():
            if isinstance(message, Piece):
                self._deliver(message)
            elif isinstance(message, BaseException):
                self.stop.request(message)
            elif message == _DONE:
                self._held[rank] -= 1
            else:
                del self._held[rank]

    def _deal(self) -> None:
        if self._ending or self.stop.error is not None or not self._backlog:
            return
        # A second share hides the wait for the next, but near the end it would idle others.
        for depth, reserve in ((1, 0), (2, 2 * self.comm.size)):
            for rank, held in self._held.items():
                if held < depth and len(self._backlog) > reserve:
                    self._send_to({rank: self._backlog.take()}, PLAIN)

    def _end(self) -> None:
        if not self._ending:
            self._ending = True
            for rank in self._held:
                self._send(rank, _END)


class Worker(_Mailbox):
    """Evaluates what the dispatcher sends, on every rank but 0."""

    def __init__(
        self, comm: Comm, evaluator: Evaluator, collective: Callable[[Work], Any] | None
    ) -> None:
        """`collective` takes the work in place of the evaluator, when rank 0 does `summon`."""
        super().__init__(comm, evaluator)
        self._collective = collective
        self._shares: deque[tuple[Work, str]] = deque()
        self._ending = self._stop_reported = False

    def serve(self) -> None:
        """Evaluate until rank 0 ends the run. It has then been told of any error here."""
        with self._in_background(self._poll, 0.05):
            while not self._ending or self._shares:
                wait_until(lambda: self._shares or self._ending, self._poll)
                if self._shares:
                    self._evaluate(*self._shares.popleft())
        self._poll()
        self._send(0, _END)
        wait_until(lambda: not self._sending, self._poll)
        meet(self.comm, self._poll)

    def _evaluate(self, share: Work, manner: str) -> None:
        try:
            if manner == _COLLECTIVE and self._collective is not None:
                self._collective(share)
            else:
                evaluator = self.evaluator.lenient() if manner == LENIENT else self.evaluator
                evaluator.answer(share, self._deliver, piece_seconds(self.comm.size))
        except BaseException as error:
            self.stop.request(error)
        self._poll()  # an error must arrive first, or rank 0 would take the share for complete
        self._send(0, _DONE)

    def _deliver(self, piece: Piece) -> None:
        self._send(0, piece)
        # A long message moves only while its sender is in MPI.
        wait_until(lambda: not self._sending, self._poll)

    def _poll(self) -> None:
        with self._lock:
            if self.stop.error is not None and not self._stop_reported:
                self._stop_reported = True
                self._send(0, Carried(self.stop.error))
            for _, message in self._received():
                if isinstance(message, tuple):
                    self._shares.append(message)
                else:
                    self._ending = self._stop_reported = True
                    self.stop.request(Interrupted("rank 0 ended the run"))
            self._abort_if_stuck(ABORT_SECONDS + 2)  # later than rank 0, in case that is stuck
