"""The grid's loop as a `Session`."""

from collections.abc import Generator

from ...core.errors import ContourestError, InputError
from ...core.request import Measurements, Reply, Request
from ..protocols import Approximation, Report
from ..session import Session

# The loop is a generator, so that it reads as the paper's Algorithm 1 does.
Steps = Generator[Request, Reply, tuple[Report, Approximation]]


class GridSession(Session):
    """A run in rounds. The next round opens when the last one has all its answers."""

    def __init__(self, dim: int, steps: Steps) -> None:
        super().__init__(dim)
        self._steps = steps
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
