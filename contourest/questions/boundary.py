"""The boundaries of which every question is made."""

from dataclasses import dataclass

from ..core.outputs import Name


@dataclass(frozen=True)
class Boundary:
    """The surface on which an output crosses a level.

    Its *margin* is `sign * (value - level)`, which is at most 0 on the inner side. A method finds
    the boundary as the `threshold` of the function `sign * value`.
    """

    output: Name
    level: float
    sign: int = 1

    @property
    def threshold(self) -> float:
        return self.sign * self.level
