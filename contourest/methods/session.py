"""A method whose questions wait, and are answered in any order and in any portions."""

from abc import ABC, abstractmethod

import numpy as np

from ..core.arrays import Ints
from ..core.errors import ContourestError, InputError
from ..core.request import Measurements, Reply, Request
from .protocols import Approximation, Journal, Method, Report


class Session(ABC):
    """`request` has the rows that the method has yet to hear of. `open` ones have no `reply`."""

    def __init__(self, dim: int) -> None:
        self.request = Request(np.empty(0, np.uint64), np.empty((0, dim)), np.empty(0), np.empty(0))
        self.reply, self.open = Reply.blank(0), np.empty(0, bool)

    def append(self, request: Request) -> None:
        self.request = Request.join(self.request, request)
        self.reply = Reply.join(self.reply, Reply.blank(len(request)))
        self.open = np.r_[self.open, np.ones(len(request), bool)]

    def tell(self, rows: Ints, reply: Reply) -> None:
        self.reply.put(rows, reply)
        self.open[rows] = False

    def take_answered(self) -> tuple[Request, Reply]:
        """Remove the rows that have answers, and return them."""
        taken, kept = (self.request[~self.open], self.reply[~self.open]), self.open
        self.request, self.reply, self.open = self.request[kept], self.reply[kept], kept[kept]
        return taken

    @property
    @abstractmethod
    def done(self) -> bool:
        """After `advance`, whether there is nothing more to ask."""

    @property
    def is_decided(self) -> bool:
        """After `advance`, whether it has its answer, though questions may be open."""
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
    def outcome(self) -> tuple[Report, Approximation]: ...


class RoundSession(Session):
    """For any method: its next round opens with the last answer."""

    def __init__(self, method: Method, journal: Journal) -> None:
        super().__init__(method.domain.dim)
        self._steps = method.steps(lambda level: None, journal)
        self._outcome: tuple[Report, Approximation] | None = None

    @property
    def done(self) -> bool:
        return self._outcome is not None

    def advance(self, count: int | None) -> bool:
        if self.done or self.open.any():
            return False
        try:
            steps = self._steps
            self.append(steps.send(self.take_answered()[1]) if len(self.open) else next(steps))
        except StopIteration as end:
            self._outcome = end.value
        return not self.done

    def add(self, data: Measurements) -> None:
        raise InputError("the grid takes no points of your own: that needs criterion=Kriging()")

    def outcome(self) -> tuple[Report, Approximation]:
        if self._outcome is None:
            raise ContourestError(
                f"the run is not done: {self.open.sum():,} questions are open, and only Kriging "
                "has a result before the end"
            )
        return self._outcome
