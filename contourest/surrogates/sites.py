"""The scattered points, what is known of f at each, and how to ask for more there."""

from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, sample_blocks
from ..core.arrays import Bools, Floats, Ints
from ..core.keys import point_keys, scramble
from ..core.magnitude import TINY, measured_in, squares_in, without_sentinels, working_unit
from ..core.request import Measurements, Reply, Request
from ..space.domain import Domain
from ..space.unit_cube import is_usable, to_unit
from .training import TrainingData

# A question (request, None), its answer (request, reply), or values not asked for (None, values).
Event = tuple[Request | None, Reply | Measurements | None]

_COLUMNS = [
    "x",
    "key",
    "asked",
    "repeats",
    "pending",
    "precision",
    "value",
    "spread",
    "freedom",
    "failed",
    "given",
    "bounds",
    "shift",
    "bias",
    "scatter",
]
# A site's variance is blended with that of so many neighbours, which count as so many samples. A
# variance from a few events is low just where their mean is low, and would bias the fit.
_NEIGHBOURS, _NEIGHBOUR_SAMPLES = 8, 200
_NUDGE = 1e-9  # a bound that equals the threshold moves to its own side by this fraction
_STDERR_SAMPLES = 200  # an estimator's own standard error counts as this many samples


class Sites:
    """A growing table of one function's values. All answers at one point are pooled in one row.

    Attributes:
        x: in working coordinates. `unit` has them in the unit cube.
        asked: the cost asked so far. `pending` is the part that has no answer yet.
        precision: the sum of cost**(2 beta) over the answers, by which the variance is divided.
        spread: a sum of squares. Divided by `freedom`, it is the variance of a value of cost 1.
        noise_unit: the unit in which values are measured for `spread` and all variances.
        given: whether it is a measurement that the user brought, and not an answer.
        bounds: how many of its measurements are lower bounds, less how many are upper ones.
        shift: the change from a coarse mesh's `value` to the finest's. Its error has two parts:
            the `bias` that neighbours share, and the site's own `scatter`.
    """

    def __init__(self, domain: Domain, accuracy: Accuracy) -> None:
        self.accuracy, self._box = accuracy, domain.bounds
        self.x: Floats = np.empty((0, domain.dim))
        self.key = np.empty(0, np.uint64)
        self.asked, self.repeats, self.pending, self.precision = np.empty((4, 0))
        self.value, self.spread, self.freedom = np.empty((3, 0))
        self.bounds, self.shift, self.bias, self.scatter = np.empty((4, 0))
        self.failed, self.given = np.empty((2, 0), bool)
        self.noise_unit = 1.0
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.x)

    @property
    def unit(self) -> Floats:
        return to_unit(self._box, self.x)

    def located(self, unit: Floats) -> Floats:
        """Map points of the unit cube to the domain. A site's point is returned to the last bit."""
        low, high = self._box.T
        x, keys = np.clip(low + unit * (high - low), low, high), point_keys(unit)
        _, new, old = np.intersect1d(keys, point_keys(self.unit), return_indices=True)
        x[new] = self.x[old]
        return x

    @property
    def answered(self) -> Bools:
        return (self.precision > 0) | self.failed

    def answered_names(self) -> list[bytes]:
        return [name for name, has in zip(self._rows, self.answered, strict=True) if has]

    @property
    def good(self) -> Bools:
        return (self.precision > 0) & ~self.failed

    @property
    def bound(self) -> Floats:
        """As in `TrainingData`. Beside a number at the same point, a bound counts as a number."""
        return np.sign(self.bounds) * (np.abs(self.bounds) == self.precision)

    @property
    def has_equal_samples(self) -> bool:
        """Whether all samples at some site are equal, as where an event is rare."""
        quiet = self.good & ~self.given & (self.freedom > 0) & (self.spread == 0)
        return self.accuracy.accumulates and bool(quiet.any())

    @property
    def work(self) -> Floats:
        """The cost of one value as precise as each site's; 1 for a measurement or a failure."""
        return np.maximum(self.precision ** (0.5 / self.accuracy.beta), self.failed)

    def _find(self, names: list[bytes], x: Floats) -> Ints:
        """The row of each name. New names get rows of zeros at their `x`."""
        old = len(self)
        rows = np.array([self._rows.setdefault(name, len(self._rows)) for name in names], int)
        for name in _COLUMNS:
            column = getattr(self, name)
            more = np.zeros((len(self._rows) - old, *column.shape[1:]), column.dtype)
            setattr(self, name, np.concatenate([column, more]))
        self.x[rows] = x
        return rows

    def _rows_of(self, request: Request) -> Ints:
        return self._find([point.tobytes() for point in request.x], request.x)

    def request(self, x: Floats, cost: Floats) -> Request:
        """The rows that ask for so much more at distinct points, new or not."""
        rows = np.array([self._rows.get(point.tobytes(), -1) for point in x], int)
        old, key = rows >= 0, point_keys(to_unit(self._box, x))
        key[old] = self.key[rows[old]]
        asked, repeats = np.zeros((2, len(x)))
        asked[old], repeats[old] = self.asked[rows[old]], self.repeats[rows[old]]
        if not self.accuracy.accumulates:  # a repeat gets a new name, and so new random numbers
            return Request(key + scramble(repeats.astype(np.uint64)), x, np.zeros(len(x)), cost)
        owner, start, count = sample_blocks(asked, asked + cost, self.accuracy.largest_block)
        return Request(key[owner], x[owner], start, count)

    def record(self, request: Request | None, values: Reply | Measurements | None) -> None:
        """Take any `Event`."""
        if isinstance(values, Measurements):
            self.add(values)
        elif request is not None and values is not None:
            self.tell(request, values)
        elif request is not None:
            self.expect(request)

    def expect(self, request: Request) -> None:
        """Record that these rows have been asked."""
        rows = self._rows_of(request)
        first = self.repeats[rows] == 0
        self.key[rows[first]] = request.key[first]
        np.maximum.at(self.asked, rows, request.start + request.cost)
        np.add.at(self.pending, rows, request.cost)
        np.add.at(self.repeats, rows, 1)

    def tell(self, request: Request, reply: Reply) -> Ints:
        """Pool the answers to rows that were expected, and return their sites."""
        rows, ok = self._rows_of(request), np.isfinite(reply.value)
        np.subtract.at(self.pending, rows, request.cost)
        self.failed[rows[~ok]] = True
        if self.given.any():
            self._drop_given(request.x)
        self._choose_unit(reply.value)
        precision = request.cost ** (2 * self.accuracy.beta)
        if self.accuracy.accumulates:
            spread, freedom = squares_in(self.noise_unit, reply.spread), request.cost - 1
        else:
            freedom = _STDERR_SAMPLES * np.isfinite(reply.spread) * self.accuracy.noisy
            spread = self._squared(np.nan_to_num(reply.spread)) * precision * freedom
        for row, value, weight, squares, free in zip(
            *(a[ok] for a in (rows, reply.value, precision, spread, freedom)), strict=True
        ):
            self._pool(row, value, weight, squares, free, self.accuracy.accumulates)
        return rows

    def _choose_unit(self, values: Floats) -> None:
        if not self.precision.any():
            self.noise_unit = working_unit(values)

    def _squared(self, values: Any) -> Any:
        return measured_in(self.noise_unit, values) ** 2

    def _pool(
        self, row: int, value: float, precision: float, spread: float, free: float, samples: bool
    ) -> None:
        """Pool a value into a row. If both are means of `samples`, their change adds variance."""
        before = self.precision[row]
        if before:
            change = value - self.value[row]
            value = self.value[row] + change * (precision / (before + precision))
            if samples:
                spread += self._squared(change) * before * precision / (before + precision)
                free += 1
        self.value[row], self.precision[row] = value, before + precision
        self.spread[row] += spread
        self.freedom[row] += free

    def add(self, data: Measurements) -> Ints:
        """Take measurements, and return their sites.

        Those at one point are pooled, in one site if they have a `stderr` and in another if not.
        """
        data = data[np.array([not self._has_exact_answer(point) for point in data.x], bool)]
        told = np.isfinite(data.stderr)
        names = [_given_name(point, known) for point, known in zip(data.x, told, strict=True)]
        self._choose_unit(data.value)
        rows, variance = (
            self._find(names, data.x),
            self._squared(np.where(told, data.stderr, np.nan)),
        )
        np.add.at(self.bounds, rows, np.sign(np.where(np.isinf(data.stderr), data.stderr, 0)))
        self.given[rows], self.freedom[rows] = True, told
        self.failed[rows[np.isnan(data.value)]] = True
        for row, value, own in zip(rows, data.value, variance, strict=True):
            if np.isnan(value):
                continue
            if np.isnan(own):
                self._pool(row, value, 1.0, 0.0, 0.0, False)
            elif not self.precision[row]:
                self.value[row], self.precision[row], self.spread[row] = value, 1, own
            elif total := self.spread[row] + own:
                self.value[row] += (value - self.value[row]) * (self.spread[row] / total)
                self.spread[row] *= own / total
        self._forgive_failures()
        return np.unique(rows)

    def _forgive_failures(self) -> None:
        """Clear a given failure once a repeat at the same point has succeeded."""
        measured = {point.tobytes() for point in self.x[self.given & (self.precision > 0)]}
        for row in np.flatnonzero(self.given & self.failed):
            self.failed[row] = self.x[row].tobytes() not in measured

    def _has_exact_answer(self, point: Floats) -> bool:
        row = self._rows.get(point.tobytes())
        return not self.accuracy.noisy and row is not None and bool(self.precision[row])

    def _drop_given(self, x: Floats) -> None:
        """Drop given data at asked points: they are that very answer, as from a saved result."""
        names = (_given_name(point, known) for point in x for known in (False, True))
        rows = [self._rows[name] for name in names if name in self._rows]
        self.precision[rows], self.failed[rows] = 0, False

    def unit_variance(self) -> Floats:
        """For each site, the variance of a value of cost 1; NaN where it is unknown."""
        told = self.freedom > 0
        own = np.where(told, self.spread / np.maximum(self.freedom, 1), np.nan)
        if not self.accuracy.noisy:
            return np.where(self.given, own, 0)
        asked = self.good & ~self.given
        if (told & asked).any():  # a lone sample has no variance of its own, and takes theirs
            rows = np.flatnonzero(asked & (told | self.accuracy.accumulates))
            own[rows] = self._blended(rows, np.nan_to_num(own[rows]))
        return own

    def _blended(self, rows: Ints, own: Floats) -> Floats:
        from scipy.spatial import KDTree

        unit, freedom = self.unit[rows], self.freedom[rows]
        told = np.flatnonzero(freedom)
        # With few samples at each site, more neighbours are needed.
        count = min(max(_NEIGHBOURS, int(_NEIGHBOURS**2 / np.median(freedom[told]))), len(told))
        near = told[KDTree(unit[told]).query(unit, np.arange(1, count + 1))[1]]
        trust = np.minimum(freedom, _NEIGHBOUR_SAMPLES)[near]
        around = (trust * own[near]).sum(axis=1) / trust.sum(axis=1)
        blend = (freedom * own + _NEIGHBOUR_SAMPLES * around) / (freedom + _NEIGHBOUR_SAMPLES)
        if not self.accuracy.accumulates:
            return blend
        # Equal samples do not prove that there is no variance: the next one could differ. Where a
        # lone outlier was seen, it left the least sum of squares.
        seen = self.spread[rows][own > 0]
        events = np.isin(self.value[rows], (0, 1)).all()
        if len(seen):
            outlier = float(seen.min())
        else:
            outlier = 1.0 if events else self._squared(np.ptp(self.value[rows]))
        return np.where(own > 0, blend, np.maximum(blend, outlier / self.precision[rows]))

    def training_data(self, threshold: float) -> TrainingData:
        """All sites, with their values measured from this threshold."""
        unit, variance = self.unit, self.unit_variance()
        usable, precision = is_usable(unit), np.maximum(self.precision, TINY)
        with np.errstate(over="ignore"):
            margin = without_sentinels(np.nan_to_num(self.value + self.shift - threshold))
        nudge = self.bound * (_NUDGE * abs(threshold) or _NUDGE**2)
        return TrainingData(
            rows=np.arange(len(self)),
            x=unit,
            margin=np.where(margin == 0, nudge, margin),
            bound=self.bound,
            known=np.nan_to_num(variance) / precision + (self.scatter / self.noise_unit) ** 2,
            unknown=np.isnan(variance) / precision,
            bias=self.bias.copy(),
            work=self.work,
            good=self.good & usable,
            failed=self.failed & usable,
            patch_size=np.ones(len(self)),
            threshold=threshold,
            noise_unit=self.noise_unit,
            noisy=self.accuracy.noisy,
        )

    def measurements(self) -> Measurements:
        """Every site that has an answer."""
        rows = self.answered
        stderr = np.sqrt(self.unit_variance()[rows] / np.maximum(self.precision[rows], TINY))
        value = np.where(self.failed, np.nan, self.value + self.shift)[rows]
        of_shift = np.hypot(self.bias * ~self.given, self.scatter * ~self.given)[rows]
        stderr, bound = np.hypot(self.noise_unit * stderr, of_shift), self.bound[rows]
        return Measurements(
            self.x[rows], value, np.where(bound, np.copysign(np.inf, bound), stderr)
        )


def _given_name(point: Floats, has_stderr: bool) -> bytes:
    return b"given %d " % has_stderr + point.tobytes()


def with_other_stderr(name: bytes) -> bytes:
    """The name of given values at the same point that have a standard error if these have none."""
    marks = [_given_name(np.empty(0), known) for known in (False, True)]
    own = name[: len(marks[0])]
    return marks[own == marks[0]] + name[len(own) :] if own in marks else name
