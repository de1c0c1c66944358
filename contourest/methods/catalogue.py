"""The methods that there are: which one a study gets, and how each one's arrays are read back."""

from typing import Any

from ..core.accuracy import Accuracy
from ..core.errors import InputError
from ..space.domain import Domain
from .grid.automatic.rule import APosteriori
from .grid.method import GridMethod
from .grid.rule import GridCriterion
from .piecewise import Piecewise
from .protocols import Approximation, Goal, Method

Criterion = GridCriterion


def choose_method(
    criterion: Criterion | None,
    domain: Domain,
    accuracy: Accuracy,
    goal: Goal,
    *,
    has_base: bool,
    degree: int | None,
    engine: str,
) -> Method:
    """The method that the criterion names, or else the default."""
    criterion = APosteriori() if criterion is None else criterion
    if not isinstance(criterion, Criterion):
        raise InputError(f"criterion must be APriori(...) or APosteriori(...), not {criterion!r}")
    return GridMethod.plan(
        criterion, domain, accuracy, goal, keep_roots=has_base, degree=degree, engine=engine
    )


def restore_approximation(domain: Domain, arrays: dict[str, Any]) -> Approximation:
    """The inverse of `Approximation.arrays`."""
    return Piecewise.restore(domain, arrays)
