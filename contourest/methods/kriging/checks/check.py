"""The base of every check, and how their verdicts decide whether a run stops."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ....core.arrays import Floats
from ..coverage import Coverage
from .state import ConvergenceState, Phase


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The points of the unit cube within `radius` of `centre`."""

    centre: Floats
    radius: float


@dataclass(frozen=True)
class Verdict:
    """What one check makes of a round.

    Attributes:
        objection: why the run may not stop yet, in words; None if the check is satisfied.
        gives_up: whether the run should end all the same, unconverged, with that as its message.
        calls: the number of further calls that the check wants in the phase CONFIRM.
        goes_first: whether only these `calls` count, and those of other checks must wait.
        needs_precision: whether noisy values must become more precise, and not only more.
        suspect: a place around which a confirmation should explore, even with no objection.
    """

    objection: str | None = None
    gives_up: bool = False
    calls: int = 0
    goes_first: bool = False
    needs_precision: bool = False
    suspect: Neighbourhood | None = None


SATISFIED = Verdict()


class Check(ABC):
    """One reason not to stop yet. Each run has its own, which may remember earlier rounds.

    A check whose `phase` is None guards the next round: it is asked whenever another one objects.

    Attributes:
        patience: for a check that may never be satisfied, the rounds that it may still add to the
            run. A round counts if only such checks object.
    """

    phase: ClassVar[Phase | None] = Phase.CONFIRM
    patience: float = math.inf

    @abstractmethod
    def verdict(self, state: ConvergenceState) -> Verdict:
        """Judge a round of its `phase`."""

    def points(self, coverage: Coverage, taken: Floats) -> Floats:
        """The points (q, d) that it wants besides those `taken`. They are explored first."""
        return taken[:0]

    def unseen_error(self, state: ConvergenceState) -> float:
        """The mismatch that it cannot rule out, if the run ends unconverged in any phase."""
        return 0.0


@dataclass(frozen=True)
class Judgement:
    """The verdicts of one round, by the names of their checks. With no objection, it converged."""

    phase: Phase
    by_check: Mapping[str, Verdict]

    def __str__(self) -> str:
        said = [
            f"{name}: {each.objection}" for name, each in self.by_check.items() if each.objection
        ]
        return f"{self.phase.value}; {'; '.join(said) or 'no check objects'}"

    @property
    def verdicts(self) -> list[Verdict]:
        return list(self.by_check.values())

    @property
    def objections(self) -> list[str]:
        return [each.objection for each in self.verdicts if each.objection]

    @property
    def converged(self) -> bool:
        return not self.objections

    @property
    def reason_to_give_up(self) -> str | None:
        return next((each.objection for each in self.verdicts if each.gives_up), None)

    @property
    def is_confirming(self) -> bool:
        """Whether a confirmation is under way, and not yet complete."""
        return self.phase is Phase.CONFIRM and not self.converged

    @property
    def calls(self) -> int:
        """The calls that a confirmation still needs: the most that a check wants, at least 1."""
        if not self.is_confirming:
            return 0
        return self.first_calls or max(1, *(each.calls for each in self.verdicts))

    @property
    def first_calls(self) -> int:
        """Those of its `calls` that go first."""
        return max((each.calls for each in self.verdicts if each.goes_first), default=0)

    @property
    def needs_precision(self) -> bool:
        return any(each.needs_precision for each in self.verdicts)

    @property
    def suspect(self) -> Neighbourhood | None:
        return next((each.suspect for each in self.verdicts if each.suspect), None)


def judge(checks: Sequence[Check], state: ConvergenceState) -> Judgement:
    """Ask every check of the state's phase, and the guards if the run would go on."""
    asked = [check for check in checks if check.phase is state.phase and check.patience > 0]
    verdicts = {type(check).__name__: check.verdict(state) for check in asked}
    objectors = [check for check in asked if verdicts[type(check).__name__].objection]
    if all(check.patience < math.inf for check in objectors):
        for check in objectors:
            check.patience -= 1
    guards = [check for check in checks if check.phase is None and objectors]
    verdicts |= {type(check).__name__: check.verdict(state) for check in guards}
    return Judgement(state.phase, verdicts)
