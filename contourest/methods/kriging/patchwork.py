"""What Kriging leaves: fits on patches that tile the domain."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.chunks import chunks
from ...core.errors import require_shape
from ...core.request import Measurements
from ...space.domain import Domain
from ..drawing import draw, serves_integrals
from ..piecewise import Piecewise, deviations
from ..single import SingleFunction
from .fit import Fit, Posterior
from .jumps import beside_jump
from .kernels import KERNELS
from .packing import pack_fits, unpack_fits
from .sites import to_unit

# The errors of a fit have heavier tails than a Gaussian's; set so that the 95% band holds on kinks.
_BAND_FACTOR = 1.5
# Exact values that are not analytic err most at one bad place, such as a cusp. The factor for that
# fades between these mismatches, where it would make the band cover everything; by trial.
_ROUGH_FACTOR, _ROUGH_ERRORS = 2.0, (0.015, 0.04)

# A patch's number, or an axis, the place of a cut across it, and what lies on either side.
Tree = int | tuple[int, float, Any, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Patchwork(SingleFunction):
    """An `Approximation`.

    Attributes:
        sites: all that was evaluated or given.
        boxes: (patches, 2, d) the low and high corners, in the unit cube.
        values, failures: by patch, as in `Patch`; None where there is no fit.
        origin: the threshold, from which the fits measure f.
        failed_value: what stands for f where the model fails, unless the fit lies farther to that
            side. NaN if failures were skipped.
        error: the estimated mismatch, which says how finely to draw the contour.
        engine: that draws it.
    """

    domain: Domain
    sites: Measurements
    boxes: Floats
    values: tuple[Fit | None, ...]
    failures: tuple[Fit | None, ...]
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
        reach = 0.0 if confidence is None else deviations(confidence, len(self.sites))
        for patch, rows in _route(self._tree, unit, inside):
            if (fit := self.values[patch]) is not None:
                offset, width[rows] = _predict(fit, unit[rows], self._band_factor * reach, True)
                value[rows] = self.origin + offset
                if reach and not self._is_smooth:
                    own, sides = self.sites.value[fit.rows], np.diff(self.boxes[patch], axis=0)[0]
                    edge = rows[beside_jump(fit.x, own - threshold, sides, unit[rows])]
                    width[edge] = np.maximum(width[edge], 2 * np.abs(value[edge] - threshold))
            if (fit := self.failures[patch]) is not None:
                failing, doubt = _predict(fit, unit[rows], reach)
                side = np.sign(self.failed_value - threshold)
                # Surely on the side that a failure counts for, so the edge leaves no doubt.
                either_way = side * (value[rows] - threshold) > width[rows]
                # No needless jump at the edge, which would draw as slivers of contour.
                failed = rows[failing > 0]
                is_beyond = side * value[failed] > side * self.failed_value
                value[failed], width[failed] = (
                    np.where(is_beyond, value[failed], self.failed_value),
                    0,
                )
                if confidence is not None and np.isfinite(self.failed_value):
                    edge = rows[(np.abs(failing) < doubt) & ~either_way]  # may lie on either side
                    width[edge] = np.maximum(width[edge], 2 * np.abs(value[edge] - threshold))
        return value, width

    def fails(self, x: Floats) -> Bools:
        """Whether the model is taken to fail at these points of the domain."""
        found, unit = np.zeros(len(x), bool), to_unit(self.domain.bounds, x)
        for patch, rows in _route(self._tree, unit, np.arange(len(x))):
            if (fit := self.failures[patch]) is not None:
                found[rows] = _predict(fit, unit[rows], 0.0)[0] > 0
        return found

    @cached_property
    def _is_smooth(self) -> bool:
        """Whether exact values bear out analytic kernels. Noise can hide a jump from the choice."""
        analytic = all(fit is None or KERNELS[fit.kernel].analytic for fit in self.values)
        return analytic and not self.sites.stderr.any()

    @cached_property
    def _band_factor(self) -> float:
        if self._is_smooth or self.sites.stderr.any():
            return _BAND_FACTOR
        return _BAND_FACTOR * float(np.interp(self.error, _ROUGH_ERRORS, (_ROUGH_FACTOR, 1)))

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
        return (
            {"method": "kriging", "engine": self.engine, "boxes": self.boxes, "numbers": numbers}
            | sites
            | pack_fits("fit", self.values, self.domain.dim)
            | pack_fits("failure", self.failures, self.domain.dim)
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
        values, failures = (unpack_fits(name, arrays, patches, unit) for name in ("fit", "failure"))
        origin, failed, error = arrays["numbers"].tolist()
        found = Patchwork(
            domain,
            sites,
            arrays["boxes"],
            values,
            failures,
            origin,
            failed,
            error,
            arrays["engine"],
        )
        found._tree  # noqa: B018  (it checks that the boxes tile the cube)
        return found


def _predict(fit: Fit, x: Floats, reach: float, floored: bool = False) -> tuple[Floats, Floats]:
    """f - threshold, and how far so many deviations move it towards the threshold."""
    offset, width = np.empty(len(x)), np.zeros(len(x))
    posterior = Posterior(fit) if reach else None
    # Beside an exact value the deviation vanishes, though detail too fine for the fit does not.
    least = posterior.typical_miss() if posterior and floored and not fit.nugget.any() else 0.0
    for rows in chunks(len(x), len(fit.x), 2**16):
        mean = fit.predict(x[rows])
        offset[rows] = fit.offset(mean)
        if posterior is not None:
            moved = mean - np.copysign(
                reach * np.maximum(posterior.predict(x[rows])[1], least), mean
            )
            width[rows] = np.abs(offset[rows] - fit.offset(moved))
    return offset, width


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
