"""What Kriging leaves: surrogates on patches that tile the domain."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import require_shape
from ...core.request import Measurements
from ...space.domain import Domain
from ...space.unit_cube import to_unit
from ...surrogates import SURROGATES
from ...surrogates.forecast import band_score, inner_side
from ...surrogates.gaussian_process.surrogate import GaussianProcess
from ...surrogates.surrogate import Surrogate
from ..drawing import draw, serves_integrals
from ..piecewise import Piecewise
from ..single import SingleFunction

# A patch's number, or an axis, the place of a cut across it, and what lies on either side.
Tree = int | tuple[int, float, Any, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Patchwork(SingleFunction):
    """Kriging's `Approximation` of one function.

    Attributes:
        sites: all that was evaluated or given.
        boxes: (patches, 2, d) the low and high corners, in the unit cube.
        surrogates, classifiers: each patch's, as in `Patch`; None where it has none.
        origin: the threshold, from which the surrogates measure f.
        failed_value: what stands for f where the model fails, unless the fit lies farther to that
            side. NaN if failures were skipped.
        error: the estimated mismatch, which says how finely to draw the contour.
        engine: that draws it.
    """

    domain: Domain
    sites: Measurements
    boxes: Floats
    surrogates: tuple[Surrogate | None, ...]
    classifiers: tuple[Surrogate | None, ...]
    origin: float
    failed_value: float
    error: float
    engine: str
    _drawn: dict[float, Piecewise] = field(default_factory=dict)

    has_band = True

    @property
    def integrates_by_cells(self) -> bool:
        return serves_integrals(self.domain)

    @property
    def n_cells(self) -> int:
        return len(self.boxes)

    @cached_property
    def _tree(self) -> Tree:
        dim = self.domain.dim
        return _cuts(self.boxes, np.arange(len(self.boxes)), np.zeros(dim), np.ones(dim))

    def measurements(self) -> Measurements:
        return self.sites

    def evaluate(
        self, x: Floats, threshold: float, confidence: float | None = None
    ) -> tuple[Floats, Floats]:
        value, width = np.full(len(x), np.nan), np.zeros(len(x))
        unit, inside = to_unit(self.domain.bounds, x), np.flatnonzero(self.domain.contains(x))
        score = 0.0 if confidence is None else band_score(confidence, len(self.sites))
        for patch, rows in _route(self._tree, unit, inside):
            if (surrogate := self.surrogates[patch]) is not None:
                margin, width[rows] = surrogate.band(unit[rows], score)
                value[rows] = self.origin + margin
            if (classifier := self.classifiers[patch]) is not None:
                own = value[rows], width[rows], classifier.band(unit[rows], score)
                value[rows], width[rows] = self._with_failures(*own, threshold)
        return value, width

    def _with_failures(
        self, value: Floats, width: Floats, failure: tuple[Floats, Floats], threshold: float
    ) -> tuple[Floats, Floats]:
        """The value and the band's half-width, given those two of the classifier of `failure`."""
        failing, side = failure[0] > 0, np.sign(self.failed_value - threshold)
        # Where f surely lies on the side that a failure counts for, the edge does not matter.
        is_same_side = side * (value - threshold) > width
        # There f keeps its value too, since a needless jump would draw as slivers of contour.
        is_beyond = side * value > side * self.failed_value
        value = np.where(failing & ~is_beyond, self.failed_value, value)
        width = np.where(failing, 0.0, width)
        if np.isfinite(self.failed_value):
            edge = (np.abs(failure[0]) < failure[1]) & ~is_same_side
            width[edge] = np.maximum(width[edge], 2 * np.abs(value[edge] - threshold))
        return value, width

    def probability_inside(self, x: Floats, threshold: float) -> Floats:
        found, unit = np.zeros(len(x)), to_unit(self.domain.bounds, x)
        for patch, rows in _route(self._tree, unit, np.flatnonzero(self.domain.contains(x))):
            surrogate, classifier = self.surrogates[patch], self.classifiers[patch]
            found[rows] = inner_side(surrogate.forecast(unit[rows]).score) if surrogate else np.nan
            if classifier is None:
                continue
            works = inner_side(classifier.forecast(unit[rows]).score)
            if np.isnan(self.failed_value):
                found[rows[works < 0.5]] = np.nan
            else:
                if_failed = float(self.failed_value <= threshold)
                found[rows] = works * np.nan_to_num(found[rows]) + (1 - works) * if_failed
        return found

    def fails(self, x: Floats) -> Bools:
        """Whether the model is taken to fail at these points of the domain."""
        found, unit = np.zeros(len(x), bool), to_unit(self.domain.bounds, x)
        for patch, rows in _route(self._tree, unit, np.arange(len(x))):
            if (classifier := self.classifiers[patch]) is not None:
                found[rows] = classifier.band(unit[rows], 0.0)[0] > 0
        return found

    def piecewise(self, threshold: float) -> Piecewise:
        if threshold not in self._drawn:

            def f(x: Floats) -> Floats:
                return self.evaluate(x, threshold)[0]

            self._drawn[threshold] = draw(
                f, self.domain, threshold, self.error, self.sites.x, self.engine
            )
        return self._drawn[threshold]

    def with_measurements(self, table: Measurements) -> Self:
        """The same, with a table that has further rows after its own."""
        return replace(self, sites=table)

    def named(self, names: Any) -> Self:
        return replace(self, domain=self.domain.named(names))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_drawn": {}}

    def arrays(self) -> dict[str, Any]:
        sites = {"points": self.sites.x, "values": self.sites.value, "stderr": self.sites.stderr}
        numbers = np.array([self.origin, self.failed_value, self.error])
        kinds = set(map(type, self.surrogates))
        kind = next((each for each in SURROGATES if each in kinds), GaussianProcess)
        classifiers: Any = self.classifiers
        return (
            {"method": "kriging", "engine": self.engine, "boxes": self.boxes, "numbers": numbers}
            | {"surrogate": kind.name}
            | sites
            | kind.pack("fit", self.surrogates, self.domain.dim)
            | GaussianProcess.pack("failure", classifiers, self.domain.dim)
        )

    @staticmethod
    def restore(domain: Domain, arrays: Mapping[str, Any]) -> "Patchwork":
        """The inverse of `arrays`. Arrays that do not fit together fail now, not in later use."""
        count, patches = len(arrays["points"]), len(arrays["boxes"])
        require_shape(arrays, "f", (count, domain.dim), "points")
        require_shape(arrays, "f", (count,), "values", "stderr")
        require_shape(arrays, "f", (patches, 2, domain.dim), "boxes")
        require_shape(arrays, "f", (3,), "numbers")
        sites = Measurements(arrays["points"], arrays["values"], arrays["stderr"])
        if not np.isfinite(sites.x).all() or not np.isfinite(arrays["numbers"][0]):
            raise ValueError("a point or the threshold is not finite")
        if arrays["engine"] not in ("fem", "lattice"):
            raise ValueError("the engine is unknown")
        unit = to_unit(domain.bounds, sites.x)
        kinds, name = {each.name: each for each in SURROGATES}, arrays.get("surrogate")
        if (kind := kinds.get(name or GaussianProcess.name)) is None:
            raise ValueError(f"the surrogate {name!r} is unknown")
        origin, failed, error = arrays["numbers"].tolist()
        found = Patchwork(
            domain=domain,
            sites=sites,
            boxes=arrays["boxes"],
            surrogates=kind.unpack("fit", arrays, patches, unit),
            classifiers=GaussianProcess.unpack("failure", arrays, patches, unit),
            origin=origin,
            failed_value=failed,
            error=error,
            engine=arrays["engine"],
        )
        found._tree  # noqa: B018  (it checks that the boxes tile the cube)
        return found


