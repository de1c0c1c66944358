"""The best answer from the evaluations of a run that has not ended."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Bools
from ..core.errors import InputError
from ..core.keys import point_keys
from ..core.outputs import joined
from ..core.request import Measurements, Reply, Request
from ..space.unit_cube import to_unit
from ..surrogates.pooling import pooled
from .description import Description
from .grid.automatic.rule import APosteriori
from .grid.method import GridMethod
from .grid.paper_rule import APriori
from .kriging.method import Kriging, KrigingMethod, usable_data
from .kriging.outcome import outcome_of
from .piecewise import Piecewise
from .protocols import Approximation, Level, NoJournal, Report

MESSAGE = "the run has not ended"
_MOST_FITTED = 4000  # Kriging fits at most so many of a grid's points, which takes some seconds
_SAME_PLACE = 1e-13  # allows for the way to the user's coordinates and back, in the unit cube
_RULES: dict[str, Any] = {kind.__name__: kind for kind in (APriori, APosteriori)}

Outcome = tuple[Report, Approximation]


def unfinished(
    run: Description, request: Request, reply: Reply, given: list[Measurements]
) -> Outcome | None:
    """The outcome of a grid's last whole pass, or else of Kriging's fit; None if there is none.

    Points are given in the user's coordinates, and the outcome keeps them all.
    """
    request = replace(request, x=run.domain.space.to_working(request.x))
    reply = run.goal.sought.judged(reply)
    kept = np.isfinite(reply.value) | (run.goal.on_error != "raise")
    order = np.flatnonzero(kept)[np.argsort(request.names[kept])]
    request, reply = request[order], reply[order]
    try:
        run.goal.sought.require_outputs(reply, "the model")
    except InputError:
        return None
    if (outcome := _last_pass(run, request, reply) or _fitted(run, request, reply, given)) is None:
        return None
    report, found = outcome
    totals: dict[str, Any] = {"work": float(request.cost.sum()), "info": report.info | run.info}
    totals["evaluations"] = len(np.unique(request.x, axis=0))
    table = found.measurements()
    totals["failures"] = table.x[np.isnan(table.value)]
    return replace(report, converged=False, message=MESSAGE, **totals), found


def _last_pass(run: Description, request: Request, reply: Reply) -> Outcome | None:
    constants = dict(run.info["settings"]["criterion"])
    if (kind := _RULES.get(constants.pop("name"))) is None or run.goal.question or not len(request):
        return None
    criterion = kind(**{k: np.inf if v == "inf" else v for k, v in constants.items()})
    names, used = request.names, np.zeros(len(request), bool)

    def replay(most: int | None) -> Outcome | int:
        """The outcome after so many passes; or how many there were, if the answers run out."""
        options: dict[str, Any] = {"keep_roots": True, "degree": run.degree, "engine": "lattice"}
        method = GridMethod.plan(criterion, run.domain, run.accuracy, run.goal, **options)
        passes: list[Level] = []
        session = replace(method, passes=most).session(passes.append, NoJournal())
        used[:] = False
        while session.advance(None):
            asked = session.request.names
            rows = np.searchsorted(names, asked).clip(max=len(names) - 1)
            if (names[rows] != asked).any():
                return len(passes)
            used[rows] = True
            session.tell(np.arange(len(rows)), reply[rows])
        return session.outcome()

    with suppress(InputError):  # such as a grid that does not fit in this machine's memory
        outcome = replay(None)
        if isinstance(outcome, int) and outcome:
            outcome = replay(outcome)
        if not isinstance(outcome, int):
            later = np.isin(request.key, request.key[~used])
            return outcome[0], _with_later(outcome[1], _pooled(run, request[later], reply[later]))
    return None


def _pooled(run: Description, request: Request, reply: Reply) -> Measurements:
    return pooled(run.domain, run.accuracy, [(request, reply)] if len(request) else [])


def _with_later(grid: Approximation, later: Measurements) -> Approximation:
    """The grid, with the values of the unfinished pass added to its measurements."""
    from scipy.spatial import KDTree

    assert isinstance(grid, Piecewise)
    if not len(later):
        return grid
    nodes, bounds = grid.measurements(), grid.domain.bounds
    distance, node = KDTree(to_unit(bounds, nodes.x)).query(to_unit(bounds, later.x))
    old, observed = distance < _SAME_PLACE, nodes.value.copy()
    observed[node[old]], new = later.value[old], later[~old]
    return replace(
        grid,
        values=np.r_[grid.values, new.value],
        stderr=np.r_[grid.stderr, new.stderr],
        observed=np.r_[observed, new.value],
        probes=new.x if grid.probes is None else np.r_[grid.probes, new.x],
    )


def _fitted(
    run: Description, request: Request, reply: Reply, given: list[Measurements]
) -> Outcome | None:
    goal, seed = replace(run.goal, budget=np.inf), run.info.get("seed") or 0
    method = KrigingMethod(Kriging(), run.domain, run.accuracy, goal, seed, None, "lattice")
    learner, chosen = method.new_learner(), np.ones(len(request), bool)
    if run.info["settings"]["criterion"]["name"] != Kriging.__name__:
        chosen = _thinned(request)
    for data in filter(len, given):
        learner.add(usable_data(method, data))
    if chosen.any():
        learner.expect(request[chosen])
        learner.tell(request[chosen], reply[chosen])
    learner.update()
    if not len(learner.state.x):
        return None
    report, found = outcome_of(learner, MESSAGE, method.info)
    if chosen.all():
        return report, found
    first, rest = found.measurements(), _pooled(run, request[~chosen], reply[~chosen])
    columns = (np.r_[getattr(first, n), getattr(rest, n)] for n in ("x", "value", "stderr"))
    outputs = joined([(len(first), first.outputs), (len(rest), rest.outputs)])
    table = Measurements(*columns, outputs)  # type: ignore[call-arg]
    return report, found.with_measurements(table)


def _thinned(request: Request) -> Bools:
    """Select the rows of at most `_MOST_FITTED` points, chosen pseudo-randomly by their keys."""
    lots = point_keys(request.x)
    return lots <= np.unique(lots)[:_MOST_FITTED].max(initial=0)
