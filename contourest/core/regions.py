"""What is sought, beyond one threshold: the region within limits, several levels, or labels."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from .arrays import Floats
from .errors import InputError, real_number
from .outputs import Name, Outputs, checked_name, listed
from .request import Measurements, Reply

Table = TypeVar("Table", Reply, Measurements)


@dataclass(frozen=True)
class Boundary:
    """Where an output crosses a level. Its inner side has `sign * (value - level) <= 0`.

    A method finds it as the threshold of the function `sign * value`.
    """

    output: Name
    level: float
    sign: int = 1

    @property
    def threshold(self) -> float:
        return self.sign * self.level


def label_boundary(label: Name) -> Boundary:
    """Of where a model returns this label."""
    return Boundary(label, 0.5, -1)


@dataclass(frozen=True)
class Regions:
    """Limits make one region, inside all `boundaries`. Otherwise each has a region of its own.

    The boundaries of labels are found as the model returns them.
    """

    kind: Literal["limits", "thresholds", "labels"]
    boundaries: tuple[Boundary, ...] = ()

    def found_in(self, outputs: Outputs) -> "Regions":
        """With any new labels, after the known ones."""
        if self.kind != "labels":
            return self
        known = {boundary.output for boundary in self.boundaries}
        new = [name for name in outputs if name not in known and (outputs[name][:, 0] > 0).any()]
        # Sorted, as the order in which answers arrive depends on the workers.
        boundaries = (*self.boundaries, *map(label_boundary, sorted(new, key=repr)))
        return replace(self, boundaries=boundaries)

    def status(self, outputs: Outputs, count: int) -> Floats:
        """By row 0, or NaN if it has failed: it has no label, or lacks an output with a limit."""
        if self.kind == "labels":
            good = np.any([np.zeros(count, bool), *(c[:, 0] > 0 for c in outputs.values())], axis=0)
        else:
            needed = [outputs[b.output][:, 0] for b in self.boundaries if b.output in outputs]
            good = np.isfinite(np.reshape(needed, (len(needed), count))).all(axis=0)
        return np.where(good, 0.0, np.nan)

    def reply(self, outputs: Outputs, count: int) -> Reply:
        """A lone output with no name is held as f is, so that a run with a threshold can use it."""
        if self.kind != "labels" and list(outputs) == [0]:
            return Reply(*outputs[0].T.copy())
        return Reply(self.status(outputs, count), np.zeros(count), outputs)

    def require_outputs(self, table: Reply | Measurements, source: str) -> None:
        """Refuse a limit on an output that a table with any values does not have."""
        if self.kind == "labels" or not (table.outputs or np.isfinite(table.value).any()):
            return
        known: list[Name] = list(table.outputs) or [0]
        for boundary in self.boundaries:
            if boundary.output in known:
                continue
            if self.kind == "thresholds":
                raise InputError(f"{source} has the outputs {listed(known)}: give limits on them")
            message = f"{source} has no output {boundary.output!r}, only {listed(known)}"
            if isinstance(boundary.output, str) and all(isinstance(name, int) for name in known):
                message += ": only a dict has named outputs"
            raise InputError(message)

    def judged(self, table: Table) -> Table:
        """Stored rows, which fail or not by what is sought now."""
        if not table.outputs:
            return table
        return replace(table, value=self.status(table.outputs, len(table.value)))

    def column(self, table: Table, boundary: Boundary) -> Table:
        """The function whose threshold is this boundary; NaN in the rows that failed."""
        error = "spread" if isinstance(table, Reply) else "stderr"
        value, spread = table.value, getattr(table, error)
        if self.kind == "labels":
            own = table.outputs.get(boundary.output)
            value = np.zeros(len(value)) if own is None else np.nan_to_num(own[:, 0])
        elif boundary.output in table.outputs:
            value, spread = table.outputs[boundary.output].T
        value = np.where(np.isnan(table.value), np.nan, boundary.sign * value)
        changes: dict[str, Any] = {"value": value, error: spread, "outputs": {}}
        return replace(table, **changes)

    def described(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return {"kind": self.kind, "boundaries": [list(astuple(b)) for b in self.boundaries]}

    @staticmethod
    def restore(described: Mapping[str, Any]) -> "Regions":
        """The inverse of `described`."""
        boundaries = tuple(
            Boundary(checked_name(output, "an output"), real_number("a level", level), sign)
            for output, level, sign in described["boundaries"]
        )
        if described["kind"] not in ("limits", "thresholds", "labels") or not all(
            boundary.sign in (-1, 1) for boundary in boundaries
        ):
            raise ValueError("the regions are of an unknown kind")
        return Regions(described["kind"], boundaries)


def read_limits(limits: Any) -> Regions:
    """Check `estimate`'s `limits`."""
    if not isinstance(limits, Mapping) or not limits:
        raise InputError(f"limits must be like {{'gain': (15, None)}}, not {limits!r}")
    boundaries = []
    for name, pair in limits.items():
        output, what = checked_name(name, "an output's name"), f"the limits of {name!r}"
        if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair) != (2,):
            raise InputError(f"{what} must be (low, high), with None for no limit, not {pair!r}")
        sides = [
            Boundary(output, real_number(f"each of {what}", level), sign)
            for level, sign in zip(pair, (-1, 1), strict=True)
            if level is not None and level != sign * np.inf
        ]
        if len(sides) == 2 and sides[0].level >= sides[1].level:
            fault = "reversed" if sides[0].level > sides[1].level else "equal"
            raise InputError(f"{what} are {fault}: low must be below high, not {tuple(pair)}")
        boundaries += sides
    if not boundaries:
        raise InputError("limits must set a low or a high limit on at least one output")
    return Regions("limits", tuple(boundaries))


def read_thresholds(levels: Any) -> Regions:
    """Check a list of thresholds."""
    found = [real_number("each threshold", level) for level in levels]
    if not found or len(set(found)) < len(found):
        raise InputError(f"threshold must list at least one level, and none twice, not {found}")
    return Regions("thresholds", tuple(Boundary(0, level) for level in found))
