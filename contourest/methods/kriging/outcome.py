"""From a learner to its report and its approximation."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...questions.limit_state import LimitState
from ...space.domain import Domain
from ..drawing import DRAWN_DEGREE
from ..joint import Joint
from ..protocols import Report, unfound
from .checks.any_value import ALL_FAILED
from .checks.memory import NO_MEMORY
from .learner import Learner
from .patchwork import Patchwork


def outcome_of(
    learner: Learner, reason: str, info: dict[str, Any], remark: str = ""
) -> tuple[Report, Joint | Patchwork]:
    """Finish a learner that is up to date.

    Args:
        reason: the message, unless the learner has ended by itself.
        info: for the report. Its "engine" will draw the contour.
        remark: added to the reason if what was not explored outweighs the surrogates' own error.
    """
    unseen = learner.finish()
    state, evaluations, engine = learner.state, learner.evaluations, info["engine"]
    error, states = max(state.error, unseen), evaluations.limit_states
    parts = tuple(_patchwork(learner.domain, each, engine) for each in states)
    found: Joint | Patchwork
    if learner.goal.question is None:
        found = parts[0]
    else:
        errors = tuple(max(each.error, unseen) if state.limit_states else error for each in states)
        table = evaluations.measurements()
        found = Joint(learner.domain, evaluations.question, parts, errors, table, engine)

    if not evaluations.sites.good.any():
        message = ALL_FAILED
    elif state.seeks_rare_region:
        cut_short_by = learner.ending or reason
        has_searched = learner.ending not in (None, NO_MEMORY)
        message = unfound(error) if has_searched else f"{cut_short_by}, and {unfound(error)}"
    else:
        message = learner.ending or (reason + remark if 0 < error == unseen else reason)
    table = found.measurements()
    failed = np.isnan(table.value)
    report = Report(
        threshold=learner.goal.sought.threshold,
        degree=DRAWN_DEGREE,
        work=learner.work,
        evaluations=int(np.sum(evaluations.sites.answered & ~evaluations.sites.given)),
        failures=table.x[failed],
        error_estimate=None if failed.all() else error,
        converged=learner.judgement.converged,
        message=message,
        history=(*learner.history[:-1], replace(learner.history[-1], error_estimate=error)),
        info=info | evaluations.summary() | {"objections": learner.judgement.objections},
    )
    return report, found


def _patchwork(domain: Domain, state: LimitState, engine: str) -> Patchwork:
    table, partition, threshold = (
        state.sites.measurements(),
        state.partition,
        state.boundary.threshold,
    )
    row = np.cumsum(state.sites.answered) - 1  # of each site, in the table
    fits = [(each.surrogate, each.classifier, each.caution) for each in partition.patches]
    # A failed point stands at a typical distance from the threshold, as it does on the grid.
    distance = np.abs(table.value[np.isfinite(table.value)] / 2 - threshold / 2)
    typical = np.median(distance[distance > 0]) if distance.any() else 1 + abs(threshold)
    return Patchwork(
        domain=domain,
        sites=table,
        boxes=np.array([[patch.low, patch.high] for patch in partition.patches]),
        surrogates=tuple(fit and fit.for_result(row, caution) for fit, _, caution in fits),
        classifiers=tuple(fit and fit.for_result(row, 1.0) for _, fit, _ in fits),
        origin=threshold,
        failed_value=float(threshold + partition.recipe.failure_side * typical),
        error=state.total_risk,
        engine=engine,
    )
