"""The parts of one Kriging run. Nothing else chooses among them."""

from dataclasses import dataclass

from ...core.accuracy import Accuracy, Levels
from ...questions.assessment import Assessor
from ...space.domain import Domain
from ...surrogates import SURROGATES
from ...surrogates.patch import Recipe
from ..protocols import FAILURE_SIDE, Goal, may_be_rare
from .acquisition.batch import Acquisition
from .acquisition.exact import ExactAcquisition
from .acquisition.multilevel import MultilevelAcquisition
from .acquisition.noisy import NoisyAcquisition
from .checks.any_value import AnyValue
from .checks.both_sides import BothSides
from .checks.check import Check
from .checks.clear_cover import ClearCover
from .checks.constant import Constant
from .checks.cover import Cover
from .checks.error_target import ErrorTarget
from .checks.failure_modes import FailureModes
from .checks.fine_meshes import FineMeshes
from .checks.fresh_points import FreshPoints
from .checks.memory import Memory
from .checks.narrow_band import NarrowBand
from .checks.outliers import Outliers
from .checks.rounded_values import RoundedValues
from .checks.stall import Stall
from .checks.voids import Voids
from .coverage import Coverage, TailCoverage
from .evaluations import Evaluations
from .multilevel import MultilevelEvaluations

# The checks of every run. If two give up in one round, the earlier gives the message.
CHECKS: list[type[Check]] = [
    *(AnyValue, BothSides, Constant),
    *(ErrorTarget, Stall, RoundedValues),
    *(FreshPoints, Cover, ClearCover),
    Memory,
]


@dataclass(frozen=True)
class Setting:
    """What differs between mapping a region and finding a failure probability.

    Attributes:
        coverage: how the domain is explored.
        checks: those besides `CHECKS`.
        may_rotate: as in `FitOptions`.
    """

    coverage: type[Coverage]
    checks: tuple[type[Check], ...]
    may_rotate: bool


LEVEL_SET = Setting(Coverage, (Voids, Outliers, NarrowBand), may_rotate=False)
RELIABILITY = Setting(TailCoverage, (FailureModes,), may_rotate=True)


@dataclass(frozen=True)
class Parts:
    """What a `Learner` is made of. The `evaluations` hold its question and its surrogates."""

    evaluations: Evaluations
    assessor: Assessor
    checks: list[Check]
    acquisition: Acquisition
    coverage: type[Coverage]


def choose_parts(domain: Domain, accuracy: Accuracy, goal: Goal) -> Parts:
    """New parts for one run."""
    setting = RELIABILITY if domain.space.is_random else LEVEL_SET
    surrogate = next(each for each in SURROGATES if each.suits(domain))
    recipe = Recipe(surrogate, setting.may_rotate and domain.dim > 1, FAILURE_SIDE[goal.on_error])
    assessor = Assessor(domain, may_be_rare(domain, goal.rtol), is_relative=goal.rtol is not None)
    checks = [each() for each in (*CHECKS, *setting.checks)]
    if not isinstance(accuracy, Levels):
        evaluations = Evaluations(domain, accuracy, goal.sought, recipe)
        return Parts(evaluations, assessor, checks, _acquisition(accuracy), setting.coverage)
    solves = MultilevelEvaluations(domain, accuracy, goal.sought, recipe)
    acquisition = MultilevelAcquisition(solves, _acquisition(accuracy.of_one_level))
    return Parts(solves, assessor, [*checks, FineMeshes(solves)], acquisition, setting.coverage)


def _acquisition(accuracy: Accuracy) -> Acquisition:
    return NoisyAcquisition() if accuracy.noisy else ExactAcquisition()
