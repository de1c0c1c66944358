"""The loop of Kriging: fit the surrogates, assess the answer, ask the checks, and choose points."""

import copy
import logging
import time
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.accuracy import Accuracy
from ...core.arrays import Floats
from ...core.magnitude import TINY
from ...core.request import Measurements, Reply, Request
from ...questions.assessment import Assessment, has_both_sides, in_band, is_uniform
from ...questions.limit_state import MOST_ERROR
from ...space.domain import Domain
from ...space.unit_cube import is_usable
from ..protocols import Goal, Level, within
from .acquisition.batch import Batch, least_cost
from .checks.check import Judgement, Verdict, judge
from .checks.state import ConvergenceState, Phase
from .parts import choose_parts
from .threads import one_thread
from .tolerance import Tolerance

_log = logging.getLogger(__name__)

_EXHAUSTED = "no new point can be written: give the model's input fields more digits"


class Learner:
    """One run. Each round is `propose`, `expect`, `tell` or `add` in any portions, and `update`.

    Attributes:
        state, judgement: what the checks were last shown, and what they made of it.
        asked, work: the cost of the rows that were asked, and of those that were answered.
    """

    def __init__(self, domain: Domain, accuracy: Accuracy, goal: Goal, seed: int) -> None:
        self.domain, self.goal, self._accuracy, self._seed = domain, goal, accuracy, seed
        self.parts = choose_parts(domain, accuracy, goal)
        self.evaluations = self.parts.evaluations
        self.history: list[Level] = []
        self.asked = self.work = 0.0
        self._tolerance, self._clock = Tolerance.of(goal, domain.dim), time.perf_counter()
        self._assessment, self._is_thorough = Assessment(MOST_ERROR, 1.0, np.empty(0)), False
        self.judgement = Judgement(Phase.SEARCH, {"Learner": Verdict("there is no value yet")})
        self.state = self._observe()

    def expect(self, request: Request, paid: bool = True) -> None:
        """Hear that these rows have been asked. Unless `paid`, they cost none of the budget."""
        self.asked += float(request.cost.sum()) if paid else 0.0
        self.evaluations.expect(request)

    @one_thread()
    def tell(self, request: Request, reply: Reply, paid: bool = True) -> None:
        self.work += float(request.cost.sum()) if paid else 0.0
        self.evaluations.tell(request, reply)

    @one_thread()
    def add(self, data: Measurements) -> None:
        self.evaluations.add(data)

    @one_thread()
    def update(self) -> Level:
        """End a round: fit what has arrived, assess the answer, and ask the checks."""
        self.evaluations.take_stock()
        self._is_thorough = False
        if self._has_value:
            rng = self._rng(len(self.history), 0)
            self._assess(rng, thorough=False)
            if self._tolerance.is_near(self._assessment.error):  # fresher fits may tip it
                self._assess(rng, thorough=True)
        self.state = self._observe()
        self.judgement = judge(self.parts.checks, self.state)
        _log.info("%d sites; %s", len(self.state.x), self.judgement)
        self.history.append(self._record())
        self.evaluations.end_round()
        return self.history[-1]

    @one_thread()
    def propose(self, count: int | None, work: float | None = None, share: float = 1.0) -> Request:
        """The next rows to ask. See `Batch` for `count` and `share`; `work` replaces the budget."""
        batch = Batch(
            state=self.state,
            judgement=self.judgement,
            checks=self.parts.checks,
            sites=self.evaluations.sites,
            weights=self._weights(),
            rng=self._rng(self.evaluations.requests, 1),
            count=count,
            share=share,
            budget=work or self.goal.budget,
            left=work or self.goal.budget - self.asked,
        )
        request = self.parts.acquisition.propose(batch)
        _log.info("asking: %s", ", ".join(f"{n} {why}" for why, n in batch.origins.items() if n))
        if not (len(request) or self.evaluations.sites.pending.any()):
            verdict = Verdict(_EXHAUSTED, gives_up=True)
            self.judgement = Judgement(self.judgement.phase, {"Learner": verdict})
        return request

    @property
    def ending(self) -> str | None:
        """Why the run has converged or given up; None if it would go on."""
        if self.judgement.converged:
            return within(self._tolerance.absolute, self._tolerance.relative)
        return self.judgement.reason_to_give_up

    @property
    def is_spent(self) -> bool:
        """Whether the budget allows no further point."""
        return self.goal.budget - self.asked < least_cost(self._accuracy, self.goal.budget)

    @one_thread()
    def finish(self) -> float:
        """Bring `state` up to date for a result. Returns the error that no check can rule out."""
        if not self.state.limit_states:
            return 0.0
        if not self._is_thorough:
            for each in self.evaluations.limit_states:
                each.take_stock()
            self._assess(self._rng(len(self.history), 0), thorough=True)
            self.state = self._observe()
        if self.judgement.converged:
            return 0.0
        return max(check.unseen_error(self.state) for check in self.parts.checks)

    def copy(self) -> "Learner":
        """A learner that can be told more without changing this one."""
        states = self.evaluations.limit_states
        shared = [self.domain, *(patch for each in states for patch in each.partition.patches)]
        return copy.deepcopy(self, {id(each): each for each in shared})

    def _assess(self, rng: np.random.Generator, thorough: bool) -> None:
        question, states = self.evaluations.question, self.evaluations.limit_states
        for each in states:
            each.refit(thorough)
        self._assessment = self.parts.assessor.assess(question, states, thorough, rng)
        self._tolerance = self._tolerance.for_region(self._assessment.rarer)
        self._is_thorough = thorough

    def _observe(self) -> ConvergenceState:
        """What the checks are shown."""
        evaluations, sites = self.evaluations, self.evaluations.sites
        question, states = evaluations.question, evaluations.limit_states
        usable = sites.answered & is_usable(sites.unit)
        state = ConvergenceState(
            tolerance=self._tolerance,
            coverage=self.parts.coverage(self.domain, self._tolerance.absolute),
            error=self._assessment.error,
            x=sites.unit[usable],
            given=sites.given[usable],
            limit_states=[],
            in_band=partial(in_band, question, states),
            has_value=self._has_value,
            has_both_sides=has_both_sides(question, states),
            is_rare=self.parts.assessor.is_rare,
            noisy=sites.accuracy.noisy,
            work=float(sites.work.sum()),
            budget=self.goal.budget,
            was_confirming=self._was_confirming,
            owed=max(self.judgement.first_calls - evaluations.answers, 0),
        )
        if is_uniform(question, states):
            return replace(state, error=state.unseen)
        worst = states[int(self._assessment.needs.argmax())].data
        fitted = [each for each in states if not each.is_constant]
        return replace(state, limit_states=fitted, margins=worst.margin[worst.good])

    @property
    def _has_value(self) -> bool:
        return any(each.data.good.any() for each in self.evaluations.limit_states)

    @property
    def _was_confirming(self) -> bool:
        return self.judgement.phase is Phase.CONFIRM

    def _weights(self) -> Floats:
        """How much the error of each fitted limit state counts; more in a rarer region."""
        fitted, states = self.state.limit_states, self.evaluations.limit_states
        if self.goal.rtol is None:
            return np.ones(len(fitted))
        needs = self._assessment.needs
        return np.array([needs[states.index(each)] / max(each.error, TINY) for each in fitted])

    def _record(self) -> Level:
        began, self._clock = self._clock, time.perf_counter()
        patches = [p for each in self.evaluations.limit_states for p in each.partition.patches]
        is_scaled = self.goal.rtol and self.state.has_both_sides
        return Level(
            level=max((patch.level for patch in patches), default=0),
            cells=len(patches),
            points=self.evaluations.answers,
            work=self.work - sum(level.work for level in self.history),
            seconds=self._clock - began,
            error_estimate=self.state.error,
            goal=self._tolerance.absolute if is_scaled else None,
        )

    def _rng(self, *step: int) -> np.random.Generator:
        """Fitting and choosing have separate streams, so that a replay can skip the choosing."""
        return np.random.default_rng([self._seed, *step])
