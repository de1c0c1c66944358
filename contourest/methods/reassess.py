"""A finished run's values, judged against another threshold or other limits, with no new call."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, Estimates, ExactValues, Levels, named_accuracy
from ..core.errors import InputError
from ..core.request import Measurements, Reply, Request
from ..questions.question import Question
from ..space.unit_cube import to_unit
from .catalogue import Choices, choose_method
from .grid.automatic.following import Following
from .kriging.method import Kriging
from .piecewise import Piecewise
from .protocols import Approximation, Goal, Report
from .session import run_alone

_MESSAGE = "from the values that were paid for another region: resume the run to meet tol here"


def reassess(
    report: Report, approximation: Approximation, threshold: float, question: Question | None
) -> tuple[Report, Approximation]:
    """The outcome for another question. No call has checked it, so it is not converged."""
    settings, domain = report.info.get("settings", {}), approximation.domain
    goal = Goal(threshold, settings.get("tol"), 0, "skip", settings.get("rtol"), question)
    table = approximation.measurements()
    goal.sought.require_outputs(table, "this result")
    table = goal.sought.judged(table)
    if settings.get("on_error") in ("inside", "outside"):
        goal = replace(goal, on_error=settings["on_error"])
    if grids := [part for part in approximation.parts if isinstance(part, Piecewise)]:
        noisy = settings.get("model", "exact") != "exact"
        accuracy: Accuracy = Estimates() if noisy else ExactValues()
        choices = Choices(Following(grids), False, None, "lattice", 0, None, False, None)
        goal = replace(goal, budget=np.inf)
        errors = [goal.sought.column(table, b).stderr for b in goal.sought.boundaries]
        if grids[0].has_band and np.isnan(np.array(errors)[:, np.isfinite(table.value)]).any():
            raise InputError("other limits on a grid need the estimator's standard errors")
    else:
        kind = settings.get("model", "exact")
        kind = Estimates.kind if kind == Levels.kind else kind  # its values have standard errors
        accuracy = named_accuracy(kind, settings.get("beta") or 0.5)
        data = replace(table, x=domain.space.to_user(table.x))
        choices = Choices(Kriging(), False, None, "auto", 0, data, True, None)
    method = choose_method(domain, accuracy, goal, choices)
    found, approximation = run_alone(method, _lookup(domain.bounds, table))
    sought = {"regions": question and question.described()}
    changes: dict[str, Any] = {"error_estimate": found.error_estimate, "threshold": threshold}
    info = report.info | {"settings": settings | sought}
    return replace(report, converged=False, message=_MESSAGE, info=info, **changes), approximation


def _lookup(bounds: np.ndarray, table: Measurements) -> Callable[[Request], Reply]:
    from scipy.spatial import KDTree

    tree, known = KDTree(to_unit(bounds, table.x)), Reply(table.value, table.stderr, table.outputs)
    return lambda request: known[tree.query(to_unit(bounds, request.x))[1]]
