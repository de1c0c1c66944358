"""What all pictures of a result share: names, the truth and the slices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from os import PathLike
from typing import Any

import numpy as np

from ..analysis.reliability import design_point
from ..analysis.truth import true_function
from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, real_number
from ..core.request import Measurements
from ..methods.failing import failing
from ..methods.joint import fitted_margins
from ..methods.piecewise import Piecewise
from ..methods.protocols import Approximation
from ..space.axes import axis_names
from ..space.domain import axis_labels
from .style import PALETTE, printable

# A distribution is shown to so many standard deviations beyond the nearest failure, within these
# limits.
_BEYOND, _REACHES = 1.5, (4, 8)
# A band is drawn if it holds so many dots for each dot along a side. A thinner one would hide under
# the contour.
VISIBLE_BAND = 1.0
_NEAR = 0.01  # a drawn contour strays by less than this fraction of a side at a jump
# A distribution gets a log scale if both of its ends differ from its median by this factor.
_SKEW = 5
_LIKELIEST = 20_000  # the nearest failure is sought among so many of the likeliest evaluated points
_MOST_FREE_AXES, _VARIED_AXES = 6, 4  # with more than 15 slices, the 6 most telling are drawn


@dataclass(frozen=True, eq=False)
class Plane:
    """Two axes that vary, through a point that fixes the others."""

    axes: list[int]
    through: Floats

    def points(self, u: Floats, v: Floats) -> Floats:
        """The grid (len(v), len(u), d) over these coordinates."""
        x = np.tile(self.through, (len(v), len(u), 1))
        x[..., self.axes[0]], x[..., self.axes[1]] = u, v[:, None]
        return x


class Scene:
    """One region as pictures see it.

    Its points are *scaled* (see `Space`), and `shown` gives the user's coordinates.

    Attributes:
        caption, colour: those of the region. `output` names f.
        limits: the name and the colour of each limit, if the region has several.
        labels: the axes' names. `names` are the same for Matplotlib.
        legend: collects a handle for each thing drawn.
        held: the axes that are the same in all slices.
        marked: the name and the place of a point to mark, if any.
        has_band, has_points: whether to draw those. `is_overlay`, whether over another result.
    """

    def __init__(
        self,
        approximation: Approximation,
        threshold: float,
        failures: Floats,
        truth: Callable[..., Any] | None,
    ) -> None:
        self.approximation, self.threshold = approximation, threshold
        self.domain, self.space = approximation.domain, approximation.domain.space
        self.dim, self.question = self.domain.dim, approximation.question(threshold)
        self.is_margin = self.question.reads_outputs or self.question.reads_labels
        self.failures = self.space.correlated(self.space.to_working(failures))
        self.caption, self.colour, self.output = "", PALETTE[0], "f"
        self.band_colour, self.is_only_region = self.colour, True
        self.limits: list[tuple[str, str]] = []
        self.has_band, self.has_points, self.is_overlay = approximation.has_band, False, False
        self.legend: dict[str, Any] = {}
        self.held: dict[int, float] = {}
        self.marked: tuple[str, Floats] | None = None
        if isinstance(truth, str | PathLike):
            raise InputError(
                f"plot's first argument is the exact f, not {str(truth)!r}: "
                "write plot(kind=...).savefig(path)"
            )
        self.truth = None if truth is None else true_function(approximation, threshold, truth)
        labels = axis_labels(self.domain)
        self.labels = [labels[k] for k in self.space.free]
        self.names = list(map(printable, self.labels))
        reach = np.clip(np.linalg.norm(self._nearest[self.space.normal]) + _BEYOND, *_REACHES)
        self.bounds = np.where(self.space.normal[:, None], [-reach, reach], self.domain.bounds)

    @cached_property
    def _nearest(self) -> Floats:
        """The likeliest evaluated point across the contour from the likeliest of all.

        With no distributions, it is the domain's centre.
        """
        if not self.space.normal.any():
            return self.domain.bounds.mean(axis=1)
        x = self.approximation.measurements().x
        x = x[np.argsort(np.linalg.norm(x[:, self.space.normal], axis=1))[:_LIKELIEST]]
        inside = self.approximation.evaluate(x, self.threshold)[0] <= self.threshold
        return x[np.argmax(inside != inside[0])]

    @cached_property
    def design_point(self) -> Floats | None:
        found = design_point(self.approximation, self.threshold)
        return None if found is None else self.space.correlated(found[None])[0]

    @cached_property
    def grid(self) -> Piecewise:
        return self.approximation.piecewise(self.threshold)

    @cached_property
    def evaluated(self) -> Floats:
        """The points that have a value, as far as the picture reaches."""
        return self.space.correlated(self._table.x)

    @cached_property
    def _table(self) -> Measurements:
        table = self.approximation.measurements()
        x = self.space.correlated(table.x)
        within = ((self.bounds[:, 0] <= x) & (x <= self.bounds[:, 1])).all(axis=1)
        return table[within & np.isfinite(table.value)]

    def evaluated_by_side(self) -> dict[str, tuple[Floats, bool]]:
        """The evaluated points by their name in a legend, and whether their marks are filled.

        On two axes an exact model's points form one group, since their place shows their side.
        """
        x, table, question = self.evaluated, self._table, self.question
        is_noisy = any(question.column(table, each).stderr.any() for each in question.boundaries)
        is_plain = self.dim == 2 and not is_noisy
        if is_plain or not self.is_only_region:
            return {"evaluated points": (x, True)}
        inside = question.combine(question.margins_of(table)) <= 0
        sides = {"found inside": (x[inside], True), "found outside": (x[~inside], False)}
        return {name: side for name, side in sides.items() if len(side[0])}

    def failing(self, x: Floats) -> Bools:
        """Whether the model is taken to fail at each of points (..., d)."""
        if not len(self.failures):
            return np.zeros(x.shape[:-1], bool)
        return failing(self.approximation, self.working(x)).reshape(x.shape[:-1])

    def edge_kinds(self, x: Floats) -> Ints:
        """The `binding` limit at contour points, or one past the last at the edge of failures."""
        kinds, steps = self.binding(x), _NEAR * np.diag(np.diff(self.bounds)[:, 0])
        if self.limits:
            kinds[self.failing(x[:, None] + np.r_[steps, -steps]).any(axis=1)] = len(self.limits)
        return kinds

    def margins(self, x: Floats) -> Floats:
        """How far (limits, n) points (..., d) lie outside each limit, on comparable scales."""
        margins = fitted_margins(self.approximation.parts, self.question, self.working(x))[0]
        with np.errstate(over="ignore"):
            return margins / self._scales

    @cached_property
    def _scales(self) -> Floats:
        return self.question.scales(self.approximation.measurements())

    def binding(self, x: Floats) -> Ints:
        """For points (n, d) on the contour, the number of the limit that binds there."""
        if not self.limits:
            return np.zeros(len(x), int)
        return np.nan_to_num(self.margins(x), nan=-np.inf).argmax(axis=0)

    def is_logarithmic(self, axis: int) -> bool:
        """Whether an axis gets a log scale: a log axis, or a distribution that spans decades."""
        low, high = self.along(axis, self.bounds[axis])
        median = float(self.along(axis, 0.0)) if self.space.normal[axis] else 0
        return bool(self.space.free_axes[axis].log or 0 < _SKEW * low < median < high / _SKEW)

    @property
    def can_trace(self) -> bool:
        """Whether the grid's own contour suits the picture, which shows less of a distribution."""
        return not self.space.normal.any()

    def shown(self, scaled: Floats, axes: Sequence[int]) -> Floats:
        """Coordinates (..., len(axes)) along these axes, in the user's units."""
        columns = (self.space.free_axes[k].to_user(scaled[..., j]) for j, k in enumerate(axes))
        return np.stack(list(columns), axis=-1)

    def along(self, axis: int, scaled: Any) -> Floats:
        return self.space.free_axes[axis].to_user(np.asarray(scaled, float))

    def setting(self, axis: int, scaled: float) -> str:
        name = axis_names(self.domain.names, self.space.dim)[self.space.free[axis]]
        value, unit = float(self.along(axis, scaled)), self.space.free_axes[axis].unit or ""
        span = float(np.ptp(self.along(axis, self.bounds[axis])))
        # A narrow range far from 0 needs more digits.
        digits = 4 + int(np.log10(max(abs(value) / span, 1)))
        return f"{printable(name)} = {value:.{digits}g} {printable(unit)}".rstrip()

    def has_one_scale(self, axes: Sequence[int]) -> bool:
        """Whether lengths along these axes can be compared."""
        own = [self.space.free_axes[k] for k in axes]
        is_linear = not any(each.log for each in own) and not self.space.normal[list(axes)].any()
        return is_linear and len({each.unit for each in own}) == 1

    def working(self, x: Floats) -> Floats:
        """Scaled points (..., d) as rows of working coordinates."""
        return self.space.independent(x.reshape(-1, self.dim))

    def values(self, x: Floats) -> Floats:
        """The approximation at points (..., d)."""
        return self.approximation.evaluate(self.working(x), self.threshold)[0].reshape(x.shape[:-1])

    def values_and_band(self, x: Floats) -> tuple[Floats, Floats | None]:
        """The approximation at points (..., d), and its 95% band's half-width if it has one."""
        if not self.has_band:
            return self.values(x), None
        value, width = self.approximation.evaluate(self.working(x), self.threshold, 0.95)
        return value.reshape(x.shape[:-1]), width.reshape(x.shape[:-1])

    def probability_inside(self, x: Floats) -> Floats:
        """The probability that points (..., d) lie in the region."""
        found = self.approximation.probability_inside(self.working(x), self.threshold)
        return found.reshape(x.shape[:-1])

    def true_values(self, x: Floats) -> Floats:
        """The truth at points (..., d); NaN outside the domain, where it is never called."""
        assert self.truth is not None
        flat = self.working(x)
        inside, values = self.domain.contains(flat), np.full(len(flat), np.nan)
        if inside.any():
            with np.errstate(all="ignore"):
                values[inside] = self.truth(flat[inside])
        return np.where(np.isfinite(values), values, np.nan).reshape(x.shape[:-1])

    def planes(self, at: Sequence[float | None] | None, sliced: bool) -> list[Plane]:
        """The flat views to draw: none for a line, or for a solid that is not sliced."""
        if self.is_only_region and self.design_point is not None:
            self.marked = "design point", self.design_point
        if at is None:
            if self.dim == 3 and not sliced:
                return []
            through, free = self.focus(), list(range(self.dim))
        else:
            through, free = self._checked(at)
        if len(free) > _MOST_FREE_AXES:
            free = self.most_varied(through, free, _VARIED_AXES)
        if self.dim > _MOST_FREE_AXES or (self.dim > 3 and len(free) > 2):
            self.held.update({k: through[k] for k in range(self.dim) if k not in free})
        return [Plane(list(pair), through) for pair in combinations(free, 2)]

    def most_varied(self, through: Floats, free: list[int], count: int) -> list[int]:
        """The `count` axes among the `free` ones along which f changes most."""
        lines = np.tile(through, (len(free), 16, 1))
        lines[range(len(free)), :, free] = np.linspace(
            self.bounds[free, 0], self.bounds[free, 1], 16
        ).T
        change = np.nan_to_num(np.abs(np.diff(self.values(lines)))).sum(axis=1)
        return sorted(free[k] for k in np.argsort(-change, kind="stable")[:count])

    def _checked(self, at: Sequence[float | None]) -> tuple[Floats, list[int]]:
        if not np.iterable(at) or len(at) != self.space.dim:
            count = self.space.dim
            raise InputError(f"at must have {count} entries: a number, or None for a free axis")
        at = [at[k] for k in self.space.free]
        through, free = self.bounds.mean(axis=1), [k for k, x in enumerate(at) if x is None]
        for k, axis in enumerate(self.space.free_axes):
            if k not in free:
                place = real_number("each entry of at", at[k])
                if not axis.low <= place <= axis.high:
                    bounds = f"({axis.low:g}, {axis.high:g})"
                    raise InputError(f"at has {self.labels[k]} = {at[k]}, outside {bounds}")
                through[k] = axis.to_working(np.array([place]))[0]
        if len(free) == 1 and self.dim > 1:
            raise InputError("at must leave at least two axes free, or none for all slices")
        if not free:
            self.marked = "the chosen point", through
        return through, free or list(range(self.dim))

    def focus(self) -> Floats:
        """The point through which slices pass.

        On distributions it is the design point, or the nearest failure. Otherwise it is the centre,
        unless slices through the lowest or highest point show much more.
        """
        centre = self.bounds.mean(axis=1)
        if self.dim <= 2:
            return centre
        if self.design_point is not None:
            return self.design_point
        if self.space.normal.any():
            return self.space.correlated(self._nearest)
        unit = np.random.default_rng(0).random((2048, self.dim))
        x = self.bounds[:, 0] + unit * np.diff(self.bounds)[:, 0]
        value, extremes = self.values(x), (np.nanargmin, np.nanargmax)
        points = [centre] + [x[pick(value)] for pick in extremes if np.isfinite(value).any()]
        shown = [self._crossings(point) for point in points]
        if not max(shown):  # on many axes a region can escape random points, but not the run's own
            own = self.evaluated[-2048:]
            offset = np.abs(self.values(own) - self.threshold)
            return own[np.nanargmin(offset)] if np.isfinite(offset).any() else centre
        return centre if 2 * shown[0] >= max(shown) else points[int(np.argmax(shown))]

    def _crossings(self, through: Floats) -> int:
        """How often the side changes along coarse lines in the slices through a point."""
        count, lines = 0, np.linspace(self.bounds[:, 0], self.bounds[:, 1], 16).T
        for pair in combinations(range(self.dim), 2):
            value = self.values(Plane(list(pair), through).points(*lines[list(pair)]))
            side = (value > self.threshold) * 1 - (value <= self.threshold)
            count += int(np.sum(side[1:] * side[:-1] < 0))
        return count
