"""What the approximations of one function have in common."""

from typing import Any

from ..core.outputs import Name
from ..questions.thresholds import Threshold


class SingleFunction:
    """The members of an `Approximation` that say it stands for one function and one threshold."""

    outputs: tuple[Name, ...] = ()

    @property
    def parts(self) -> tuple[Any, ...]:
        return (self,)

    def question(self, threshold: float) -> Threshold:
        return Threshold.at(threshold)

    def regions(self) -> list[Any]:
        return []

    def require_one_region(self) -> None:
        pass
