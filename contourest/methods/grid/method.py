"""The grid as a `Method`: its defaults, and what it reports when the loop ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Floats, Keys
from ...core.errors import InputError, whole_number
from ...space.basis import MAX_DEGREE
from ...space.domain import Domain
from ..piecewise import Piecewise
from ..protocols import Goal, Journal, Level, Report, describe_run
from .cut_short import CutShort
from .engines import bytes_per_cell, choose_engine, make_engine
from .loop import refine
from .nodes import Nodes
from .rule import GridCriterion, Rule, Task, Verdict
from .session import GridSession, Steps

MOST_AXES = 6


@dataclass(frozen=True)
class GridMethod:
    """A rule at work on a first grid, with the name of the engine that will hold the cells.

    Attributes:
        passes: the number of passes after which it ends, if it is to end early.
        budget_message: its message if the budget ends it, when that is part of a larger budget.
    """

    domain: Domain
    accuracy: Accuracy
    goal: Goal
    degree: int
    settings: dict[str, Any]
    rule: Rule
    engine: str
    name: str
    passes: int | None = None
    budget_message: str | None = None

    asynchronous, batch = False, None

    @staticmethod
    def plan(
        criterion: GridCriterion,
        domain: Domain,
        accuracy: Accuracy,
        goal: Goal,
        *,
        keep_roots: bool,
        degree: int | None,
        engine: str,
        others: Callable[[Keys], Floats] | None = None,
    ) -> "GridMethod":
        """Check the arguments and fill in the defaults. Nothing is evaluated. See `Task`."""
        if domain.dim > MOST_AXES:
            raise InputError(
                f"the domain has {domain.dim} axes; a grid takes at most {MOST_AXES}: use Kriging"
            )
        if degree is None:
            degree = criterion.default_degree(domain, accuracy, goal.budget)
        degree = whole_number("degree", degree, 1, MAX_DEGREE)
        if not keep_roots:
            domain = criterion.first_grid(domain, degree, accuracy, goal.budget)
        engine = choose_engine(engine, domain)
        cell_bytes = bytes_per_cell(engine, domain.dim, degree)
        task = Task(domain, accuracy, goal.threshold, degree, goal.tol, goal.budget, cell_bytes)
        task = replace(task, rtol=goal.rtol, others=others)
        settings = describe_run(criterion, accuracy, goal, domain.counts())
        return GridMethod(
            domain, accuracy, goal, degree, settings, criterion.start(task), engine, criterion.name
        )

    def session(self, on_pass: Callable[[Level], None], journal: Journal) -> GridSession:
        return GridSession(self.domain.dim, self.steps(on_pass, journal))

    def steps(self, on_pass: Callable[[Level], None], journal: Journal) -> Steps:
        engine, history = make_engine(self.engine, self.domain), []
        nodes = Nodes(self.domain, self.accuracy, self.goal.threshold, self.goal.on_error)

        def record(level: Level) -> None:
            history.append(level)
            on_pass(level)

        self.rule.resume(journal)
        rule = self.rule if self.passes is None else CutShort(self.rule, self.passes)
        leaves, verdict = yield from refine(engine, rule, nodes, self.degree, record)
        final = self.rule.conclude(leaves, nodes)
        if verdict.lacks_budget and self.budget_message:
            verdict = replace(verdict, message=self.budget_message)
        if nodes.failed.all():
            verdict = Verdict(message="the model failed at every point")
            final = replace(final, mismatch=None)
        report = Report(
            threshold=self.goal.threshold,
            degree=self.degree,
            work=nodes.work,
            evaluations=int(np.count_nonzero(nodes.cost)),
            failures=self.domain.space.snapped(nodes.x[nodes.failed]),
            error_estimate=final.mismatch,
            converged=verdict.converged,
            message=verdict.message or "",
            history=tuple(history),
            info={"method": self.name, "engine": self.engine, "settings": self.settings},
        )
        grid = Piecewise(
            self.domain,
            leaves.cells,
            self.degree,
            leaves.ids,
            final.values,
            final.stderr,
            final.margin,
            final.comparisons,
            usual_error=final.usual_error,
        )
        if nodes.failed.any() or not np.array_equal(final.values, nodes.value):
            grid = replace(grid, observed=np.where(nodes.failed, np.nan, nodes.value))
        if final.probes is not None and len(final.probes):
            grid = replace(grid, probes=nodes.x[final.probes])
        if self.engine == "fem":  # the arrays themselves are the lattice engine's interpolant
            held = engine.interpolant(self.degree, final.values[leaves.ids])
            grid = replace(grid, interpolant=held)
        return report, grid
