"""What the loop and a rule say to each other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

from ...core.accuracy import Accuracy
from ...core.arrays import Bools, Floats, Ints, Keys
from ...space.cells import Cells
from ...space.domain import Domain
from ..protocols import Journal, may_be_rare
from .nodes import Nodes


@dataclass(frozen=True)
class Task:
    """The checked settings of one run on a grid.

    Attributes:
        budget, rtol: as in `Goal`.
        cell_bytes: the memory of a leaf.
        others: for nodes' keys (n,), how far (k, n) they lie outside the region's other limits.
    """

    domain: Domain
    accuracy: Accuracy
    threshold: float
    degree: int
    tol: float | None
    budget: float
    cell_bytes: int
    rtol: float | None = None
    others: Callable[[Keys], Floats] | None = None

    @property
    def is_rare(self) -> bool:
        return may_be_rare(self.domain, self.rtol)

    def smaller_grid(self) -> str:
        """Advice for a first grid that is too large, which names only what can be lowered."""
        can_lower = {"base": max(self.domain.counts() or [1]) > 1, "degree": self.degree > 1}
        names = " or ".join(name for name, can in can_lower.items() if can)
        return f"lower {names}" if names else "use Kriging"


@dataclass(frozen=True, eq=False)
class Leaves:
    """The current cells and their nodes' ids (n, m).

    The last `len(families) * 2**d` cells are new. A row of `families` holds the ids of all
    nodes of one parent's children.
    """

    cells: Cells
    ids: Ints
    families: Ints


@dataclass(frozen=True, eq=False)
class Verdict:
    """The cells to split; or, with a `message`, the end of the run, perhaps for lack of budget."""

    split: Bools | None = None
    error_estimate: float | None = None
    message: str | None = None
    converged: bool = False
    lacks_budget: bool = False
    lacks_memory: bool = False


@dataclass(frozen=True, eq=False)
class Estimate:
    """A run's final estimate of f.

    `values` and `stderr` are given for each node, and the nodes `probes` are in no cell. The band
    comes from each cell's `margin` and from `comparisons`, the number of independent chances that
    noise has to move the contour. `usual_error` is the mean size of each cell's error.
    """

    values: Floats
    stderr: Floats
    mismatch: float | None = None
    margin: Floats | None = None
    comparisons: int = 0
    probes: Ints | None = None
    usual_error: Floats | None = None


class Rule(Protocol):
    """A criterion at work on one run."""

    uniform_levels: int

    def resume(self, journal: Journal) -> None:
        """Take note of earlier runs, before anything is asked."""

    def demands(self, leaves: Leaves, nodes: Nodes) -> Iterator[tuple[Ints, Floats]]:
        """Distinct node ids and the cost that each must reach before the next verdict."""

    def judge(self, leaves: Leaves, nodes: Nodes) -> Verdict: ...

    def conclude(self, leaves: Leaves, nodes: Nodes) -> Estimate: ...


class GridCriterion(ABC):
    """What a user gives to choose a rule. It also sets the defaults that suit the rule."""

    name: ClassVar[str] = "grid"  # of the method, in `Result.info`

    @abstractmethod
    def default_degree(self, domain: Domain, accuracy: Accuracy, budget: float) -> int: ...

    @abstractmethod
    def first_grid(self, domain: Domain, degree: int, accuracy: Accuracy, budget: float) -> Domain:
        """The domain with the roots that it gets if the user gives no `base`."""

    @abstractmethod
    def start(self, task: Task) -> Rule: ...
