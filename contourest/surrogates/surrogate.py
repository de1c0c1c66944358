"""The base of every surrogate."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.chunks import chunks
from ..core.magnitude import TINY
from ..space.domain import Domain
from .calibration import MEAN_SIZE, within_variation
from .forecast import Forecast
from .training import TrainingData

_RARE_STDS = 3.0  # the size of a rare error, for a surrogate that has no better measure of it
CHUNK = 2**16  # entries of a matrix between new points and sites, so that it stays in the cache


@dataclass(frozen=True, eq=False)
class FitOptions:
    """Where a surrogate is fitted, and with how much care.

    Attributes:
        low, high: (d,) the corners of the box in which it will be used.
        earlier: the last fit in that box, to start from.
        search: whether to try quite different models too, which takes longer.
        may_rotate: whether the axes are normal scores, among which no direction is special.
    """

    low: Floats
    high: Floats
    earlier: Any = None
    search: bool = True
    may_rotate: bool = False


class LearntNoise(NamedTuple):
    """A standard deviation that rests on so many degrees of `freedom`.

    If it `is_relative`, it is that of the logarithm of f.
    """

    std: float
    freedom: float
    is_relative: bool


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What a surrogate can say about its own fit. The defaults say nothing special.

    Attributes:
        length_scales: (d,) the distance along each axis over which f changes.
        nugget: (n,) each value's noise variance, in the units of `Surrogate.covariance`.
        noise_std: (n,) each value's standard error, in the units of `Surrogate.predict`.
        is_constant: whether all values were equal, so that it has no uncertainty.
        is_exact: whether it passes through values that have no error of any kind.
        is_analytic: whether it takes f to have every derivative.
        is_rough: whether it takes f to have kinks or jumps.
        interpolates: whether the noise is slight beside the change from one site to the next.
        has_caps: whether it takes f to saturate.
        sense: 1 if it takes f to be the least of several pieces, -1 if the greatest, and else 0.
        noise: that of one measurement of f, if it had to learn that.
        leverage: (n,) each value's weight in the prediction at its own site; 1 if it is exact.
        anomaly: (n,) how far each value stands out from the others, as a fraction of its size.
        irregularity: (n,) how much harder than usual the values near each site are to predict.
    """

    length_scales: Floats
    nugget: Floats
    noise_std: Floats
    is_constant: bool = False
    is_exact: bool = False
    is_analytic: bool = False
    is_rough: bool = False
    interpolates: bool = True
    has_caps: bool = False
    sense: int = 0
    noise: LearntNoise | None = None
    leverage: Floats | None = None
    anomaly: Floats | None = None
    irregularity: Floats | None = None


