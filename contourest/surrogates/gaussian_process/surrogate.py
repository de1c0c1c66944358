"""The default surrogate: a Gaussian process whose uncertainty is calibrated on its own data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.chunks import chunks
from ...core.magnitude import TINY
from .. import corrections
from ..surrogate import CHUNK, LEAST_STD, Diagnostics, FitOptions, Surrogate
from ..tails import wrong_side
from ..training import TrainingData
from .bounds import within_bounds
from .kernels import squared_distances
from .likelihood import Task, maximise
from .packing import Stored, pack_fits, unpack_fits
from .posterior import LeaveOneOut, Posterior
from .rotation import maximise_rotated
from .warping import OutputWarp, curved_warps

_EXACT_LEVERAGE = 0.9  # a fit interpolates if its median leverage is above this
_ODD_ERROR = 3.0  # times the median error; a Gaussian exceeds that once in twenty
_LEAST_BEND = 1e-2  # a warp bends no nearer to 0 than this fraction of a patch's small values


@dataclass(frozen=True, eq=False)
class GaussianProcess(Surrogate):
    """A `Posterior`, with the corrections that its leave-one-out errors call for.

    Attributes:
        inflation: (n,) the factor on the standard deviation near each site.
        floor: 0 if the margin rests on 0 and never falls below it.
        bias: as in `TrainingData`, if there is any.
        sharpness: as in `Diagnostics`.
        bounds_loss: minus the logarithm of the probability that it gave to the data's bounds.
    """

    posterior: Posterior
    inflation: Floats
    floor: float = -np.inf
    bias: Floats | None = None
    sharpness: float = 1.0
    bounds_loss: float = 0.0

    name = "gaussian process"

    @classmethod
    def fit(cls, data: TrainingData, options: FitOptions) -> Self:
        warps, floor = tuple[OutputWarp, ...](), -np.inf
        if not data.noisy:  # a curved warp would bias the mean of noisy values
            margin, floor = (data.margin, floor) if data.bound.any() else _off_plateau(data.margin)
            warps = curved_warps(margin, data.threshold, _least_bend(options))
            data = replace(data, margin=margin)
        data, bounds = data[data.bound == 0], data[data.bound != 0]
        maximiser = maximise_rotated if options.may_rotate else maximise
        task = Task(data, options.high - options.low, warps)
        posterior = maximiser(task, options.earlier and options.earlier.posterior, options.search)
        inflation, sharpness = _calibration(posterior)
        bias = data.bias if data.bias.any() else None
        fit = cls(data.rows, data.x, posterior, inflation, floor, bias, sharpness)
        return fit._within(bounds) if len(bounds.rows) and posterior.std else fit

    def _within(self, bounds: TrainingData) -> Self:
        """The same fit, which also respects these bounds."""
        own, nearest = self.posterior, self.nearest(bounds.x)
        limit, nugget = own.warp.apply(bounds.margin), own.nugget[nearest]
        posterior, used, loss = within_bounds(own, bounds.x, limit, bounds.bound, nugget)
        return replace(
            self,
            rows=np.r_[self.rows, bounds.rows[used]],
            x=posterior.x,
            posterior=posterior,
            bounds_loss=loss,
            inflation=np.r_[self.inflation, self.inflation[nearest[used]]],
            bias=None if self.bias is None else np.r_[self.bias, bounds.bias[used]],
        )

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        mean, std = self.posterior.predict(x)
        if not self.posterior.std:
            return mean, std
        nearest = self.nearest(x)
        std *= self.inflation[nearest]
        if self.bias is not None:  # a bias moves the contour, however sharp the fit is
            bias = self.bias[nearest] * self.sharpness * self.posterior.warp.mean_slope(mean)
            std = np.hypot(std, bias)
        return mean, std

    def covariance(self, x: Floats) -> Floats:
        return self.posterior.covariance(x)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        own, left_out = self.posterior, self.posterior.left_out
        return Diagnostics(
            length_scales=own.length_scales_along(None),
            nugget=own.nugget,
            noise_std=own.std * np.sqrt(own.nugget),
            is_constant=not own.std,
            is_rough=own.kernel.is_rough,
            is_analytic=own.kernel.is_analytic,
            interpolates=_interpolates(own),
            sharpness=self.sharpness,
            learnt_noise=own.warp.unit * own.std * np.sqrt(own.noise),
            leverage=left_out.leverage if left_out else None,
            anomaly=_anomaly(left_out) if left_out else None,
            irregularity=self.inflation / np.median(self.inflation) if own.std else None,
        )

    def prepared(self) -> Self:
        if self.posterior.factor is not None:
            return self
        return replace(self, posterior=self.posterior.factorised())

    def mean(self, x: Floats) -> Floats:
        return self.posterior.mean(x)

    def to_margin(self, value: Floats) -> Floats:
        return np.maximum(self.posterior.warp.invert(value), self.floor)

    def nearest(self, x: Floats) -> Ints:
        return self.posterior.nearest(x)

    @property
    def loss(self) -> float:
        """Minus the logarithm of the likelihood of its values and bounds."""
        return self.posterior.loss + self.bounds_loss

    @property
    def exact_rows(self) -> Ints:
        """The sites whose values it interpolates. They come before any that only give a bound."""
        return self.rows[self.posterior.nugget == 0]

    def predict_margin(self, x: Floats) -> tuple[Floats, Floats]:
        """`predict_sign` in the margin's own units."""
        mean, std = self.predict_many(x)
        slope = np.maximum(self.posterior.warp.mean_slope(mean), TINY)
        return self.to_margin(mean), np.maximum(std / self.sharpness, LEAST_STD) / slope

    def margin_std(self, x: Floats) -> Floats:
        return replace(self, bias=None).predict_margin(x)[1]

    def surprises(self, new: TrainingData) -> Floats:
        own = self.posterior
        mean, std = replace(self, bias=None).predict(new.x)  # the new values share that bias
        noise = np.hypot(new.stderr / own.warp.unit, np.sqrt(new.unknown * own.noise) * own.std)
        with np.errstate(over="ignore"):
            error = np.abs(own.warp.apply(new.margin) - mean)
            return error / np.maximum(np.hypot(std, noise), TINY)

    def for_result(self, renumbered: Ints, caution: float) -> Self:
        kernel, inflation = self.posterior.kernel, self.inflation
        if not (kernel.is_rough and _interpolates(self.posterior)):
            inflation = np.maximum(inflation, corrections.LEAST_BAND_INFLATION)
        elif not kernel.allows_jumps:
            inflation = inflation * corrections.KINK_IN_BAND
        return replace(
            self, rows=renumbered[self.rows], inflation=caution * inflation, sharpness=1.0
        )

    def band(self, x: Floats, reach: float) -> tuple[Floats, Floats]:
        own, least = self.prepared() if reach else self, 0.0
        if reach and own.posterior.std and not own.posterior.nugget.any():
            least = corrections.least_band_std(own.posterior.left_out_errors())
        margin, width = np.empty(len(x)), np.zeros(len(x))
        for rows in chunks(len(x), len(self.x), CHUNK):
            mean = own.mean(x[rows])
            margin[rows] = own.to_margin(mean)
            if reach:
                step = np.copysign(reach * np.maximum(own.predict(x[rows])[1], least), mean)
                width[rows] = np.abs(margin[rows] - own.to_margin(mean - step))
        return margin, width

    @classmethod
    def pack(cls, prefix: str, fits: Sequence[Self | None], dim: int) -> dict[str, Any]:
        stored = [
            None if f is None else Stored(f.rows, f.posterior, f.inflation, f.floor, f.bias)
            for f in fits
        ]
        return pack_fits(prefix, stored, dim)

    @classmethod
    def unpack(
        cls, prefix: str, arrays: Mapping[str, Any], patches: int, sites: Floats
    ) -> tuple[Self | None, ...]:
        stored = unpack_fits(prefix, arrays, patches, sites)
        return tuple(each and cls(each[0], sites[each[0]], *each[1:]) for each in stored)


