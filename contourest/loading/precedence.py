"""Which settings a run gets, when a study has its own and the caller gives others.

1. The caller's settings count first, then the study's, then the defaults of `estimate`.
2. `tol`, `rtol`, `budget` and the paper's `levels` say when to stop. If the caller gives one of
   them, the study's `tol`, `rtol` and `budget` are all dropped. So is its choice of the paper's
   rule, unless the caller chooses that too.
3. The paper's rule starts from the problem's `paper` constants, unless the caller gives `base` or
   `base_cost`.
4. Kriging has no grid, so the study's `base` and `degree` are dropped for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.errors import InputError
from ..core.spelling import nearest
from ..methods.grid.automatic.rule import APosteriori
from ..methods.grid.paper_rule import APriori
from ..methods.kriging.method import Kriging
from ..problem import Problem
from ..study import DEFAULTS

CRITERIA: dict[str, Any] = {"paper": APriori, "grid": APosteriori, "kriging": Kriging}
_GOALS = "tol", "rtol", "budget"
_NOT_FOR_PROBLEMS = {"comm", "checkpoint", "max_time"}  # these belong to one run


@dataclass(frozen=True)
class MethodChoice:
    """A method by its name in `CRITERIA`, with those of its constants that are to change."""

    name: str
    constants: Mapping[str, Any] = field(default_factory=dict)

    def applied_to(self, criterion: Any) -> Any:
        """Its criterion. If the study's is of the same kind, its other constants stay."""
        kind = CRITERIA[self.name]
        return replace(criterion if isinstance(criterion, kind) else kind(), **self.constants)


def resolve(
    problem: Problem, overrides: Mapping[str, Any], choice: MethodChoice | None = None
) -> dict[str, Any]:
    """All keyword arguments of `estimate`, by the rules above.

    Args:
        overrides: the caller's keyword arguments of `estimate`.
        choice: the method that the command's flags choose.
    """
    if unknown := overrides.keys() - DEFAULTS.keys():
        raise InputError(f"run takes no {min(unknown)!r}; {nearest(min(unknown), DEFAULTS)}")
    if unknown := problem.settings.keys() - (DEFAULTS.keys() - _NOT_FOR_PROBLEMS):
        raise InputError(f"{problem.name} has the setting {min(unknown)!r}, which run cannot take")
    settings = {**DEFAULTS, "threshold": problem.threshold, **problem.settings}
    criterion, constants = settings["criterion"], choice.constants if choice else {}

    levels = constants.get("levels", getattr(overrides.get("criterion"), "levels", None))
    if levels is not None or any(overrides.get(name) is not None for name in _GOALS):
        settings |= dict.fromkeys(_GOALS)
        if isinstance(criterion, APriori):
            criterion = _for_new_goal(criterion, overrides, choice)

    criterion = overrides.get("criterion", choice.applied_to(criterion) if choice else criterion)
    has_own_grid = "base" in overrides or "base_cost" in constants or "criterion" in overrides
    if isinstance(criterion, APriori) and problem.paper and not has_own_grid:
        settings |= problem.paper
        criterion = replace(problem.paper["criterion"], **{"levels": None, **constants})

    if isinstance(criterion, Kriging):
        settings |= {"base": None, "degree": None}
    return {**settings, **overrides, "criterion": criterion}


def _for_new_goal(
    rule: APriori, overrides: Mapping[str, Any], choice: MethodChoice | None
) -> APriori | None:
    """What is left of a study's choice of the paper's rule when the caller says when to stop."""
    if choice is None or choice.name != "paper":
        return None
    levels = None if "tol" in overrides else choice.constants.get("levels", rule.levels)
    fits = rule.uniform_levels is None or levels is None or rule.uniform_levels <= levels
    return replace(rule, levels=levels, uniform_levels=rule.uniform_levels if fits else None)
