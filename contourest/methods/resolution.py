"""Noticing an "exact" model whose values are rounded, so that its steps are not traced for ever."""

import math

import numpy as np

from ..core.arrays import Floats

_LEAST_VALUES = 40  # distinct ones; fewer are counts or classes, whose edges are wanted
_LEVELS = 8  # the values nearest the threshold; so many never lie whole steps apart by chance
_SLACK = 1e-3  # the error allowed for arithmetic after the rounding, as a fraction of a step
# The work may grow by this factor at one step: enough to finish a run that is nearly there.
_PATIENCE = 4
# A run with a budget may go on for this many calls at least. That serves a count with real steps.
_GRANTED_CALLS = 10_000
_BUDGET_RATIO = 100  # no run gives up before 1% of its budget, so that a user can ask for patience


def granted_work(budget: float) -> float:
    """The work before which a run with this budget does not give up."""
    return 0 if budget == math.inf else budget / _BUDGET_RATIO


def rounding_step(offset: Floats) -> float:
    """The step to which the values of f - threshold next to zero are rounded, or 0."""
    levels = np.unique(offset[np.isfinite(offset)])
    if len(levels) < _LEAST_VALUES:
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(np.sort(levels[np.argsort(np.abs(levels))[:_LEVELS]]))
        steps = gaps / gaps.min()
        whole = (np.abs(steps - np.rint(steps)) < _SLACK) & (steps < 1 / _SLACK)
    return float(gaps.min()) if whole.all() else 0.0


class Resolution:
    """Watches for values that come in fixed steps, as rounded ones do.

    A lattice gives a simple f evenly spaced values too, but refining lowers their step.
    """

    def __init__(self, budget: float) -> None:
        self._granted = 0 if budget == math.inf else max(granted_work(budget), _GRANTED_CALLS)
        self.step, self._since = 0.0, 0.0

    def limit(self, offset: Floats, work: float) -> str | None:
        """Why the run should end, if it has gone on long enough at one step. Ask once a round."""
        step = rounding_step(offset)
        if not step or not math.isclose(step, self.step, rel_tol=_SLACK):
            self.step, self._since = step, work
        if work <= max(_PATIENCE * self._since, self._granted):
            return None
        return (
            f"the model's resolution is the limit: its values come in steps of {step:.2g}. "
            "Have it give more digits, or loosen tol; a large budget traces the steps themselves"
        )