def _off_plateau(margin: Floats) -> tuple[Floats, float]:
    """The margin with any plateau of zeros moved inside, where it belongs; and its floor."""
    if np.sum(margin == 0) < 2 or not margin.any():
        return margin, -np.inf
    depth = -margin[margin > 0].min() if margin.max() > 0 else margin.min()
    return np.where(margin == 0, depth, margin), 0.0 if margin.min() == 0 else -np.inf


def _least_bend(options: FitOptions) -> float:
    """The least size at which a warp may bend: far below the last smooth fit's usual values.

    Points are put on the contour, so many margins are tiny. A warp that magnifies those would win
    the likelihood with a fit that knows nothing but their size.
    """
    earlier, low, high = options.earlier, options.low, options.high
    if earlier is None or earlier.posterior.kernel.is_rough or not earlier.posterior.std:
        return 0.0
    probes = low + (high - low) * np.random.default_rng(0).random((100, len(low)))
    sizes = np.abs(earlier.to_margin(earlier.mean(probes)))
    return _LEAST_BEND * float(np.quantile(sizes, 0.1, method="lower"))


def _interpolates(posterior: Posterior) -> bool:
    left_out = posterior.left_out
    return left_out is None or bool(np.median(left_out.leverage) > _EXACT_LEVERAGE)


def _calibration(posterior: Posterior) -> tuple[Floats, float]:
    """The inflation at each site, and the sharpness."""
    if (left_out := posterior.left_out) is None:
        return np.zeros(len(posterior.x)), 1.0
    scaled, count = posterior.scaled(posterior.x), 4 + 2 * posterior.x.shape[1]
    neighbours = np.argsort(squared_distances(scaled, scaled), axis=1)[:, :count]
    inflation = corrections.local_inflation(
        left_out.error / left_out.std, left_out.leverage, neighbours
    )
    if not posterior.kernel.is_rough:
        return inflation, 1.0
    if not _interpolates(posterior):
        return inflation * corrections.ROUNDED_KINK, 1.0
    values, std = left_out.values, left_out.std * inflation
    return inflation, corrections.sharpness(values, values - left_out.error, std, wrong_side)


def _anomaly(left_out: LeaveOneOut) -> Floats:
    """Each leave-one-out error as a fraction of its value's size, if it is far above the rest."""
    surprise, size = (left_out.error / left_out.std) ** 2, np.abs(left_out.values)
    odd = surprise / (surprise + _ODD_ERROR**2 * np.median(surprise) + TINY)
    return odd**2 * np.abs(left_out.error) / (size + np.median(size) + TINY)
