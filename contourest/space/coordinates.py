"""The map between the user's coordinates and the working ones, in which methods and domains lie.

Working coordinates leave out the fixed axes. They are the decimal logarithm on a log axis, and
independent normal scores on distributions. A *scaled* point lies halfway: its scores are still
correlated, so each of its coordinates stands for one of the user's.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import require_shape
from ..core.number_format import Formats, NumberFormat
from .axes import Axis
from .distributions import SCORES, Quantiles, checked_correlation
from .rounding import Rounding

_LOG, _PERIODIC, _DISTRIBUTION = 1, 2, 3  # a result file stores these numbers, or else 0
# The quantiles in a checkpoint's identity: scores -6, -4 and so on.
_DESCRIBED = slice(128, -128, 128)
_DIGITS = 8  # digits of each of those quantiles; later ones may differ between versions of SciPy
# The way to working coordinates and back moves a value by less than these fractions of the value
# and of its axis's range.
_ROUND_TRIP, _ROUND_TRIP_OF_RANGE = 1e-12, 1e-15


@dataclass(frozen=True, eq=False)
class Space:
    """The user's axes, and the `correlation` (d, d) of their scores if all are distributions.

    If the model gets its points as text, `formats` has for each axis those that it is written in.
    """

    axes: tuple[Axis | Quantiles, ...]
    correlation: Floats | None = None
    formats: tuple[Formats, ...] = ()

    @staticmethod
    def of_bounds(bounds: Floats) -> "Space":
        return Space(tuple(Axis(low, high) for low, high in bounds.tolist()))

    @property
    def dim(self) -> int:
        """The number of the user's axes, including the fixed ones."""
        return len(self.axes)

    @cached_property
    def free(self) -> Ints:
        """For each working axis, its place among the user's."""
        return np.flatnonzero([not axis.fixed for axis in self.axes])

    @cached_property
    def free_axes(self) -> list[Axis | Quantiles]:
        return [axis for axis in self.axes if not axis.fixed]

    @cached_property
    def normal(self) -> Bools:
        """Whether each working axis is a normal score. The others are measured uniformly."""
        return np.array([isinstance(axis, Quantiles) for axis in self.free_axes])

    @property
    def is_random(self) -> bool:
        """Whether every axis that varies is a distribution."""
        return bool(self.normal.all())

    @cached_property
    def is_plain(self) -> bool:
        """Whether the working coordinates are the user's, and do not wrap around."""
        return not any(self._kinds) and len(self.free) == self.dim

    @property
    def _kinds(self) -> list[int]:
        return [
            _LOG * axis.log
            + _PERIODIC * axis.periodic
            + _DISTRIBUTION * isinstance(axis, Quantiles)
            for axis in self.axes
        ]

    @property
    def bounds(self) -> Floats:
        """The bounds (d, 2) of all axes, in the user's units."""
        return np.array([(axis.low, axis.high) for axis in self.axes], float)

    @property
    def working_bounds(self) -> Floats:
        return np.array([axis.working_bounds for axis in self.free_axes])

    @cached_property
    def _factor(self) -> Floats | None:
        return None if self.correlation is None else np.linalg.cholesky(self.correlation)

    def correlated(self, working: Floats) -> Floats:
        """Convert working points (..., d) to scaled ones."""
        if self._factor is None:
            return working
        # BLAS is avoided, since its rounding would depend on the other points in the array.
        return (working[..., None, :] * self._factor).sum(axis=-1)

    def independent(self, scaled: Floats) -> Floats:
        """The inverse of `correlated`."""
        return scaled if self._factor is None else scaled @ np.linalg.inv(self._factor).T

    def to_user(self, working: Floats) -> Floats:
        """Convert working points (n, d) to the user's coordinates."""
        if self.is_plain:
            return working
        x = np.tile(self.bounds[:, 0], (len(working), 1))
        for k, column in zip(self.free, self.correlated(working).T, strict=True):
            x[:, k] = self.axes[k].to_user(column)
        return x

    def to_working(self, x: Floats) -> Floats:
        """The inverse of `to_user`. A point that has no working coordinates gets NaN."""
        if self.is_plain:
            return x
        scaled = np.column_stack([axis.to_working(x[:, k]) for k, axis in enumerate(self.axes)])
        scaled[~np.isfinite(scaled).all(axis=1)] = np.nan
        return self.independent(scaled[:, self.free])

    @cached_property
    def _roundings(self) -> list[Rounding]:
        pairs = zip(self.formats, self.axes, strict=True)
        return [Rounding(formats, float(axis.low), float(axis.high)) for formats, axis in pairs]

    def to_model(self, working: Floats) -> Floats:
        """The user's points (n, d) as the model gets them: rounded to what its `formats` hold."""
        x = self.to_user(working)
        if not self.formats:
            return x
        return np.column_stack([rounding(x[:, k]) for k, rounding in enumerate(self._roundings)])

    def snapped(self, working: Floats) -> Floats:
        """The working coordinates of the points that the model gets in place of these."""
        if not self.formats:
            return working
        written = self.to_model(working)
        if self.is_plain:
            return written
        is_same = self._is_same(written, self.to_user(working))
        return np.where(is_same[:, None], working, self.to_working(written))

    def to_record(self, working: Floats) -> Floats:
        """The user's points to record: as `to_user`, but a `snapped` one is exactly as written."""
        x = self.to_user(working)
        if not self.formats or self.is_plain:
            return x
        written = self.to_model(working)
        return np.where(self._is_same(written, x)[:, None], written, x)

    def _is_same(self, first: Floats, second: Floats) -> Bools:
        ranges = np.array([0.0 if axis.log else axis.high - axis.low for axis in self.axes])
        return np.isclose(first, second, _ROUND_TRIP, _ROUND_TRIP_OF_RANGE * ranges).all(axis=1)

    def identity(self) -> tuple[list[list[float]], dict[str, Any] | None]:
        """What a checkpoint compares: the bounds, and all else that decides a key's point."""
        bounds, described = self.bounds.tolist(), []
        for k, axis in enumerate(self.axes):
            if isinstance(axis, Quantiles):
                bounds[k] = axis.working_bounds.tolist()
                x = axis.table[0, _DESCRIBED]
                digits = _DIGITS - int(np.ceil(np.log10(np.ptp(x[2:-2]) or 1)))
                described.append([float(f"{round(each, digits) + 0.0:.{_DIGITS}g}") for each in x])
        if not any(axis.log for axis in self.axes) and not described:
            return bounds, None
        logs = [k for k, axis in enumerate(self.axes) if axis.log]
        matrix = None if self.correlation is None else self.correlation.round(_DIGITS).tolist()
        return bounds, {"log": logs, "quantiles": described, "correlation": matrix}

    def arrays(self) -> dict[str, Any]:
        """What a result file stores; nothing if the working box says it all."""
        specs = [json.dumps([each.spec for each in formats]) for formats in self.formats]
        return self._axis_arrays() | ({"axis_formats": np.array(specs)} if specs else {})

    @staticmethod
    def restore_formats(arrays: Mapping[str, Any], dim: int) -> tuple[Formats, ...]:
        """The `formats` that `arrays` has stored."""
        if "axis_formats" not in arrays:
            return ()
        require_shape(arrays, "U", (dim,), "axis_formats")
        return tuple(tuple(map(NumberFormat, json.loads(each))) for each in arrays["axis_formats"])

    def _axis_arrays(self) -> dict[str, Any]:
        units = [axis.unit or "" for axis in self.axes]
        if self.is_plain and not any(units):
            return {}
        tables = [axis.table for axis in self.axes if isinstance(axis, Quantiles)]
        return {
            "axis_bounds": self.bounds,
            "axis_kinds": np.array(self._kinds),
            "axis_units": np.array(units),
            "quantiles": np.reshape(tables, (-1, 2, len(SCORES))),
        } | ({} if self.correlation is None else {"correlation": self.correlation})

    @staticmethod
    def restore(arrays: Mapping[str, Any]) -> "Space":
        """The inverse of `arrays`, but for the `formats`."""
        kinds = arrays["axis_kinds"]
        require_shape(arrays, "i", (len(kinds),), "axis_kinds")
        require_shape(arrays, "f", (len(kinds), 2), "axis_bounds")
        require_shape(arrays, "U", (len(kinds),), "axis_units")
        require_shape(
            arrays, "f", (int(np.sum(kinds == _DISTRIBUTION)), 2, len(SCORES)), "quantiles"
        )
        tables = arrays["quantiles"]
        if not (np.isfinite(tables).all() and (np.diff(tables[:, 0]) >= 0).all()):
            raise ValueError("the quantiles do not rise")
        if not np.isin(kinds, range(_DISTRIBUTION + 1)).all():
            raise ValueError("axis_kinds is out of range")
        quantiles, axes = iter(tables), list[Axis | Quantiles]()
        columns = (arrays[f"axis_{name}"].tolist() for name in ("kinds", "bounds", "units"))
        for kind, bounds, unit in zip(*columns, strict=True):
            if kind == _DISTRIBUTION:
                axes.append(Quantiles(next(quantiles), unit or None))
            else:
                scale = {"log": kind == _LOG, "periodic": kind == _PERIODIC}
                axes.append(Axis(*bounds, **scale, unit=unit or None))
        matrix = arrays.get("correlation")
        return Space(
            tuple(axes), None if matrix is None else checked_correlation(matrix, len(tables))
        )
