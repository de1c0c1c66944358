"""The evaluations of a `Hierarchy`: solves on any level, shifted to the finest mesh."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.accuracy import Levels
from ...core.arrays import Bools, Floats
from ...core.errors import warn
from ...core.outputs import Name
from ...core.request import Measurements, Reply, Request
from ...questions.assessment import is_uniform
from ...questions.limit_state import LimitState
from ...questions.question import Question
from ...space.domain import Domain
from ...space.unit_cube import to_unit
from ...surrogates.multilevel.brackets import bracketing_sites
from ...surrogates.multilevel.correction import Correction
from ...surrogates.multilevel.solves import Solves
from ...surrogates.partition import Partition
from ...surrogates.patch import Recipe
from .evaluations import Evaluations

# Every level needs this many points, and one more for every two axes. Two values fix a change's
# multiple and its constant, and only further ones show how well those fit.
_LEAST_POINTS = 3
_SPREAD_FACTOR = (
    2  # if failures count, the finest mesh tries this many times that of the first sites
)
_MOST_STRETCH = 8.0  # the most by which a change's length scale on one axis exceeds the others


class MultilevelEvaluations(Evaluations):
    """A hierarchy's values. `sites` hold the coarsest mesh's, and `solves` every level's.

    Attributes:
        corrections: by output, the shift to the finest mesh. Its uncertainty is the sites' `bias`.
    """

    def __init__(self, domain: Domain, levels: Levels, question: Question, recipe: Recipe) -> None:
        super().__init__(domain, levels.of_one_level, question, recipe)
        self.levels, self.solves = levels, Solves(domain.dim, levels)
        self.corrections: dict[Name, Correction] = {}
        self._told: set[bytes] = set()  # the points whose sites have heard of an exact value
        self._is_corrected = True

    def expect(self, request: Request) -> None:
        counted, level = self.levels.counted(request)
        self.solves.expect(counted, level)
        super().expect(counted[level == 0])

    def tell(self, request: Request, reply: Reply) -> None:
        counted, level = self.levels.counted(request)
        self.solves.tell(counted, level, reply)
        failed, is_finest = ~np.isfinite(reply.value), level == self.solves.depth - 1
        first = level == 0 if self.levels.random else self._first_values(counted, level, failed)
        late_failures = failed & ~first & (is_finest | self.levels.random)
        if late_failures.any():
            super().expect(replace(counted[late_failures], start=np.zeros(late_failures.sum())))
        if (rows := first | late_failures).any():
            self._shift_sites()  # so that the new values are tested against the fits as they are
            super().tell(counted[rows], reply[rows])
        if (level > 0).any():
            self._is_corrected = False
            self._outdate()

    def _first_values(self, counted: Request, level: np.ndarray, failed: Bools) -> Bools:
        """The exact solves that give a site its value: the coarsest, or else the finest."""
        first = (level == 0) & ~failed & (not self._coarse_misleads)
        self._told.update(point.tobytes() for point in counted.x[first])
        for row in np.flatnonzero(level == self.solves.depth - 1):
            if (point := counted.x[row].tobytes()) not in self._told:
                first[row] = True
                self._told.add(point)
        return first

    def _outdate(self) -> None:
        self.has_news = True
        for each in self.limit_states:
            each.partition.outdate()

    def take_stock(self) -> None:
        # Until a finer mesh is solved, the corrections go by the spread of the coarse values.
        if not (self._is_corrected and self.solves.count[:, 1:].any()):
            outputs = {self.output_of(each) for each in self.limit_states} & self.solves.mean.keys()
            self.corrections = {name: self._corrected(name) for name in outputs}
            self._outdate()
        self._is_corrected = True
        if not self.sites.good.any():  # all have failed since they were fitted
            for each in self.limit_states:
                each.start_over(Partition(self.domain.dim, self.recipe))
        self._shift_sites()
        super().take_stock()

    def output_of(self, state: LimitState) -> Name:
        """The name under which `solves` and `corrections` hold a limit state's output."""
        return state.boundary.output if state.boundary.output in self.solves.mean else 0

    def _corrected(self, output: Name) -> Correction:
        logs = [
            np.log(patch.surrogate.diagnostics.length_scales)
            for each in self.limit_states
            for patch in each.partition.patches
            if self.output_of(each) == output and patch.surrogate is not None
        ]
        stretch = np.mean(logs, axis=0) if logs else np.zeros(self.domain.dim)
        stretch = np.exp(np.minimum(stretch - stretch.min(), np.log(_MOST_STRETCH)))
        return Correction(self.solves, output, partial(to_unit, self.domain.bounds), stretch)

    def _finest_values(self, output: Name, x: Floats, held: Floats, own: Bools) -> Floats:
        """At its `own` points, the exact values of their finest level in place of those `held`."""
        solves, rows = self.solves, self.solves.rows_of(x)
        if self.levels.random:
            return held
        return np.where(own & (rows >= 0), solves.mean[output][rows, solves.finest[rows]], held)

    def _shift_sites(self) -> None:
        for each in self.limit_states:
            if (correction := self.corrections.get(self.output_of(each))) is not None:
                sites, sign = each.sites, each.boundary.sign
                shift, sites.bias[:], scatter = correction.at(sites.x)
                own = sites.good & ~sites.given
                found = self._finest_values(correction.output, sites.x, sign * sites.value, own)
                sites.value[:], sites.shift[:] = sign * found, sign * shift * ~sites.given
                # Given values are the finest mesh's, and differ from their neighbours by the bias.
                sites.scatter[:] = np.where(sites.given, sites.bias, scatter)

    def measurements(self) -> Measurements:
        table = super().measurements()
        own = ~self.sites.given[self.sites.answered] & np.isfinite(table.value)

        def corrected(name: Name, value: Floats, stderr: Floats) -> Floats:
            if name not in self.solves.mean:
                return np.c_[value, stderr]
            correction = self.corrections.get(name) or self._corrected(name)
            shift, bias, scatter = correction.at(table.x)
            value = self._finest_values(name, table.x, value, own) + shift * own
            return np.c_[value, np.where(own, np.hypot(stderr, np.hypot(bias, scatter)), stderr)]

        if table.outputs:
            return replace(table, outputs={n: corrected(n, *c.T) for n, c in table.outputs.items()})
        return Measurements(table.x, *corrected(0, table.value, table.stderr).T)

    def summary(self) -> dict[str, Any]:
        if self.solves.levels_coincide and not is_uniform(self.question, self.limit_states):
            warn("every level has given exactly the same values: does solve use its level?")
        return {"solves": self.solves.by_level()}

    @property
    def least_points(self) -> int:
        """The number of points that every level needs before the run may stop."""
        return _LEAST_POINTS + self.domain.dim // 2

    def need_finest(self, confirming: bool) -> Bools:
        """The points where only the finest mesh can tell the side, or whether the model fails."""
        solves = self.solves
        if self.levels.random:
            return np.zeros(len(solves), bool)
        is_answered = (solves.asked > solves.waiting)[:, 0]
        needed = solves.failed.any(axis=1) | (is_answered & self._coarse_misleads)
        for each in self.limit_states:
            rows = solves.rows_of(each.sites.x[bracketing_sites(each.latest_data())])
            needed[rows[rows >= 0]] = True
        # Where the finest mesh alone fails, no coarse value shows it. So it looks around too.
        if self._failures_count and confirming:
            needed[: _SPREAD_FACTOR * self.least_points] = True
        return needed

    @property
    def _coarse_misleads(self) -> bool:
        """Whether the finest mesh fails where the coarsest does not, or one between mostly does."""
        solves = self.solves
        failures = (solves.failed & (solves.count[:, :1] > 0)).sum(axis=0)
        is_broken = failures > np.maximum((solves.count > 0).sum(axis=0), 1)
        # A lone failure that is skipped may be chance.
        return bool(failures[-1] > (0 if self._failures_count else 1) or is_broken.any())

    @property
    def _failures_count(self) -> bool:
        """Whether a failed point counts as inside or outside, and is not skipped."""
        return not np.isnan(self.recipe.failure_side)
