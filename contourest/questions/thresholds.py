"""Where is f at most a threshold, or at most each of several?"""

from typing import Any

from ..core.errors import InputError, real_number
from .boundary import Boundary
from .question import Question


class Threshold(Question):
    """The region in which f is at most one threshold.

    Files store that threshold as a number and not as a question, so `QUESTIONS` does not list it.
    """

    kind = "thresholds"

    @staticmethod
    def at(level: float) -> "Threshold":
        return Threshold((Boundary(0, level),))

    @property
    def threshold(self) -> float:
        return self.boundaries[0].level


class Thresholds(Question):
    """One region for each threshold in a list."""

    kind = "thresholds"

    @property
    def has_one_region(self) -> bool:
        return False

    @property
    def threshold(self) -> tuple[float, ...]:
        return tuple(each.level for each in self.boundaries)


def read_thresholds(levels: Any) -> Thresholds:
    """Check a list of thresholds."""
    found = [real_number("each threshold", level) for level in levels]
    if not found or len(set(found)) < len(found):
        raise InputError(f"threshold must list at least one level, and none twice, not {found}")
    return Thresholds(tuple(Boundary(0, level) for level in found))
