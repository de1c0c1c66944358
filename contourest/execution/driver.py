"""Passing a method's questions on, and their answers back: in rounds, or as they come."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.request import Request
from ..methods.protocols import Approximation, Journal, Level, Report
from ..methods.session import Method, Session
from .ledger import Ledger
from .work import Answerer, Piece, Pool

OnPass = Callable[[Level], None]


def in_rounds(
    method: Method, journal: Journal, ledger: Ledger, answer: Answerer, on_pass: OnPass
) -> tuple[Report, Approximation]:
    session, stop = method.session(on_pass, journal), ledger.stop
    while stop.unless_stopped(session.advance, None):
        session.tell(np.arange(len(session.request)), ledger.reply(session.request, answer))
    return stop.unless_stopped(session.outcome)


def run_async(
    method: Method, journal: Journal, ledger: Ledger, pool: Pool, on_pass: OnPass
) -> tuple[Report, Approximation]:
    """Keep a point open for each worker. A run that has its answer waits for no late call."""
    session, stop = method.session(on_pass, journal), ledger.stop
    stream = _Stream(session, ledger, pool)
    while True:
        width = method.batch or pool.width
        while stop.unless_stopped(session.advance, width):
            stream.recall_new()
        if session.done or session.is_decided:
            return stop.unless_stopped(session.outcome)
        stream.wait()


class _Stream:
    """`_asked` has every row of the run at the user's points, and pieces count its rows."""

    def __init__(self, session: Session, ledger: Ledger, pool: Pool) -> None:
        self._session, self._ledger, self._pool = session, ledger, pool
        self._asked: Request | None = None
        self._unsent = np.empty(0, bool)
        self._arrived: deque[Piece] = deque()

    def recall_new(self) -> None:
        session = self._session
        seen = np.empty(0, np.uint64) if self._asked is None else self._asked.names
        rows = np.flatnonzero(~np.isin(session.request.names, seen))
        request, reply, known = self._ledger.recall(session.request[rows])
        session.tell(rows[known], reply[known])
        self._asked = request if self._asked is None else Request.join(self._asked, request)
        self._unsent = np.r_[self._unsent, ~known]

    def wait(self) -> None:
        """Send what is new, and tell what has arrived once there is any."""
        session, asked = self._session, self._asked
        assert asked is not None
        if len(rows := np.flatnonzero(self._unsent)):
            self._unsent[rows] = False

            def deliver_tried(piece: Piece) -> None:
                heads = [(rows.item(row), head) for row, head in piece.heads]
                self._deliver(replace(piece, rows=rows[piece.rows], heads=heads))

            work = self._ledger.work(asked[rows], np.ones(len(rows), bool), deliver_tried)
            if len(work):
                self._pool.add(replace(work, rows=rows[work.rows]), self._deliver)
        self._pool.wait(lambda: self._arrived)
        self._ledger.check()
        names = session.request.names
        order = np.argsort(names)
        while self._arrived:
            piece = self._arrived.popleft()
            place = np.searchsorted(names, asked[piece.rows].names, sorter=order)
            session.tell(order[place], piece.reply)

    def _deliver(self, piece: Piece) -> None:
        assert self._asked is not None
        self._ledger.record(self._asked, piece)
        self._arrived.append(piece)
