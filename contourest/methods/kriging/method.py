"""Kriging as a criterion, and as a `Method`."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy, Levels
from ...core.errors import ContourestError, InputError, warn, whole_number
from ...core.request import Measurements, require_consistent
from ...core.spelling import amount
from ...space.domain import Domain
from ...space.unit_cube import is_usable, to_unit
from ..drawing import DRAWN_DEGREE
from ..grid.method import MOST_AXES
from ..protocols import Approximation, Goal, Journal, Level, Report, describe_run, may_be_rare
from ..session import Session
from .acquisition.batch import least_cost
from .learner import Learner
from .outcome import outcome_of
from .screening import without_outliers
from .tolerance import FINEST_TOL

_UNEXPLORED = "; the error allows for parts that no point has hit"


@dataclass(frozen=True)
class Kriging:
    """Gaussian-process fits through scattered points, for calls that are expensive.

    Args:
        batch: how many points are asked at once; for instance the number of workers. By default a
            seventh of those so far, and at least 5.
        asynchronous: with ranks or an executor, ask again as each answer arrives, so that no worker
            waits for a slow call. `batch` points are then kept open: by default one for each
            worker. The result depends on the order of the answers, and so on timing.
    """

    batch: int | None = None
    asynchronous: bool = False

    def __post_init__(self) -> None:
        if self.batch is not None:
            whole_number("batch", self.batch, 1)
        if not isinstance(self.asynchronous, bool | np.bool_):
            raise InputError(f"asynchronous must be True or False, not {self.asynchronous!r}")


@dataclass(frozen=True)
class KrigingMethod:
    """The plan of one Kriging run.

    Attributes:
        data: values that were given, at points in the user's coordinates.
        engine: the one that will draw the contour.
    """

    criterion: Kriging
    domain: Domain
    accuracy: Accuracy
    goal: Goal
    seed: int
    data: Measurements | None
    engine: str

    degree = DRAWN_DEGREE

    def __post_init__(self) -> None:
        least = least_cost(self.accuracy, self.goal.budget)
        if self.goal.budget < least and self.data is None:
            raise InputError(
                f"one value needs a budget of {amount(least)}, not {amount(self.goal.budget)}"
            )

    @property
    def settings(self) -> dict[str, Any]:
        return describe_run(self.criterion, self.accuracy, self.goal, None)

    @property
    def info(self) -> dict[str, Any]:
        """What `Result.info` says of it."""
        return {"method": "kriging", "engine": self.engine, "settings": self.settings}

    def new_learner(self) -> Learner:
        return Learner(self.domain, self.accuracy, self.goal, self.seed)

    def session(self, on_pass: Callable[[Level], None], journal: Journal) -> Session:
        return _Session(self, on_pass, journal)

    @property
    def asynchronous(self) -> bool:
        return self.criterion.asynchronous

    @property
    def batch(self) -> int | None:
        return self.criterion.batch


class _Session(Session):
    """A `Learner` as a `Session`.

    A resumed run takes its earlier questions from the journal, and chooses only new ones itself.
    """

    def __init__(
        self, method: KrigingMethod, on_pass: Callable[[Level], None], journal: Journal
    ) -> None:
        super().__init__(method.domain.dim)
        self._method, self._on_pass, self._journal = method, on_pass, journal
        self._learner = method.new_learner()
        if not self._learner.is_spent:  # with no call to make, there is nothing to save
            _warn_of_fine_tolerance(method)
        self._past = journal.entries()[::-1]
        if not self._past and not method.domain.rectangular:
            journal.note(self.request)  # an empty checkpoint of a mesh would pass for the grid's
        self._unclaimed: Counter[bytes] = Counter()
        self._cut_short = False  # earlier runs asked more than this one's budget
        if method.data is not None:
            self._learner.add(screened_data(method, method.data))
        if (others := journal.other_answers()) is not None:
            request, reply = others
            request = replace(request, x=method.domain.space.to_working(request.x))
            kept = np.isfinite(reply.value) | (method.goal.on_error != "raise")
            self._learner.expect(request[kept], paid=False)
            self._learner.tell(request[kept], reply[kept], paid=False)

    @property
    def done(self) -> bool:
        return self._ended and not self.open.any()

    @property
    def is_decided(self) -> bool:
        return self._learner.ending is not None

    @property
    def _ended(self) -> bool:
        learner = self._learner
        return learner.ending is not None or learner.is_spent or self._cut_short

    def add(self, data: Measurements) -> None:
        # A script that opens the study again may well add the same values again.
        new = data[np.array([not self._claim(name) for name in _names(data)], bool)]
        if len(new):
            if self.done:
                raise ContourestError("this run is finished: reopen it with a new tol or budget")
            require_consistent(
                in_domain(self._method, new), self._learner.evaluations.measurements()
            )
            self._journal.note(new)
            self._add(new)

    def _claim(self, name: bytes) -> bool:
        """Whether the journal had this measurement, and no `add` has stood for it yet."""
        self._unclaimed[name] -= 1
        return self._unclaimed[name] >= 0

    def _add(self, data: Measurements) -> None:
        self._learner.add(usable_data(self._method, data))

    def advance(self, count: int | None) -> bool:
        return self._replay() or self._ask(count)

    def _replay(self) -> bool:
        """Open the next request of an earlier run, and say whether there was one."""
        learner = self._learner
        while self._past:
            entry = self._past.pop()
            if isinstance(entry, Measurements):
                self._unclaimed.update(_names(entry))
                self._add(entry)
                continue
            within = np.cumsum(entry.cost) <= learner.goal.budget - learner.asked
            entry = entry[:0] if self._cut_short else entry[within]
            self._cut_short = self._cut_short or not within.all()
            if len(entry):
                self._absorb()
                learner.expect(entry)
                self.append(entry)
                return True
        return False

    def _ask(self, count: int | None) -> bool:
        """Open new rows, if any are due, and say whether there are any."""
        learner = self._learner
        waiting = len(np.unique(self.request.x[self.open], axis=0))
        if waiting and waiting >= (count or 0):
            return False
        self._absorb()
        if count == 0 or self._ended:
            return False
        criterion = self._method.criterion
        share = 1 - waiting / count if count and criterion.asynchronous else 1.0
        request = learner.propose(count - waiting if count else criterion.batch, share=share)
        if not len(request) and (waiting or self._ended):
            return False
        self._journal.note(request)
        learner.expect(request)
        self.append(request)
        return True

    def _absorb(self) -> None:
        """Pass on the answers in the order of their questions, however they arrived."""
        if not self.open.all():
            self._learner.tell(*self.take_answered())
        if self._learner.evaluations.has_news:
            self._on_pass(self._learner.update())

    def outcome(self) -> tuple[Report, Approximation]:
        learner = self._learner.copy()  # looking must not change what is asked next
        if not self.open.all():
            learner.tell(self.request[~self.open], self.reply[~self.open])
        if learner.evaluations.has_news:
            learner.update()
        if not len(learner.state.x):
            raise InputError(
                "there is no value yet in or near the domain: tell or add some, or raise the budget"
            )
        if not self.done:
            return outcome_of(learner, "the study is still open", self._method.info)
        spent = f"the budget of {amount(learner.goal.budget)} is spent"
        return outcome_of(learner, spent, self._method.info, remark=_UNEXPLORED)


def in_domain(method: KrigingMethod, data: Measurements) -> Measurements:
    """The data in working coordinates, without the points that have none."""
    x = method.domain.space.to_working(data.x)
    return method.goal.sought.judged(replace(data, x=x))[np.isfinite(x).all(axis=1)]


def usable_data(method: KrigingMethod, data: Measurements) -> Measurements:
    """The data as a learner takes them, with a warning of any that are of no use."""
    count, data = len(data), in_domain(method, data)
    usable = is_usable(to_unit(method.domain.bounds, data.x))
    if far := count - int(usable.sum()):
        message = f"{far:,} of {count:,} given points lie too far outside the domain to help"
        for point in method.domain.space.to_user(data.x[~usable][:1]):
            message += f", such as ({', '.join(f'{each:g}' for each in point)})"
        warn(message)
    return data[np.isfinite(data.value) | (method.goal.on_error != "raise")]


def screened_data(method: KrigingMethod, data: Measurements) -> Measurements:
    """The `usable_data` of a whole table, without its gross outliers."""
    return without_outliers(method.domain, method.goal.sought, usable_data(method, data))


def _warn_of_fine_tolerance(method: KrigingMethod) -> None:
    goal, domain = method.goal, method.domain
    # A tiny tol of a probability may be a large fraction of a rare region, which is within reach.
    name, tol = ("rtol", goal.rtol) if may_be_rare(domain, goal.rtol) else ("tol", goal.tol)
    if tol is None or tol >= FINEST_TOL:
        return
    remedy = f"loosen {name} to {FINEST_TOL:g} or more"
    if domain.dim <= MOST_AXES and method.data is None and not isinstance(method.accuracy, Levels):
        remedy += ", or use the grid: criterion=ce.APosteriori()"
    warn(
        f"{name} = {tol:g} is beyond Kriging, whose fits keep some seven digits, so the run may "
        f"make many calls and not converge; {remedy}"
    )


def _names(data: Measurements) -> list[bytes]:
    """For each measurement, bytes that are the same only for the very same measurement."""
    outputs = sorted(data.outputs.items(), key=lambda item: repr(item[0]))
    rows = np.column_stack([data.x, data.value, data.stderr])
    return [
        row.tobytes()
        + b"".join(repr(n).encode() + c[k].tobytes() for n, c in outputs if np.isfinite(c[k, 0]))
        for k, row in enumerate(rows)
    ]
