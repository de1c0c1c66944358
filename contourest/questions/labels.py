"""Where does a model return each of its labels?"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..core.arrays import Floats
from ..core.outputs import Name, Outputs, checked_name, label_status
from ..core.request import Measurements, Reply
from .boundary import Boundary
from .question import Question

_TIE = 1e-12  # added to each later label's margin, so that the earlier label wins a tie
_NO_RIVAL = 0.5  # the margin of a label that is never returned


def label_boundary(label: Name) -> Boundary:
    """The boundary of a label, whose output is 1 where it was returned and 0 elsewhere."""
    return Boundary(label, 0.5, -1)


@dataclass(frozen=True)
class LabelRegions(Question):
    """One region for each label. A label gets its boundary when the model first returns it.

    Attributes:
        chosen: the number of the one label whose region is wanted, after `Result.at`.
    """

    chosen: int | None = None

    kind = "labels"
    reads_labels = True

    @property
    def has_one_region(self) -> bool:
        return self.chosen is not None

    @property
    def groups(self) -> list[list[int]]:
        return super().groups if self.chosen is None else [[self.chosen]]

    def margin(self, margins: Floats, widths: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """A point has the label with the least margin, so the regions tile the domain."""
        assert self.chosen is not None
        margins = _untied(margins)
        rival = np.delete(margins, self.chosen, axis=0).min(axis=0, initial=_NO_RIVAL)
        return (margins[self.chosen] - rival) / 2, widths[self.chosen]

    def probability(self, inner: Floats) -> Floats:
        """Given that each point has exactly one label."""
        inner = inner.clip(_TIE, 1 - _TIE)
        odds = inner / (1 - inner)
        return odds[self.chosen] / odds.sum(axis=0)

    @property
    def region_names(self) -> list[Name]:
        return [each.output for each in self.boundaries]

    def checked_region_name(self, name: Any) -> Name:
        return checked_name(name, "a label")

    def narrowed(self, number: int) -> Self:
        return replace(self, chosen=number)

    def found_in(self, outputs: Outputs) -> Self:
        known = self.region_names
        new = [name for name in outputs if name not in known and (outputs[name][:, 0] > 0).any()]
        # Sorted, because the order in which answers arrive depends on the workers.
        boundaries = (*self.boundaries, *map(label_boundary, sorted(new, key=repr)))
        return replace(self, boundaries=boundaries)

    def status(self, outputs: Outputs, count: int) -> Floats:
        return label_status(outputs, count)

    def reply(self, outputs: Outputs, count: int) -> Reply:
        return Reply(label_status(outputs, count), np.zeros(count), outputs)

    def require_outputs(self, table: Reply | Measurements, source: str) -> None:
        """A table need not have every label."""

    def output_of(self, table: Reply | Measurements, boundary: Boundary) -> Floats:
        returned = table.outputs.get(boundary.output, np.zeros((len(table.value), 2)))[:, 0]
        error = table.spread if isinstance(table, Reply) else table.stderr
        return np.column_stack([np.nan_to_num(returned), error])

    def output_names(self, table: Measurements) -> tuple[Name, ...]:
        return tuple(self.region_names)

    def values(self, table: Measurements) -> np.ndarray:
        return self._least(self.margins_of(table))

    def predicted(self, fitted: Floats, output: Name = 0) -> np.ndarray:
        return self._least(_untied(fitted - label_boundary("").threshold))

    def _least(self, margins: Floats) -> np.ndarray:
        """For each point, the label with the least margin; None where all margins are NaN."""
        names = np.array([*self.region_names, None], object)
        fallback = np.full((1, margins.shape[1]), np.finfo(float).max)
        return names[
            np.nan_to_num(np.r_[margins, fallback], nan=np.inf, posinf=np.inf).argmin(axis=0)
        ]


def _untied(margins: Floats) -> Floats:
    return margins + _TIE * np.arange(len(margins))[:, None]
