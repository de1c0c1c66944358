"""What a run seeks. Each kind of `Question` has a file of its own, and an entry in `QUESTIONS`."""

from collections.abc import Mapping
from typing import Any

from ..core.errors import real_number
from ..core.outputs import checked_name
from .boundary import Boundary
from .labels import LabelRegions
from .limits import Limits
from .question import Question
from .thresholds import Thresholds

# The kinds that a result or a checkpoint can hold.
QUESTIONS: list[type[Question]] = [Limits, Thresholds, LabelRegions]


def restore_question(described: Mapping[str, Any]) -> Question:
    """The inverse of `Question.described`."""
    boundaries = tuple(
        Boundary(checked_name(output, "an output"), real_number("a level", level), sign)
        for output, level, sign in described["boundaries"]
    )
    kinds = {each.kind: each for each in QUESTIONS}
    if described["kind"] not in kinds or any(each.sign not in (-1, 1) for each in boundaries):
        raise ValueError("the regions are of an unknown kind")
    return kinds[described["kind"]](boundaries)
