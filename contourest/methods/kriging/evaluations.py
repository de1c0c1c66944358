"""All that a run has asked and been told."""

from functools import partial
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy
from ...core.outputs import Outputs
from ...core.request import Measurements, Reply, Request
from ...questions.boundary import Boundary
from ...questions.limit_state import LimitState
from ...questions.question import Question
from ...space.domain import Domain
from ...surrogates.partition import Partition
from ...surrogates.patch import Recipe
from ...surrogates.pooling import pooled, replayed
from ...surrogates.sites import Event, Sites


class Evaluations:
    """A run's values. Each goes to the limit state of every boundary of the `question`.

    Attributes:
        sites: the points, with whether each is waiting, answered or failed.
        requests: how many it has expected.
        answers: the sites that were answered in this round.
        has_news: whether anything has arrived in this round.
    """

    def __init__(
        self, domain: Domain, accuracy: Accuracy, question: Question, recipe: Recipe
    ) -> None:
        self.domain, self.question, self.recipe = domain, question, recipe
        self.sites = Sites(domain, accuracy)
        self.requests, self.answers, self.has_news = 0, 0, False
        self._events: list[Event] = []  # kept for a label that turns up late, and for the result
        self.limit_states = [self._new_limit_state(each) for each in question.boundaries]

    def _new_limit_state(self, boundary: Boundary) -> LimitState:
        column = partial(self.question.column, boundary=boundary)
        sites = replayed(self.domain, self.sites.accuracy, self._events, column)
        return LimitState(boundary, sites, Partition(self.domain.dim, self.recipe))

    def expect(self, request: Request) -> None:
        """Hear that these rows have been asked."""
        self._record(request, None)
        for each in self.limit_states:
            each.sites.expect(request)
        self.requests += 1

    def tell(self, request: Request, reply: Reply) -> None:
        """Take the answers to rows that were expected."""
        self._record(request, reply)
        for each in self.limit_states:
            each.tell(request, self.question.column(reply, each.boundary))
        self._arrived(len(np.unique(request.x, axis=0)), reply.outputs)

    def add(self, data: Measurements) -> None:
        """Take values that were not asked for."""
        before = int(self.sites.answered.sum())
        self._record(None, data)
        for each in self.limit_states:
            each.add(self.question.column(data, each.boundary))
        self._arrived(int(self.sites.answered.sum()) - before, data.outputs)
        self.has_news = self.has_news or len(data) > 0

    def _record(self, request: Request | None, values: Reply | Measurements | None) -> None:
        self._events.append((request, values))
        self.sites.record(request, values)

    def _arrived(self, answers: int, outputs: Outputs) -> None:
        self.answers, self.has_news = self.answers + answers, self.has_news or answers > 0
        self.question = self.question.found_in(outputs)
        new = self.question.boundaries[len(self.limit_states) :]
        self.limit_states += map(self._new_limit_state, new)

    def take_stock(self) -> None:
        """Give each limit state the data of this round."""
        for each in self.limit_states:
            each.take_stock()

    def end_round(self) -> None:
        self.answers, self.has_news = 0, False

    def measurements(self) -> Measurements:
        """Every site that has an answer, with all outputs."""
        return pooled(self.domain, self.sites.accuracy, self._events)

    def summary(self) -> dict[str, Any]:
        """What it adds to `Result.info`."""
        return {}
