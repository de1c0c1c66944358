"""Several boundaries' approximations as one: for limits, several levels, or labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, require_shape
from ..core.outputs import Name, checked_name
from ..core.request import Measurements
from ..questions import restore_question
from ..questions.question import Question
from ..space.domain import Domain
from .drawing import draw, serves_integrals
from .piecewise import Piecewise
from .protocols import Approximation, Region


@dataclass(frozen=True, eq=False, repr=False)
class Joint:
    """The `Approximation` for limits, several thresholds or labels.

    If it has one region, its value is a margin that is at most 0 there.

    Attributes:
        sought: the question that it answers.
        parts: for each boundary, the approximation of the function that has it as a threshold.
        errors: each boundary's estimated mismatch, where that boundary decides its region.
        table: all that was evaluated or given, with every output.
    """

    domain: Domain
    sought: Question
    parts: tuple[Approximation, ...]
    errors: tuple[float | None, ...]
    table: Measurements
    engine: str
    _drawn: dict[Question, Piecewise] = field(default_factory=dict)

    @property
    def has_band(self) -> bool:
        return all(part.has_band for part in self.parts)

    @property
    def integrates_by_cells(self) -> bool:
        return serves_integrals(self.domain)

    @property
    def n_cells(self) -> int:
        return sum(part.n_cells for part in self.parts)

    def measurements(self) -> Measurements:
        return self.table

    @property
    def outputs(self) -> tuple[Name, ...]:
        return self.sought.output_names(self.table)

    def question(self, threshold: Any) -> Question:
        return self.sought

    def regions(self) -> list[Region]:
        regions = []
        for k, name in enumerate(self.sought.region_names):
            own: Approximation
            if narrowed := self.sought.narrowed(k):
                own, threshold = replace(self, sought=narrowed), 0.0
            else:
                own, threshold = self.parts[k], self.sought.boundaries[k].threshold
            regions.append(Region(name, own, threshold, self.errors[k]))
        return regions

    def require_one_region(self) -> None:
        if not self.sought.has_one_region:
            kind, names = self.sought.kind, self.sought.region_names
            raise InputError(f"this result has the {kind} {names}: choose one with result.at(...)")

    @cached_property
    def _scales(self) -> Floats:
        return self.sought.scales(self.table)

    def evaluate(
        self, x: Floats, threshold: float, confidence: float | None = None
    ) -> tuple[Floats, Floats]:
        self.require_one_region()
        return self.sought.margin(
            *fitted_margins(self.parts, self.sought, x, confidence), self._scales
        )

    def probability_inside(self, x: Floats, threshold: float) -> Floats:
        self.require_one_region()
        pairs = zip(self.parts, self.sought.boundaries, strict=True)
        inner = np.array([part.probability_inside(x, each.threshold) for part, each in pairs])
        return np.where(self.domain.contains(x), self.sought.probability(inner), 0.0)

    def piecewise(self, threshold: float) -> Piecewise:
        self.require_one_region()
        if self.sought not in self._drawn:

            def margin(x: Floats) -> Floats:
                return self.evaluate(x, 0.0)[0]

            error = sum(self.errors[k] or 0.0 for k in self.sought.groups[0])
            self._drawn[self.sought] = draw(
                margin, self.domain, 0.0, error, self.table.x, self.engine
            )
        return self._drawn[self.sought]

    def with_measurements(self, table: Measurements) -> Self:
        return replace(self, table=table)

    def named(self, names: Any) -> Self:
        parts = tuple(part.named(names) for part in self.parts)
        return replace(self, domain=self.domain.named(names), parts=parts)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_drawn": {}}

    def arrays(self) -> dict[str, Any]:
        table = self.table
        found: dict[str, Any] = {
            "method": "joint",
            "engine": self.engine,
            "regions": self.sought.described(),
        }
        is_narrowed = self.sought.has_one_region and self.sought.region_names
        label = self.sought.groups[0][0] if is_narrowed else None
        found |= {"errors": list(self.errors), "label": label, "names": list(table.outputs)}
        outputs = np.reshape(list(table.outputs.values()), (len(table.outputs), len(table), 2))
        own = {"points": table.x, "values": table.value, "stderr": table.stderr, "outputs": outputs}
        parts = {
            f"part{k}_{name}": each
            for k, part in enumerate(self.parts)
            for name, each in part.arrays().items()
        }
        return found | own | parts

    @staticmethod
    def restore(
        domain: Domain,
        arrays: Mapping[str, Any],
        restore_part: Callable[[Domain, Mapping[str, Any]], Approximation],
    ) -> "Joint":
        """The inverse of `arrays`. Arrays that do not fit together fail now, not in later use."""
        question, count = restore_question(arrays["regions"]), len(arrays["points"])
        names = [checked_name(name, "an output") for name in arrays["names"]]
        require_shape(arrays, "f", (count, domain.dim), "points")
        require_shape(arrays, "f", (count,), "values", "stderr")
        require_shape(arrays, "f", (len(names), count, 2), "outputs")
        outputs = dict(zip(names, arrays["outputs"], strict=True))
        table = Measurements(arrays["points"], arrays["values"], arrays["stderr"], outputs)
        numbers, label, engine = range(len(question.boundaries)), arrays["label"], arrays["engine"]
        errors = tuple(None if each is None else float(each) for each in arrays["errors"])
        if len(errors) != len(numbers) or label not in (None, *numbers):
            raise ValueError("the errors or the label do not fit the boundaries")
        if engine not in ("fem", "lattice"):
            raise ValueError("the engine is unknown")
        parts = tuple(restore_part(domain, _Part(arrays, f"part{k}_")) for k in numbers)
        if label is not None:
            question = question.narrowed(label) or question
        return Joint(domain, question, parts, errors, table, engine)


def fitted_values(
    parts: Sequence[Approximation], question: Question, x: Floats, confidence: float | None = None
) -> tuple[Floats, Floats]:
    """Each boundary's function (k, n) at points (n, d), and the half-width of its band."""
    value, width = np.empty((2, len(parts), len(x)))
    for k, (part, boundary) in enumerate(zip(parts, question.boundaries, strict=True)):
        value[k], width[k] = part.evaluate(x, boundary.threshold, confidence)
    return value, width


def fitted_margins(
    parts: Sequence[Approximation], question: Question, x: Floats, confidence: float | None = None
) -> tuple[Floats, Floats]:
    """The `fitted_values`, measured from each boundary's threshold."""
    value, width = fitted_values(parts, question, x, confidence)
    return value - np.array([each.threshold for each in question.boundaries])[:, None], width


class _Part(Mapping[str, Any]):
    """A lazy view of the entries whose names have a prefix, without that prefix."""

    def __init__(self, arrays: Mapping[str, Any], prefix: str) -> None:
        self._arrays, self._prefix = arrays, prefix

    def __getitem__(self, name: str) -> Any:
        return self._arrays[self._prefix + name]

    def __iter__(self) -> Any:
        return (n.removeprefix(self._prefix) for n in self._arrays if n.startswith(self._prefix))

    def __len__(self) -> int:
        return len(list(iter(self)))