@dataclass(frozen=True, eq=False)
class Surrogate(ABC):
    """A model of one margin on a box of the unit cube, fitted to the sites `rows` at points `x`.

    A subclass needs a `name`, `fit`, `predict` and `covariance`. It may predict any increasing
    function of the margin that keeps its sign, if `to_margin` undoes that. Its fields must be
    numbers or arrays, unless it overrides `pack` and `unpack`.

    Attributes:
        band_scale: the factor on the size of its errors; see `for_result`.
    """

    rows: Ints
    x: Floats
    band_scale: float = field(default=1.0, kw_only=True)

    name: ClassVar[str]

    @classmethod
    def suits(cls, domain: Domain) -> bool:
        """Whether a run on this domain should use it."""
        return True

    @classmethod
    @abstractmethod
    def fit(cls, data: TrainingData, options: FitOptions) -> "Surrogate":
        """Fit it to data that all have values."""

    @abstractmethod
    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean (q,) and the calibrated standard deviation (q,) at points (q, d)."""

    @abstractmethod
    def covariance(self, x: Floats) -> Floats:
        """The covariance (q, q) of its errors at points (q, d), up to a constant factor."""

    @property
    def diagnostics(self) -> Diagnostics:
        zeros = np.zeros(len(self.x))
        return Diagnostics(np.ones(self.x.shape[1]), nugget=zeros, noise_std=zeros)

    def prepared(self) -> Self:
        """The same surrogate, made quick to predict many times. It may take much more memory."""
        return self

    def mean(self, x: Floats) -> Floats:
        """The first part of `predict`, where that is cheaper alone."""
        return self.predict(x)[0]

    def to_margin(self, value: Floats) -> Floats:
        """The margins that these predicted values stand for."""
        return value

    def nearest(self, x: Floats) -> Ints:
        """For each of these points, the index of the nearest one in its own `x`."""
        from scipy.spatial import KDTree

        return KDTree(self.x).query(x)[1]

    def own_forecast(self, x: Floats) -> Forecast:
        """The margin's distribution at a few points (q, d), by the surrogate's own reckoning."""
        mean, std = self.predict(x)
        return Forecast(mean, MEAN_SIZE * std, _RARE_STDS * std)

    def forecast(self, x: Floats, caution: float = 1.0) -> Forecast:
        """The calibrated distribution at any number of points. `caution` widens it."""
        own, found, around = self.prepared(), np.empty((3, len(x))), self.around(x)
        for rows in chunks(len(x), len(self.x), CHUNK):
            part = own.calibrated(x[rows], around[rows], caution * self.band_scale)
            found[:, rows] = part.mean, part.usual, part.rare
        return Forecast(*found)

    def calibrated(self, x: Floats, around: Ints, caution: float) -> Forecast:
        """The `forecast` at a few points, given the sites `around` them."""
        found = self.own_forecast(x).widened(caution, caution)
        return within_variation(found, self._site_means[around], self.diagnostics.is_exact)

    def around(self, x: Floats) -> Ints:
        """For points (q, d), the indices (q, k) of the sites that surround each."""
        (units, tree), (count, dim) = self._tree, self.x.shape
        return tree.query(x / units, np.arange(1, min(2 * dim + 2, count) + 1))[1]

    @cached_property
    def _tree(self) -> tuple[Floats, Any]:
        from scipy.spatial import KDTree

        # The root discounts an axis on which f hardly depends, but not to nothing.
        units = np.sqrt(self.diagnostics.length_scales)
        return units, KDTree(self.x / units)

    @cached_property
    def _site_means(self) -> Floats:
        return self._mean_many(self.x)

    def _mean_many(self, x: Floats) -> Floats:
        return np.concatenate([self.mean(x[rows]) for rows in chunks(len(x), len(self.x), CHUNK)])

    def margin_std(self, x: Floats) -> Floats:
        """The standard deviation in the margin's own units, without the data's `bias`."""
        return self.forecast(x).usual / MEAN_SIZE

    def surprises(self, new: TrainingData) -> Floats:
        """How many standard deviations each new value lies from its prediction."""
        mean, std = self.predict(new.x)
        return np.abs(new.margin - mean) / np.maximum(np.hypot(std, new.stderr), TINY)

    def for_result(self, renumbered: Ints, caution: float) -> Self:
        """The surrogate that a result keeps, with its sites renumbered and its errors widened."""
        return replace(self, rows=renumbered[self.rows], band_scale=caution)

    def band(self, x: Floats, score: float) -> tuple[Floats, Floats]:
        """The margin, and how far it may lie nearer to 0 for a band of this score."""
        if not score:
            return self.to_margin(self._mean_many(x)), np.zeros(len(x))
        found = self.forecast(x)
        margin, step = self.to_margin(found.mean), found.reach(score)
        moved = self.to_margin(found.mean - np.where(found.mean > 0, step, -step))
        return margin, np.abs(margin - moved)

    @classmethod
    def pack(cls, prefix: str, fits: Sequence[Self | None], dim: int) -> dict[str, Any]:
        """What a result file stores of one surrogate for each patch; some patches have none."""
        return {
            f"{prefix}{number}_{each.name}": np.asarray(getattr(fit, each.name))
            for number, fit in enumerate(fits)
            if fit is not None
            for each in fields(cls)
        }

    @classmethod
    def unpack(
        cls, prefix: str, arrays: Mapping[str, Any], patches: int, sites: Floats
    ) -> tuple[Self | None, ...]:
        """The inverse of `pack`. `sites` are all points of the result, in the unit cube."""

        def restored(start: str) -> Any:
            return cls(**{each.name: arrays[start + each.name][()] for each in fields(cls)})

        starts = (f"{prefix}{number}_" for number in range(patches))
        return tuple(restored(start) if f"{start}rows" in arrays else None for start in starts)
