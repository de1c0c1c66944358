"""Several boundaries' approximations as one: for limits, several levels, or labels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, require_shape
from ..core.outputs import Name, checked_name
from ..core.regions import Regions
from ..core.request import Measurements
from ..space.domain import Domain
from .drawing import draw, serves_integrals
from .piecewise import Piecewise
from .protocols import Approximation

_TIE = 1e-12  # between the margins of two labels; the earlier one wins it


@dataclass(frozen=True, eq=False, repr=False)
class Joint:
    """An `Approximation` of a margin that is at most 0 in the region, if there is one region.

    Attributes:
        parts: for each boundary, the approximation of the function that has it as a threshold.
        errors: each one's estimated mismatch, where it decides its region.
        table: all that was evaluated or given, with every output.
        label: the number of the one whose region this is.
        unlimited: fits to the outputs that have no limit, once they are asked for.
    """

    domain: Domain
    regions: Regions
    parts: tuple[Approximation, ...]
    errors: tuple[float | None, ...]
    table: Measurements
    engine: str
    label: int | None = None
    unlimited: dict[Name, Approximation] = field(default_factory=dict)
    _drawn: dict[int | None, Piecewise] = field(default_factory=dict)

    @property
    def is_one_region(self) -> bool:
        return self.regions.kind == "limits" or self.label is not None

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

    def each_region(self) -> list[tuple[Name, Approximation, float]]:
        """Of several levels or labels: each one, its approximation, and its threshold there."""
        boundaries = self.regions.boundaries
        if self.regions.kind == "labels":
            return [(b.output, replace(self, label=k), 0.0) for k, b in enumerate(boundaries)]
        return [(b.level, part, b.level) for b, part in zip(boundaries, self.parts, strict=True)]

    @cached_property
    def scales(self) -> Floats:
        """Each output's typical distance from its limit, so that its units do not matter."""
        scales = []
        for boundary in self.regions.boundaries:
            distance = np.abs(self.regions.column(self.table, boundary).value - boundary.threshold)
            scales.append(np.median(distance[distance > 0]) if (distance > 0).any() else 1.0)
        return np.array(scales)[:, None]

    def margins(self, x: Floats, confidence: float | None = None) -> tuple[Floats, Floats]:
        """By boundary and point, how far outside it lies, and the band's half-width."""
        margin, width = np.empty((2, len(self.parts), len(x)))
        for k, (part, boundary) in enumerate(zip(self.parts, self.regions.boundaries, strict=True)):
            value, width[k] = part.evaluate(x, boundary.threshold, confidence)
            margin[k] = value - boundary.threshold
        if self.regions.kind == "labels":
            margin += _TIE * np.arange(len(margin))[:, None]
        return margin, width

    def evaluate(
        self, x: Floats, threshold: float, confidence: float | None = None
    ) -> tuple[Floats, Floats]:
        self.require_one_region()
        margin, width = self.margins(x, confidence)
        if self.label is not None:
            rival = np.delete(margin, self.label, axis=0).min(axis=0, initial=0.5)
            return (margin[self.label] - rival) / 2, width[self.label]
        with np.errstate(over="ignore", invalid="ignore"):
            margin, width = margin / self.scales, width / self.scales
            value = margin.max(axis=0)
            # Inside, any limit could fail. Outside, it is enough that one surely does.
            most, least = (margin + width).max(axis=0), (margin - width).max(axis=0)
            return value, np.nan_to_num(np.where(value <= 0, most - value, value - least))

    def predicted(self, x: Floats, output: Name) -> Floats:
        """An output with a boundary, by the fit whose own boundary is nearest in value."""
        margin, boundaries = self.margins(x)[0], self.regions.boundaries
        own = np.array([k for k, boundary in enumerate(boundaries) if boundary.output == output])
        best = own[np.abs(np.nan_to_num(margin[own])).argmin(axis=0)]
        level, sign = np.array([(boundary.level, boundary.sign) for boundary in boundaries]).T
        return level[best] + sign[best] * margin[best, np.arange(len(x))]

    def labelled(self, margin: Floats) -> np.ndarray:
        """For each column of margins, the label with the least; None where they are NaN."""
        names = np.array([*(boundary.output for boundary in self.regions.boundaries), None], object)
        # The last row wins where there are no others.
        return names[
            np.nan_to_num(np.r_[margin, np.full((1, margin.shape[1]), 1e300)], nan=np.inf).argmin(
                axis=0
            )
        ]

    def require_one_region(self) -> None:
        if not self.is_one_region:
            names = [name for name, _, _ in self.each_region()]
            raise InputError(
                f"this result has the {self.regions.kind} {names}: choose one with result.at(...)"
            )

    def piecewise(self, threshold: float) -> Piecewise:
        self.require_one_region()
        if self.label not in self._drawn:
            errors = self.errors if self.label is None else [self.errors[self.label]]
            error = sum(each or 0.0 for each in errors)
            self._drawn[self.label] = draw(
                lambda x: self.evaluate(x, 0.0)[0],
                self.domain,
                0.0,
                error,
                self.table.x,
                self.engine,
            )
        return self._drawn[self.label]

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
            "regions": self.regions.described(),
        }
        found |= {"errors": list(self.errors), "label": self.label, "names": list(table.outputs)}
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
        regions, count = Regions.restore(arrays["regions"]), len(arrays["points"])
        names = [checked_name(name, "an output") for name in arrays["names"]]
        require_shape(arrays, "f", (count, domain.dim), "points")
        require_shape(arrays, "f", (count,), "values", "stderr")
        require_shape(arrays, "f", (len(names), count, 2), "outputs")
        outputs = dict(zip(names, arrays["outputs"], strict=True))
        table = Measurements(arrays["points"], arrays["values"], arrays["stderr"], outputs)
        numbers, label, engine = range(len(regions.boundaries)), arrays["label"], arrays["engine"]
        errors = tuple(None if each is None else float(each) for each in arrays["errors"])
        if len(errors) != len(numbers) or label not in (None, *numbers):
            raise ValueError("the errors or the label do not fit the boundaries")
        if engine not in ("fem", "lattice"):
            raise ValueError("the engine is unknown")
        parts = tuple(restore_part(domain, _Part(arrays, f"part{k}_")) for k in numbers)
        return Joint(domain, regions, parts, errors, table, engine, label)


class _Part(Mapping[str, Any]):
    """The entries whose names begin so, without that beginning. None is read before its use."""

    def __init__(self, arrays: Mapping[str, Any], prefix: str) -> None:
        self._arrays, self._prefix = arrays, prefix

    def __getitem__(self, name: str) -> Any:
        return self._arrays[self._prefix + name]

    def __iter__(self) -> Any:
        return (n.removeprefix(self._prefix) for n in self._arrays if n.startswith(self._prefix))

    def __len__(self) -> int:
        return len(list(iter(self)))
