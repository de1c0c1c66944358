"""Kriging from a table alone: the answer so far, and what to measure next."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, warn
from ...core.keys import point_keys
from ...core.request import Measurements
from ...questions.question import Question
from ..protocols import Approximation, Report
from .learner import Learner
from .method import KrigingMethod, screened_data
from .outcome import outcome_of

_MORE = "more measurements are needed"
_HELD_BACK, _LEAST_HELD_BACK = 0.1, 5  # this fraction of the rows, and at least 5 plus one an axis
_MANY_TIES = 0.1  # chance alone makes fewer of the results than this equal the limit
# The kernel is learnt from the same residuals, which leaves this fraction of their information.
_NOISE_EFFICIENCY = 0.6
_TRIES = 12  # the attempts to replace settings that coincide once they are rounded


class Experiment:
    """Kriging on a table of measurements, whose order does not matter.

    A table has no rounds, so some rows are held back and then added, to stand for a confirmation.
    """

    def __init__(self, method: KrigingMethod, data: Measurements) -> None:
        self._method, self._space = method, method.domain.space
        self._learner = method.new_learner()
        data = screened_data(method, data)
        _warn_of_ties(data, method.goal.sought)
        values = [data.value, *(column[:, 0] for column in data.outputs.values())]
        data = data[np.lexsort([*values, point_keys(data.x)])]
        held = max(int(_HELD_BACK * len(data)), _LEAST_HELD_BACK + method.domain.dim)
        held = held if len(data) >= 3 * held else 0
        for part in (data[held:], data[:held]):
            if len(part):
                self._learner.add(part)
                self._learner.update()

    @property
    def converged(self) -> bool:
        return self._learner.judgement.converged

    def outcome(self) -> tuple[Report, Approximation]:
        learner = self._learner.copy()
        if not len(learner.state.x):
            raise InputError("the table has no result yet in or near the domain")
        report, found = outcome_of(learner, _MORE, self._method.info)
        if not (learner.ending or learner.state.seeks_rare_region) and learner.state.has_value:
            report = replace(
                report, message=f"{_MORE}: {_lacking(learner, report.error_estimate or 0)}"
            )
        return replace(report, info=report.info | _noise(learner)), found

    def next_settings(
        self, count: int, pending: Floats, settable: Callable[[Floats], Floats]
    ) -> Floats:
        """The `count` points to measure next, unlike each other and the `pending` ones.

        `settable` moves points to where they can be measured. If few such places exist, there
        may be fewer.
        """
        learner, chosen = self._learner.copy(), list[tuple[float, ...]]()
        taken = set(map(tuple, pending.tolist()))

        def expect(x: Floats) -> None:
            x = np.unique(x[np.isfinite(x).all(axis=1)], axis=0)
            learner.expect(learner.evaluations.sites.request(x, np.ones(len(x))), paid=False)

        expect(self._space.to_working(pending))
        for _ in range(_TRIES):
            if not (lacking := count - len(chosen)):
                break
            wanted = learner.propose(lacking, work=lacking).x
            for point in map(tuple, settable(self._space.to_user(wanted)).tolist()):
                if point not in taken:
                    chosen.append(point)
                taken.add(point)
            expect(wanted)
        return np.reshape(chosen, (-1, self._space.dim))


def _lacking(learner: Learner, error: float) -> str:
    """The first condition of convergence that a finished learner does not meet."""
    tolerance = learner.state.tolerance
    if not learner.state.has_both_sides:
        return "the results do not lie on both sides of every boundary yet"
    if error > tolerance.target:
        goal = f"to be sure of {tolerance.absolute:.2g}"
        return f"{goal}, the estimated error must fall to {tolerance.target:.2g}"
    return f"the estimated error is small enough, but {learner.judgement.objections[-1]}"


def _noise(learner: Learner) -> dict[str, dict[str, Any]]:
    """What `Result.info` says of each output's noise, where that had to be learnt."""
    from scipy.stats import chi2

    found: dict[str, dict[str, Any]] = {"noise": {}, "noise_interval": {}, "noise_is_relative": {}}
    for state in learner.evaluations.limit_states:
        fits = [patch.surrogate for patch in state.partition.patches if patch.surrogate]
        if not (learnt := [each for fit in fits if (each := fit.diagnostics.noise)]):
            continue
        is_relative = max(learnt, key=lambda each: each.freedom).is_relative
        stds, freedoms, _ = np.array([each for each in learnt if each.is_relative == is_relative]).T
        # Patches share sites, so their degrees of freedom do not add up.
        std, freedom = float(stds.mean()), max(_NOISE_EFFICIENCY * float(freedoms.max()), 1.0)
        name = state.boundary.output if isinstance(state.boundary.output, str) else "f"
        interval = std * np.sqrt(freedom / chi2.ppf([0.975, 0.025], freedom))
        found["noise"][name], found["noise_interval"][name] = std, interval.tolist()
        found["noise_is_relative"][name] = is_relative
    return found


def _warn_of_ties(data: Measurements, regions: Question) -> None:
    """The region is where the mean meets the limit, and so would split such results in two."""
    for boundary in regions.boundaries:
        column = regions.column(data, boundary)
        excess = column.value[~np.isinf(column.stderr)] - boundary.threshold
        if (ties := int(np.sum(excess == 0))) > max(2, _MANY_TIES * len(data)) and any(excess > 0):
            between = boundary.level + boundary.sign * excess[excess > 0].min() / 2
            warn(
                f"{ties} results equal the limit {boundary.level:g}, and may be put on either "
                f"side: set it between two readings, as at {between:g}"
            )
