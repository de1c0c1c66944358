"""What every method is given, and what it leaves."""

import math
from dataclasses import asdict, dataclass, is_dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..core.accuracy import Accuracy
from ..core.arrays import Floats
from ..core.magnitude import RAREST
from ..core.outputs import Name
from ..core.request import Measurements, Reply, Request
from ..questions.boundary import Boundary
from ..questions.question import Question
from ..questions.thresholds import Threshold
from ..space.domain import Domain
from .piecewise import Piecewise

DEFAULT_TOL = 1e-3  # for a run with neither tol nor budget
DEFAULT_RTOL = 0.05  # the default on distributions, where the region may be far rarer than any tol
# By `on_error`, the sign of f - threshold that a failed point is given.
FAILURE_SIDE = {"raise": np.nan, "skip": np.nan, "inside": -1.0, "outside": 1.0}


@dataclass(frozen=True)
class Goal:
    """What to find, how well, and for how much.

    Attributes:
        budget: infinite if there is none.
        rtol: in place of `tol`, as a fraction of the region or of the rest, whichever is smaller.
        question: what is sought, if that is not the one `threshold`.
    """

    threshold: float
    tol: float | None
    budget: float
    on_error: str
    rtol: float | None = None
    question: Question | None = None

    @property
    def sought(self) -> Question:
        """What is sought: its `question`, or its one threshold as a question."""
        return self.question or Threshold.at(self.threshold)

    def of(self, boundary: Boundary) -> "Goal":
        """The goal of finding one boundary by itself."""
        return replace(self, threshold=boundary.threshold, question=None)


@dataclass(frozen=True)
class Level:
    """One pass of the loop: a level of the paper's rule, or a round of the automatic one.

    `level` (the deepest) and `cells` (all leaves) describe the grid in this pass. `points`,
    `work` and `seconds` are what this pass alone evaluated and took. `goal` is the mismatch that
    Kriging took `rtol` to mean.
    """

    level: int
    cells: int
    points: int
    work: float
    seconds: float
    error_estimate: float | None
    goal: float | None = None

    def described(self) -> dict[str, Any]:
        """The pass as a dict, as files store it."""
        return {k: v for k, v in asdict(self).items() if k != "goal" or v is not None}


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """How a run went. `Result` describes the fields."""

    threshold: Any
    degree: int
    work: float
    evaluations: int
    failures: Floats
    error_estimate: float | None
    converged: bool
    message: str
    history: tuple[Level, ...]
    info: dict[str, Any]


def within(tol: float, rtol: float | None) -> str:
    """The message of a run that has converged."""
    goal = f"tol = {tol:g}" if rtol is None else f"rtol = {rtol:g}"
    return f"the estimated mismatch is within {goal}"


def unfound(error: float) -> str:
    """The message of a run that has seen only one side, given its estimated mismatch."""
    bound = min(mismatch_quantile(error, 0.95), 1.0)
    return f"every point lies on the same side: the other is likely below {bound:.1g}"


def mismatch_quantile(expected: float, confidence: float) -> float:
    """What the true mismatch stays below with this confidence, if it is exponential."""
    return -max(expected, RAREST) * math.log(1 - confidence)


class Region(NamedTuple):
    """One of the regions of a result with several thresholds or labels."""

    name: Name
    approximation: "Approximation"
    threshold: float
    error: float | None


class Approximation(Protocol):
    """Values and their uncertainty at any points, from plain arrays."""

    @property
    def domain(self) -> Domain: ...

    @property
    def has_band(self) -> bool:
        """Whether it knows its own uncertainty."""

    @property
    def integrates_by_cells(self) -> bool:
        """Whether integrals should go through its `piecewise`. If not, they sample it."""

    @property
    def n_cells(self) -> int:
        """The number of parts that it is made of."""

    @property
    def parts(self) -> tuple["Approximation", ...]:
        """The approximation of each boundary's own function."""

    @property
    def outputs(self) -> tuple[Name, ...]:
        """The names of the model's outputs, or its labels; none if it has only f."""

    def question(self, threshold: Any) -> Question:
        """What it answers, given the threshold of its report."""

    def regions(self) -> list[Region]:
        """The regions that `Result.at` chooses among; none unless there are several by name."""

    def require_one_region(self) -> None:
        """Raise an error that says how to choose a region, if it stands for several."""

    def measurements(self) -> Measurements:
        """The values that it rests on."""

    def evaluate(
        self, x: Floats, threshold: float, confidence: float | None = None
    ) -> tuple[Floats, Floats]:
        """At points (n, d), the value and the band's half-width; 0 without a `confidence`.

        The value is NaN outside the domain, and where a failure was skipped.
        """

    def probability_inside(self, x: Floats, threshold: float) -> Floats:
        """At points (n, d), the probability that the true value is at most the threshold.

        It is 0 outside the domain, and NaN where a failure was skipped. It needs `has_band`.
        """

    def piecewise(self, threshold: float) -> Piecewise:
        """Polynomials on cells that have the same contour at this threshold."""

    def named(self, names: Any) -> Self:
        """The same, with these names on its domain's axes."""

    def arrays(self) -> dict[str, Any]:
        """What a result file stores of it, besides the domain."""


class Journal(Protocol):
    """What earlier runs of a study asked, for a method that could not ask the very same again.

    Its questions are in working coordinates, and all its values at the user's.
    """

    def entries(self) -> list[Request | Measurements]:
        """All that was noted, in order."""

    def note(self, entry: Request | Measurements) -> None: ...

    def other_answers(self) -> tuple[Request, Reply] | None:
        """Evaluations that are in no entry, because another method asked for them."""

    @property
    def predates_checks(self) -> bool:
        """Whether it was begun by a release whose grid ended with no check."""


class NoJournal:
    """The empty journal of a run without a checkpoint."""

    predates_checks = False

    def entries(self) -> list[Request | Measurements]:
        return []

    def note(self, entry: Request | Measurements) -> None:
        pass

    def other_answers(self) -> None:
        return None


def describe_run(
    criterion: Any, accuracy: Accuracy, goal: Goal, base: list[int] | None
) -> dict[str, Any]:
    """`Method.settings`, for a criterion whose constants are the fields of a dataclass."""
    constants = {
        name: "inf" if number == np.inf else np.asarray(number).tolist()  # JSON has no infinity
        for name, number in (asdict(criterion) if is_dataclass(criterion) else {}).items()  # type: ignore[arg-type]
    }
    return {
        "model": accuracy.kind,
        "beta": float(accuracy.beta) if accuracy.noisy else None,
        "tol": goal.tol,
        "budget": None if goal.budget == np.inf else goal.budget,
        "base": base,
        "on_error": goal.on_error,
        "criterion": {"name": type(criterion).__name__} | constants,
        "rtol": goal.rtol,
        "regions": goal.question and goal.question.described(),
    }


def may_be_rare(domain: Domain, rtol: float | None) -> bool:
    """Whether the region may be too rare to have been seen, and so must be found."""
    return rtol is not None or bool(domain.space.normal.any())