def _cuts(boxes: Floats, rows: Ints, low: Floats, high: Floats) -> Tree:
    """The halvings that led to these boxes."""
    if len(rows) == 1 and np.array_equal(boxes[rows[0]], [low, high]):
        return int(rows[0])
    middle = (low + high) / 2
    below, above = boxes[rows, 1] <= middle, boxes[rows, 0] >= middle
    clean = (below ^ above).all(axis=0) & below.any(axis=0) & above.any(axis=0)
    if not clean.any():
        raise ValueError("the patches do not tile the domain")
    axis = int(clean.argmax())
    across = np.arange(len(low)) == axis
    lower = _cuts(boxes, rows[below[:, axis]], low, np.where(across, middle, high))
    upper = _cuts(boxes, rows[above[:, axis]], np.where(across, middle, low), high)
    return axis, float(middle[axis]), lower, upper


def _route(tree: Tree, unit: Floats, rows: Ints) -> Iterator[tuple[int, Ints]]:
    """Each patch that holds some of these rows of `unit`, with those rows."""
    if not len(rows):
        return
    if isinstance(tree, int):
        yield tree, rows
        return
    axis, cut, lower, upper = tree
    below = unit[rows, axis] < cut
    yield from _route(lower, unit, rows[below])
    yield from _route(upper, unit, rows[~below])
