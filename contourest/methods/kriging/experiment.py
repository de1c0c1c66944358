"""Kriging from a table alone: the answer so far, and what to measure next."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, warn
from ...core.keys import point_keys
from ...core.request import Measurements
from ...questions.question import Question
from ...space.axes import axis_names
from ..protocols import Approximation, Report
from .learner import Learner
from .method import KrigingMethod, outcome_of, usable_data
from .sites import to_unit
from .surrogate import is_usable
from .typos import suspect

_MORE = "more measurements are needed"
_HELD_BACK, _LEAST_HELD_BACK = 0.1, 5  # a share of the rows; and rows besides one for each axis
_MANY_TIES = 0.1  # of the results, and more than two: chance alone gives fewer
_TRIES = 12  # to replace settings that coincide once they are rounded


class Experiment:
    """A table has no rounds, so some rows are held back to stand for the check.

    The order of the rows does not matter.
    """

    def __init__(self, method: KrigingMethod, data: Measurements) -> None:
        self._method, self._space = method, method.domain.space
        self._learner = Learner(method.domain, method.accuracy, method.goal, method.seed)
        data = usable_data(method, data)
        _warn_of_ties(data, method.goal.sought)
        _warn_of_typos(data, method)
        values = [data.value, *(column[:, 0] for column in data.outputs.values())]
        data = data[np.lexsort([*values, point_keys(data.x)])]
        held = max(int(_HELD_BACK * len(data)), _LEAST_HELD_BACK + method.domain.dim)
        held *= len(data) >= 3 * held
        for part in (data[held:], data[:held]):
            if len(part):
                self._learner.add(part)
                self._learner.update()

    @property
    def converged(self) -> bool:
        return self._learner.stopping.converged

    def outcome(self) -> tuple[Report, Approximation]:
        learner = self._learner.copy()
        if not is_usable(learner.sites.unit).any():
            raise InputError("the table has no result yet in or near the domain")
        report, found = outcome_of(self._method, learner, _MORE)
        if report.message == _MORE:
            report = replace(report, message=f"{_MORE}: {_lacking(learner)}")
        return replace(report, info=report.info | {"noise": _noise(learner)}), found

    def next_settings(
        self, count: int, pending: Floats, settable: Callable[[Floats], Floats]
    ) -> Floats:
        """So many of the user's points, unlike each other and the `pending` ones.

        `settable` moves points to where they can be measured. If few such places exist, there
        may be fewer.
        """
        learner, chosen = self._learner.copy(), list[tuple[float, ...]]()
        taken = set(map(tuple, pending.tolist()))

        def expect(x: Floats) -> None:
            x = np.unique(x[np.isfinite(x).all(axis=1)], axis=0)
            learner.expect(learner.sites.request(x, np.ones(len(x))), paid=False)

        expect(self._space.to_working(pending))
        for _ in range(_TRIES):
            if not (lacking := count - len(chosen)):
                break
            wanted = learner.propose(lacking, work=lacking).x
            for point in map(tuple, settable(self._space.to_user(wanted)).tolist()):
                chosen += [point] * (point not in taken)
                taken.add(point)
            expect(wanted)
        return np.reshape(chosen, (-1, self._space.dim))


def _lacking(learner: Learner) -> str:
    """The first condition of convergence that a finished learner does not meet."""
    stopping = learner.stopping
    if not learner.found:
        return "the results do not lie on both sides of every boundary yet"
    if learner.estimate > stopping.target:
        goal = f"to be sure of {stopping.tol:.2g}"
        return f"{goal}, the estimated error must fall to {stopping.target:.2g}"
    return "the estimated error is small enough, but further rows must bear it out"


def _noise(learner: Learner) -> dict[str, float]:
    """By output, the deviation of one measurement, where it had to be learnt."""
    found = {}
    for own in learner.fits:
        fits = [patch.value for patch in own.surrogate.patches if patch.value is not None]
        if any(sizes := [f.scaling.unit * f.deviation * np.sqrt(f.noise) for f in fits]):
            name = own.boundary.output
            found[name if isinstance(name, str) else "f"] = float(np.mean(sizes))
    return found


def _warn_of_typos(data: Measurements, method: KrigingMethod) -> None:
    domain, regions = method.domain, method.goal.sought
    unit, names = to_unit(domain.bounds, data.x), axis_names(domain.names, domain.space.dim)
    for boundary in {each.output: each for each in regions.boundaries}.values():
        value = boundary.sign * regions.column(data, boundary).value
        rows = np.flatnonzero(np.isfinite(value) & is_usable(unit))
        if found := suspect(unit[rows], value[rows]):
            row = rows[found[0]]
            place = map("{} = {:g}".format, names, domain.space.to_user(data.x[[row]])[0])
            warn(
                f"the result {value[row]:g} at {', '.join(place)} is far from the {found[1]:.3g} "
                "that the other rows suggest: if it is mistyped, it blurs the whole answer"
            )


def _warn_of_ties(data: Measurements, regions: Question) -> None:
    """The region is where the mean meets the limit, and so would split such results in two."""
    for boundary in regions.boundaries:
        excess = regions.column(data, boundary).value - boundary.threshold
        if (ties := int(np.sum(excess == 0))) > max(2, _MANY_TIES * len(data)) and any(excess > 0):
            between = boundary.level + boundary.sign * excess[excess > 0].min() / 2
            warn(
                f"{ties} results equal the limit {boundary.level:g}, and may be put on either "
                f"side: set it between two readings, as at {between:g}"
            )
