"""How every method is driven: its session asks questions, and is told their answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..core.accuracy import Accuracy
from ..core.arrays import Ints
from ..core.request import Measurements, Reply, Request
from ..space.domain import Domain
from .protocols import Approximation, Goal, Journal, Level, NoJournal, Report


class Session(ABC):
    """One run of a method. Its questions may be answered in any order and in any portions.

    Attributes:
        request: the rows that were asked, and that the method has not yet learnt from.
        reply: their answers so far.
        open: for each of those rows, whether it still lacks an answer.
    """

    def __init__(self, dim: int) -> None:
        self.request = Request(np.empty(0, np.uint64), np.empty((0, dim)), np.empty(0), np.empty(0))
        self.reply, self.open = Reply.blank(0), np.empty(0, bool)

    def append(self, request: Request) -> None:
        """Open these rows."""
        blank = Reply.blank(len(request))
        if len(self.open):
            self.request, self.reply = (
                Request.join(self.request, request),
                Reply.join(self.reply, blank),
            )
        else:  # a grid's round may have millions of rows, which should not be copied
            self.request, self.reply = request, blank
        self.open = np.r_[self.open, np.ones(len(request), bool)]

    def tell(self, rows: Ints, reply: Reply) -> None:
        """Answer these rows of `request`."""
        self.reply.put(rows, reply)
        self.open[rows] = False

    def take_answered(self) -> tuple[Request, Reply]:
        """Remove the rows that have answers, and return them."""
        kept = self.open
        answered = ~kept if kept.any() else slice(None)
        taken = self.request[answered], self.reply[answered]
        self.request, self.reply, self.open = self.request[kept], self.reply[kept], kept[kept]
        return taken

    @property
    @abstractmethod
    def done(self) -> bool:
        """After `advance`, whether there is nothing more to ask."""

    @property
    def is_decided(self) -> bool:
        """After `advance`, whether the run has its answer, though questions may be open."""
        return self.done

    @abstractmethod
    def advance(self, count: int | None) -> bool:
        """Go on, if that is possible and needed, and say whether there are new rows.

        `count` is the number of points that should be open, or None for the method's own choice.
        """

    @abstractmethod
    def add(self, data: Measurements) -> None:
        """Take values that were not asked for, at points in the user's coordinates."""

    @abstractmethod
    def outcome(self) -> tuple[Report, Approximation]:
        """What the run has found."""


class Method(Protocol):
    """The plan of one run, with its arguments checked and its defaults filled in."""

    @property
    def domain(self) -> Domain: ...

    @property
    def accuracy(self) -> Accuracy: ...

    @property
    def goal(self) -> Goal: ...

    @property
    def degree(self) -> int:
        """The degree of the polynomials that draw its contour."""

    @property
    def settings(self) -> dict[str, Any]:
        """All else that decides what it asks, as JSON can hold it."""

    @property
    def asynchronous(self) -> bool:
        """Whether it should ask again as each answer arrives, and not once a round is complete."""

    @property
    def batch(self) -> int | None:
        """The number of points that the user wants open at once, if the user has chosen that."""

    def session(self, on_pass: Callable[[Level], None], journal: Journal) -> Session:
        """Begin the run, or resume it from the journal. Call this once."""


def run_alone(method: Method, answer: Callable[[Request], Reply]) -> tuple[Report, Approximation]:
    """Run a method on values that cost nothing."""
    session = method.session(lambda level: None, NoJournal())
    while session.advance(None):
        session.tell(np.arange(len(session.request)), answer(session.request))
    return session.outcome()
