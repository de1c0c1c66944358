"""The backend that makes every call in this process."""

from ..evaluator import Evaluator
from ..work import Deliver, Until, Work


class SerialBackend:
    width = 0

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def evaluate(self, work: Work, deliver: Deliver, until: Until | None = None) -> None:
        self._evaluator.answer(work, deliver)
