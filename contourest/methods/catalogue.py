"""The methods that there are: which one a study gets, and how each one's arrays are read back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, Levels
from ..core.errors import InputError
from ..core.request import Measurements
from ..space.domain import Domain
from .grid.automatic.first_grid import full_first_grid_cost
from .grid.automatic.rule import APosteriori
from .grid.engines import choose_engine
from .grid.method import MOST_AXES, GridMethod
from .grid.paper_rule import APriori
from .grid.rule import GridCriterion
from .grid.several import SeveralGrids
from .joint import Joint
from .kriging.method import Kriging, KrigingMethod
from .kriging.patchwork import Patchwork
from .kriging.tolerance import FINEST_TOL
from .piecewise import Piecewise
from .protocols import DEFAULT_RTOL, DEFAULT_TOL, Approximation, Goal
from .session import Method

_BUDGET_RTOL = 1e-4  # where a run on distributions with only a budget stops
_LARGEST_SHIFT = 0.1  # rounding may move a grid's node by this fraction of tol

Criterion = GridCriterion | Kriging


@dataclass(frozen=True)
class Choices:
    """What the user gave, and what is known of the run, that bears on the method.

    Attributes:
        has_base: whether the domain's roots are the user's.
        prefers_kriging: true for a model of one point, and if the user chooses how many to ask.
        begun_by: "grid" or "kriging", if there is a checkpoint that one of them has worked on.
    """

    criterion: Criterion | None
    has_base: bool
    degree: int | None
    engine: str
    seed: int
    data: Measurements | None
    prefers_kriging: bool
    begun_by: str | None


def choose_method(domain: Domain, accuracy: Accuracy, goal: Goal, given: Choices) -> Method:
    """The method that the criterion names, or else the default. Nothing is evaluated."""
    has_aim = goal.tol or goal.rtol or isinstance(given.criterion, APriori)
    if domain.space.normal.any() and not has_aim:
        goal = replace(goal, rtol=DEFAULT_RTOL if goal.budget == math.inf else _BUDGET_RTOL)
    criterion = (
        _default(domain, accuracy, goal, given) if given.criterion is None else given.criterion
    )
    if isinstance(criterion, Kriging):
        if given.has_base or given.degree is not None:
            raise InputError("base and degree are for a grid: Kriging has nothing to set")
        engine = choose_engine(given.engine, domain, load=False)  # it is needed only to draw
        return KrigingMethod(criterion, domain, accuracy, goal, given.seed, given.data, engine)
    if not isinstance(criterion, GridCriterion):
        raise InputError(
            f"criterion must be APriori(...), APosteriori(...) or Kriging(...), not {criterion!r}"
        )
    if isinstance(accuracy, Levels):
        raise InputError(
            "a Hierarchy needs Kriging, which learns how its meshes differ: leave out criterion, "
            "base and degree, or give a grid the finest mesh alone"
        )
    if given.data is not None:
        raise InputError("data needs Kriging: a grid cannot use scattered points")
    _require_fine_formats(domain, goal)
    options: dict[str, Any] = {"degree": given.degree, "engine": given.engine}
    options["keep_roots"] = given.has_base
    if goal.question is not None:
        return SeveralGrids.plan(criterion, domain, accuracy, goal, Joint, **options)
    return GridMethod.plan(criterion, domain, accuracy, goal, **options)


def _require_fine_formats(domain: Domain, goal: Goal) -> None:
    """Refuse formats that round too coarsely: a grid takes each value to be at its node."""
    if not domain.space.formats:
        return
    low, high = domain.bounds.T
    points = low + (high - low) * np.random.default_rng(0).uniform(0, 1, (64, domain.dim))
    shift = np.abs(domain.space.snapped(points) - points) / (high - low)
    if shift.max() > _LARGEST_SHIFT * (goal.tol or DEFAULT_TOL):
        raise InputError(
            f"the model's input fields move a point by up to {shift.max():.1g} of its range, which "
            "is too much for a grid: give them more digits, or use Kriging"
        )


def _default(domain: Domain, accuracy: Accuracy, goal: Goal, given: Choices) -> Criterion:
    if given.has_base or given.degree is not None:
        return APosteriori()
    if isinstance(accuracy, Levels):
        return Kriging()
    if given.data is not None or domain.dim > MOST_AXES or given.begun_by == "kriging":
        return Kriging()
    if given.begun_by == "grid" or not (domain.rectangular or given.prefers_kriging):
        return APosteriori()
    if goal.rtol is not None:
        return Kriging()
    if goal.tol is not None and goal.tol < FINEST_TOL:
        return APosteriori()
    tight = goal.budget / max(len(goal.sought.boundaries), 1) < full_first_grid_cost(
        domain.dim, accuracy
    )
    return Kriging() if tight or given.prefers_kriging else APosteriori()


def restore_approximation(domain: Domain, arrays: Mapping[str, Any]) -> Approximation:
    """The inverse of `Approximation.arrays`. Format 1 names no method."""
    if arrays.get("method") == "joint":
        return Joint.restore(domain, arrays, _restore_part)
    return _restore_part(domain, arrays)


def _restore_part(domain: Domain, arrays: Mapping[str, Any]) -> Approximation:
    kinds: dict[str, Any] = {"grid": Piecewise, "kriging": Patchwork}
    return kinds[arrays.get("method", "grid")].restore(domain, arrays)
