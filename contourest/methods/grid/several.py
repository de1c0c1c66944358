"""The grid for several boundaries: one run for each in turn, on values that they share."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Floats, Keys
from ...core.errors import BudgetError
from ...core.request import Reply, Request
from ...core.spelling import amount
from ...questions.boundary import Boundary
from ...questions.labels import label_boundary
from ...questions.question import Question
from ...space.domain import Domain
from ..protocols import (
    DEFAULT_TOL,
    Approximation,
    Goal,
    Journal,
    Level,
    NoJournal,
    Report,
    describe_run,
    within,
)
from .method import GridMethod
from .rule import GridCriterion
from .session import GridSession, Steps
from .shared_values import SharedValues

_LIKELY_LABELS = 2  # a budget is divided among so many labels, until some are known

# Makes the outcome's approximation from the regions, their parts and errors, and all values.
Join = Callable[..., Approximation]


@dataclass(frozen=True)
class SeveralGrids:
    """The `Method` that runs one grid for each boundary.

    `first` is the plan of the first boundary's run. The others keep its roots and degree.
    """

    criterion: GridCriterion
    goal: Goal
    first: GridMethod
    join: Join

    asynchronous, batch = False, None

    @staticmethod
    def plan(
        criterion: GridCriterion,
        domain: Domain,
        accuracy: Accuracy,
        goal: Goal,
        join: Join,
        **options: Any,
    ) -> "SeveralGrids":
        """See `GridMethod.plan`."""
        boundaries = goal.sought.boundaries
        own = _goal(goal, boundaries[0] if boundaries else label_boundary(""), criterion)
        own = replace(own, budget=goal.budget / (len(boundaries) or _LIKELY_LABELS))
        try:
            first = GridMethod.plan(criterion, domain, accuracy, own, **options)
        except BudgetError as error:
            raise BudgetError(
                f"each boundary gets an equal part of the budget, and {error}"
            ) from None
        return SeveralGrids(criterion, goal, first, join)

    @property
    def domain(self) -> Domain:
        return self.first.domain

    @property
    def accuracy(self) -> Accuracy:
        return self.first.accuracy

    @property
    def degree(self) -> int:
        return self.first.degree

    @property
    def settings(self) -> dict[str, Any]:
        return describe_run(self.criterion, self.accuracy, self.goal, self.domain.counts())

    def session(self, on_pass: Callable[[Level], None], journal: Journal) -> GridSession:
        return GridSession(self.domain.dim, self._steps(on_pass))

    def _steps(self, on_pass: Callable[[Level], None]) -> Steps:
        run = _Run(self, on_pass)
        while not run.reports or len(run.reports) < len(run.regions.boundaries):
            yield from run.next_boundary()
        return run.outcome()


def _goal(goal: Goal, boundary: Boundary, criterion: GridCriterion) -> Goal:
    """The goal for one boundary. Limits divide their region's tol among them."""
    own, regions = goal.of(boundary), goal.sought
    if not regions.has_one_region:
        return own
    default = criterion.name == "grid" and goal.budget == np.inf and goal.rtol is None
    tol, count = goal.tol or (DEFAULT_TOL if default else None), len(regions.boundaries)
    return replace(own, tol=tol and tol / count, rtol=goal.rtol and goal.rtol / count)


class _Run:
    def __init__(self, method: SeveralGrids, on_pass: Callable[[Level], None]) -> None:
        self._method, self._on_pass = method, on_pass
        self._values = SharedValues(method.domain.dim, method.accuracy)
        self.regions: Question = method.goal.sought
        self.reports: list[Report] = []
        self._parts: list[Approximation] = []
        self._history: list[Level] = []
        self._first_grid = 0.0  # its work, which later runs get for nothing
        self._rows = 0  # that the history has counted

    def next_boundary(self) -> Generator[Request, Reply, None]:
        number = len(self.reports)
        steps = self._plan(number).steps(self._record, NoJournal())
        try:
            request = next(steps)
            while True:
                reply = yield from self._values.answer(request)
                self._first_grid = self._first_grid or self._values.work
                self.regions = self.regions.found_in(reply.outputs)
                request = steps.send(self.regions.column(reply, self._boundary(number)))
        except StopIteration as end:
            self.reports.append(end.value[0])
            self._parts.append(end.value[1])

    def _boundary(self, number: int) -> Boundary:
        """The boundary of this number. If all points have failed so far, any label will do."""
        return self.regions.boundaries[number] if self.regions.boundaries else label_boundary("")

    def _plan(self, number: int) -> GridMethod:
        method, first = self._method, self._method.first
        budget = first.goal.budget
        if number:
            budget = (method.goal.budget - self._values.work) / (
                len(self.regions.boundaries) - number
            )
            if not method.accuracy.noisy:
                budget += self._first_grid
        goal = replace(_goal(method.goal, self._boundary(number), method.criterion), budget=budget)
        several = self.regions.has_one_region and len(self.regions.boundaries) > 1
        plan = GridMethod.plan(
            method.criterion,
            first.domain,
            first.accuracy,
            goal,
            keep_roots=True,
            degree=first.degree,
            engine=first.engine,
            others=partial(self._others, number) if several else None,
        )
        spent = f"a boundary's part of the budget of {amount(method.goal.budget)} is spent"
        return replace(plan, budget_message=spent)

    def _others(self, number: int, keys: Keys) -> Floats:
        """The other boundaries' margins, positive where one of them decides a point by itself."""
        margins = np.delete(self.regions.margins_of(self._values.costliest(keys)), number, axis=0)
        is_open = self.regions.leaves_open(1.0 * (margins <= 0)) > 0
        return np.where(is_open, -1, 1) * np.abs(margins)

    def _record(self, level: Level) -> None:
        """Record a pass, counting only the points and the work that were new."""
        new = self._values.request[self._rows :]
        self._rows = len(self._values.request)
        level = replace(level, points=len(np.unique(new.key)), work=float(new.cost.sum()))
        self._history.append(level)
        self._on_pass(level)

    def outcome(self) -> tuple[Report, Approximation]:
        method, table = self._method, self._values.measurements()
        table = replace(table, x=method.domain.space.snapped(table.x))
        count, goal = len(self.regions.boundaries), method.goal
        errors = tuple(report.error_estimate for report in self.reports[:count])
        known = [error for error in errors if error is not None]
        error = (sum if self.regions.has_one_region else max)(known) if known else None
        worst = min(self.reports, key=lambda report: report.converged)
        message = worst.message
        if (
            worst.converged
            and error is not None
            and (goal.tol or goal.rtol or goal.budget == np.inf)
        ):
            message = within(goal.tol or DEFAULT_TOL, goal.rtol)
        report = replace(
            worst,
            threshold=goal.sought.threshold,
            work=self._values.work,
            evaluations=len(table),
            failures=table.x[np.isnan(table.value)],
            error_estimate=error,
            message=message,
            history=(*self._history[:-1], replace(self._history[-1], error_estimate=error)),
            info=worst.info | {"settings": method.settings},
        )
        parts = tuple(self._parts[:count])
        return report, method.join(
            method.domain, self.regions, parts, errors, table, method.first.engine
        )
