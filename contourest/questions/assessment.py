"""What a run's surrogates say about its question: how wrong the answer may be, and where."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.magnitude import RAREST
from ..integration.importance import importance_sample
from ..integration.mismatch import AlongChords, WeightedPoints
from ..space.domain import Domain
from ..space.unit_cube import domain_density, from_normal
from ..surrogates.forecast import band_score, inner_side
from .limit_state import MOST_ERROR, LimitState
from .question import Question

# These find a mismatch to about 10%. A thorough assessment takes twice as many.
_WALKERS, _CHORDS = 128, 256
_MANY_AXES = 4  # beyond these, twice as many chords give the next points enough candidates
_LEAST_CHORDS = 24  # the errors of many patches average out, so each takes fewer, down to this

Scorer = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Assessment:
    """The expected error of an answer. With several regions, of the one farthest from its goal.

    Attributes:
        error: the expected mismatch, as a fraction of the domain.
        rarer: the measure of the region or of the rest, whichever is smaller; 1 if not measured.
        needs: each limit state's error; for a relative goal, divided by its region's `rarer`.
    """

    error: float
    rarer: float
    needs: Floats


@dataclass(frozen=True)
class Assessor:
    """Integrates the probability that the answer to a question is wrong.

    Attributes:
        is_rare: whether a region may be too rare for chords, and needs importance sampling.
        is_relative: whether the goal is a fraction of each region, and not of the domain.
    """

    domain: Domain
    is_rare: bool
    is_relative: bool

    def assess(
        self,
        question: Question,
        states: Sequence[LimitState],
        thorough: bool,
        rng: np.random.Generator,
    ) -> Assessment:
        """Give each limit state its risks, and sum those over each region."""
        needs, regions, care = np.zeros(len(states)), [], 2 if thorough else 1
        for group in question.groups:
            own = [states[k] for k in group]
            integrate = self._by_probability if self.is_rare else self._by_volume
            rarer = integrate(question, own, care, rng)
            errors = np.array([state.error for state in own])
            needs[group] = errors / (max(rarer, RAREST) if self.is_relative else 1)
            regions.append((needs[group].sum(), min(float(errors.sum()), MOST_ERROR), rarer))
        _, error, rarer = max(regions, key=lambda region: region[0])
        return Assessment(error, rarer, needs)

    def _by_volume(
        self, question: Question, states: list[LimitState], care: int, rng: np.random.Generator
    ) -> float:
        has_others = len(states) > 1  # their changes alter the relevance of every patch
        scorers = [state.partition.scorer() for state in states] if has_others else []
        chords = _CHORDS * (2 if self.domain.dim > _MANY_AXES else 1)
        for k, state in enumerate(states):
            count = max(_LEAST_CHORDS, int(chords / np.sqrt(len(state.partition.patches))))
            others = scorers[:k] + scorers[k + 1 :]
            relevance = partial(_relevance, question, others, partial(domain_density, self.domain))
            state.integrate(state.refitted | has_others, AlongChords(care * count), relevance, rng)
        return 1.0

    def _by_probability(
        self, question: Question, states: list[LimitState], care: int, rng: np.random.Generator
    ) -> float:
        """Returns the measure of the region or of the rest, whichever is smaller."""
        scorers = [state.partition.scorer() for state in states]

        def scores(u: Floats) -> tuple[Floats, Floats]:
            x = from_normal(self.domain, u)
            margin = question.combine(np.array([scorer(x) for scorer in scorers]))
            return margin, domain_density(self.domain, x)

        sample, rarer = importance_sample(scores, self.domain.dim, care * _WALKERS, rng)
        points = WeightedPoints(from_normal(self.domain, sample.u), sample.weight)
        for k, state in enumerate(states):
            others = scorers[:k] + scorers[k + 1 :]
            relevance = partial(_relevance, question, others, lambda x: np.ones(len(x)))
            state.integrate(np.ones(len(state.partition.patches), bool), points, relevance, rng)
        return rarer


def _relevance(question: Question, others: list[Scorer], density: Scorer, x: Floats) -> Floats:
    """A density, times the probability that all other boundaries leave each point undecided."""
    weight = density(x)
    for scorer in others:
        weight = weight * question.leaves_open(inner_side(scorer(x)))
    return weight


def in_band(
    question: Question, states: Sequence[LimitState], x: Floats, confidence: float
) -> Bools:
    """Whether points (q, d) lie in the confidence band of each region (regions, q)."""
    scores = np.array([state.partition.scorer()(x) for state in states])
    least = band_score(confidence, int(states[0].sites.answered.sum()))
    return np.array([np.abs(question.combine(scores[group])) < least for group in question.groups])


def is_uniform(question: Question, states: Sequence[LimitState]) -> bool:
    """Whether constant outputs put every point on one side, so that no fit could change that."""
    least, most = np.full((len(states), 1), -np.inf), np.full((len(states), 1), np.inf)
    for k, state in enumerate(states):
        if state.is_constant:
            least[k] = most[k] = state.data.margin[state.data.good].max(initial=-np.inf)
    return all(
        question.combine(least[group])[0] > 0 or question.combine(most[group])[0] <= 0
        for group in question.groups
    )


def has_both_sides(question: Question, states: Sequence[LimitState]) -> bool:
    """Whether some values lie inside, and some outside, of every region."""
    for group in question.groups:
        data = [states[k].data for k in group]
        good = np.all([each.good for each in data], axis=0)
        sides = set(
            (question.combine(np.array([each.margin[good] for each in data])) <= 0).tolist()
        )
        if data[0].failed.any():
            sides.add(states[group[0]].partition.recipe.failure_side < 0)
        if len(sides) < 2:
            return False
    return bool(states)
