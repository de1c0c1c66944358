"""The base of every question."""

from dataclasses import astuple, dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, real_number
from ..core.outputs import Name, Outputs, listed
from ..core.request import Measurements, Reply
from .boundary import Boundary

Table = TypeVar("Table", Reply, Measurements)


@dataclass(frozen=True)
class Question:
    """What a run seeks: some boundaries, and how they make up its regions.

    Unless a subclass says otherwise, there is one region, which lies inside all boundaries.

    Attributes:
        kind: its name in files.
        reads_outputs: whether the model returns named or numbered outputs, and not one value.
        reads_labels: whether the model returns labels.
        region_is_safe: whether failure means leaving the region. If not, it means being in it.
    """

    boundaries: tuple[Boundary, ...] = ()

    kind: ClassVar[str]
    reads_outputs: ClassVar[bool] = False
    reads_labels: ClassVar[bool] = False
    region_is_safe: ClassVar[bool] = False

    # How the boundaries make up the regions.

    @property
    def has_one_region(self) -> bool:
        """Whether all boundaries belong to one region. If not, each has a region of its own."""
        return True

    @property
    def groups(self) -> list[list[int]]:
        """For each region, the numbers of its boundaries."""
        numbers = list(range(len(self.boundaries)))
        return [numbers] if self.has_one_region else [[each] for each in numbers]

    def combine(self, margins: Floats) -> Floats:
        """A region's margin (n,), from those (k, n) of its boundaries. It must rise with each."""
        return margins.max(axis=0)

    def leaves_open(self, inside: Floats) -> Floats:
        """The probability that a boundary leaves it to the others to decide a point.

        `inside` is the probability that the point lies on that boundary's inner side.
        """
        return inside

    def probability(self, inner: Floats) -> Floats:
        """The probability (n,) of the one region, from those (k, n) of each inner side.

        The boundaries' errors are taken as independent.
        """
        found, is_open = np.zeros(inner.shape[1]), np.ones(inner.shape[1])
        for each in inner[:-1]:
            left = self.leaves_open(each)
            found, is_open = found + is_open * (1 - left) * self._decides, is_open * left
        return found + is_open * inner[-1]

    @property
    def _decides(self) -> float:
        """1 if a point that one boundary decides lies in the region, and 0 if it lies outside."""
        return 1 - float(self.leaves_open(np.ones(1))[0])

    def margin(self, margins: Floats, widths: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The one region's margin (n,), and the half-width of its confidence band.

        The arguments are the same (k, n) for each boundary, and its `scales` (k, 1).
        """
        with np.errstate(over="ignore", invalid="ignore"):
            margins, widths = margins / scales, widths / scales
            value = self.combine(margins)
            most, least = self.combine(margins + widths), self.combine(margins - widths)
            return value, np.nan_to_num(np.where(value <= 0, most - value, value - least))

    def scales(self, table: Measurements) -> Floats:
        """Each margin's typical size (k, 1), by which outputs in different units are compared."""
        scales = []
        for distance in np.abs(self.margins_of(table)):
            scales.append(np.median(distance[distance > 0]) if (distance > 0).any() else 1.0)
        return np.array(scales)[:, None]

    # Choosing among several regions.

    @property
    def region_names(self) -> list[Name]:
        """What `Result.at` takes to choose each region; nothing if there is only one."""
        return [] if self.has_one_region else [each.level for each in self.boundaries]

    def checked_region_name(self, name: Any) -> Name:
        """Check the argument of `Result.at`."""
        return real_number("a threshold", name)

    def narrowed(self, number: int) -> "Question | None":
        """The question for one of several regions; None if its own boundary says it all."""
        return None

    # Reading what the model returns.

    def found_in(self, outputs: Outputs) -> Self:
        """The same question, with any boundaries that these outputs reveal."""
        return self

    def status(self, outputs: Outputs, count: int) -> Floats:
        """For each row 0, or NaN if it has failed because it lacks an output that is needed."""
        needed = [outputs[b.output][:, 0] for b in self.boundaries if b.output in outputs]
        good = np.isfinite(np.reshape(needed, (len(needed), count))).all(axis=0)
        return np.where(good, 0.0, np.nan)

    def reply(self, outputs: Outputs, count: int) -> Reply:
        """The reply that holds these outputs.

        A lone output with no name is held as f is, so that a run with a threshold can use it.
        """
        if list(outputs) == [0]:
            return Reply(*outputs[0].T.copy())
        return Reply(self.status(outputs, count), np.zeros(count), outputs)

    def require_outputs(self, table: Reply | Measurements, source: str) -> None:
        """Refuse a table that has values, but lacks the output of a boundary."""
        if not (table.outputs or np.isfinite(table.value).any()):
            return
        known: list[Name] = list(table.outputs) or [0]
        for boundary in self.boundaries:
            if boundary.output not in known:
                raise InputError(f"{source} {self._lacks(boundary.output, known)}")

    def _lacks(self, output: Name, known: list[Name]) -> str:
        if not self.reads_outputs:
            return f"has the outputs {listed(known)}: give limits on them"
        message = f"has no output {output!r}, only {listed(known)}"
        if isinstance(output, str) and all(isinstance(name, int) for name in known):
            message += ": only a dict has named outputs"
        return message

    def judged(self, table: Table) -> Table:
        """Stored rows, marked as failed or not by what this question needs."""
        if not table.outputs:
            return table
        return replace(table, value=self.status(table.outputs, len(table.value)))

    def column(self, table: Table, boundary: Boundary) -> Table:
        """The table of the function whose threshold is this boundary; NaN where a row failed."""
        error = "spread" if isinstance(table, Reply) else "stderr"
        own = self.output_of(table, boundary)
        value, spread = (table.value, getattr(table, error)) if own is None else own.T
        value = np.where(np.isnan(table.value), np.nan, boundary.sign * value)
        spread = np.where(np.isinf(spread), boundary.sign * spread, spread)  # a bound turns too
        changes: dict[str, Any] = {"value": value, error: spread, "outputs": {}}
        return replace(table, **changes)

    def output_of(self, table: Reply | Measurements, boundary: Boundary) -> Floats | None:
        """The rows (n, 2) of a boundary's output; None if that is the table's own value."""
        return table.outputs.get(boundary.output)

    def margins_of(self, table: Reply | Measurements) -> Floats:
        """The margin (k, n) of each boundary in each row."""
        rows: Any = table
        margins = [self.column(rows, b).value - b.threshold for b in self.boundaries]
        return np.reshape(margins, (len(margins), len(table.value)))

    # What a result shows of it.

    @property
    def threshold(self) -> float | tuple[float, ...]:
        """The threshold that a result reports; 0 if its value is a margin."""
        return 0.0

    def output_names(self, table: Measurements) -> tuple[Name, ...]:
        """The names that a result reports as its outputs."""
        return tuple(table.outputs)

    def values(self, table: Measurements) -> np.ndarray:
        """The values that a result reports at its points."""
        if not table.outputs:
            return table.value.copy()
        return np.column_stack([column[:, 0] for column in table.outputs.values()])

    def predicted(self, fitted: Floats, output: Name = 0) -> np.ndarray:
        """An output (n,), from the boundaries' functions (k, n) at some points.

        A fit is best near its own boundary, so the one that is nearest in value counts.
        """
        own = np.array([k for k, each in enumerate(self.boundaries) if each.output == output])
        threshold, sign = np.array([(each.threshold, each.sign) for each in self.boundaries]).T
        with np.errstate(over="ignore"):
            best = own[np.abs(np.nan_to_num(fitted - threshold[:, None])[own]).argmin(axis=0)]
        return sign[best] * fitted[best, np.arange(fitted.shape[1])]

    def described(self) -> dict[str, Any]:
        """The question as JSON can hold it."""
        return {"kind": self.kind, "boundaries": [list(astuple(b)) for b in self.boundaries]}
