"""The default surrogate: a Gaussian process whose uncertainty is calibrated on its own data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.magnitude import TINY
from .. import calibration
from ..calibration import MEAN_SIZE
from ..forecast import Forecast
from ..surrogate import Diagnostics, FitOptions, LearntNoise, Surrogate
from ..training import TrainingData
from .bounds import relearnt, within_bounds
from .likelihood import Task, maximise
from .packing import Stored, pack_fits, unpack_fits
from .posterior import LeaveOneOut, Posterior
from .rotation import maximise_rotated
from .warping import LINEAR, curved_warps, plain_logarithm

_EXACT_LEVERAGE = 0.9  # a fit interpolates if its median leverage is above this
_ODD_ERROR = 3.0  # times the median error; a Gaussian exceeds that once in twenty
_LEAST_BEND = 1e-2  # a warp bends no nearer to 0 than this fraction of a patch's small values


@dataclass(frozen=True, eq=False)
class GaussianProcess(Surrogate):
    """A `Posterior`, whose errors are sized by its leave-one-out errors nearby.

    Attributes:
        floor: 0 if the margin rests on 0 and never falls below it.
        bias: as in `TrainingData`, if there is any.
        sharpness: how many times surer it is of the margin's sign than its errors suggest.
        bounds_loss: minus the logarithm of the probability that it gave to the data's bounds.
    """

    posterior: Posterior
    floor: float = -np.inf
    bias: Floats | None = None
    sharpness: float = 1.0
    bounds_loss: float = 0.0

    name = "gaussian process"

    @classmethod
    def fit(cls, data: TrainingData, options: FitOptions) -> Self:
        values, bounds, floor = data[data.bound == 0], data[data.bound != 0], -np.inf
        if data.is_exact or not len(bounds.rows):
            if not (data.noisy or len(bounds.rows)):
                margin, floor = _off_plateau(data.margin)
                values = replace(values, margin=margin)
            posterior = _likeliest(values, options)
        else:  # noisy values alone show too little of f, so the bounds first count as values
            posterior = _likeliest(both := values.joined(bounds), options)
            if len(values.rows) < 2 or not posterior.std:
                values, bounds = both, bounds[:0]
            else:
                posterior = relearnt(posterior, values, bounds, options.high - options.low)
        bias = values.bias if values.bias.any() else None
        fit = cls(values.rows, values.x, posterior, floor, bias, _sharpness(posterior))
        return fit._within(bounds) if len(bounds.rows) and posterior.std else fit

    def _within(self, bounds: TrainingData) -> Self:
        """The same fit, which also respects these bounds."""
        posterior, used, loss = within_bounds(self.posterior, bounds)
        return replace(
            self,
            rows=np.r_[self.rows, bounds.rows[used]],
            x=posterior.x,
            posterior=posterior,
            bounds_loss=loss,
            bias=None if self.bias is None else np.r_[self.bias, bounds.bias[used]],
        )

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        found = self.own_forecast(x)
        return found.mean, found.usual * (self.sharpness / MEAN_SIZE)

    def own_forecast(self, x: Floats) -> Forecast:
        if (left_out := self.posterior.left_out) is None:
            return Forecast(self.mean(x), *np.zeros((2, len(x))))
        mean, std, weights = self.posterior.predict_weighted(x)
        std *= calibration.local_inflation(weights, left_out.error, left_out.std) / self.sharpness
        if self.bias is not None:  # a bias moves the contour, however sharp the fit is
            std = np.hypot(std, self.bias[self.nearest(x)] * self.posterior.warp.mean_slope(mean))
        usual, typical = MEAN_SIZE * std, left_out.typical_move
        return Forecast(
            mean, usual, calibration.rare_error(usual, weights, left_out.error, typical)
        )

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
            is_exact=not (own.nugget.any() or (self.bias is not None and self.bias.any())),
            is_analytic=own.kernel.is_analytic,
            is_rough=own.kernel.is_rough,
            interpolates=_interpolates(own),
            noise=_learnt_noise(own),
            leverage=left_out.leverage if left_out else None,
            anomaly=_anomaly(left_out) if left_out else None,
            irregularity=left_out.inflation / np.median(left_out.inflation) if left_out else None,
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

    def in_margins(self, found: Forecast) -> Forecast:
        """One of its forecasts in the margin's own units, with the same score."""
        run = 1 / np.maximum(self.posterior.warp.mean_slope(found.mean), TINY)
        return replace(found.widened(run, run), mean=self.to_margin(found.mean))

    def margin_std(self, x: Floats) -> Floats:
        return self.in_margins(replace(self, bias=None).own_forecast(x)).usual / MEAN_SIZE

    def surprises(self, new: TrainingData) -> Floats:
        own = self.posterior
        mean, std = replace(self, bias=None).predict(new.x)  # the new values share that bias
        known = own.warp.apply_to_errors(own.warp.invert(mean), new.stderr)
        noise = np.hypot(known, np.sqrt(new.unknown * own.noise) * own.std)
        with np.errstate(over="ignore"):
            error = np.abs(own.warp.apply(new.margin) - mean)
            return error / np.maximum(np.hypot(std, noise), TINY)

    def for_result(self, renumbered: Ints, caution: float) -> Self:
        posterior = self.posterior.with_misfits(caution * self.posterior.misfits)
        return replace(self, rows=renumbered[self.rows], posterior=posterior)

    @classmethod
    def pack(cls, prefix: str, fits: Sequence[Self | None], dim: int) -> dict[str, Any]:
        stored = [
            None if f is None else Stored(f.rows, f.posterior, f.floor, f.bias, f.sharpness)
            for f in fits
        ]
        return pack_fits(prefix, stored, dim)

    @classmethod
    def unpack(
        cls, prefix: str, arrays: Mapping[str, Any], patches: int, sites: Floats
    ) -> tuple[Self | None, ...]:
        stored = unpack_fits(prefix, arrays, patches, sites)
        return tuple(each and cls(each[0], sites[each[0]], *each[1:]) for each in stored)


def _likeliest(data: TrainingData, options: FitOptions) -> Posterior:
    """The best posterior on these values, under any warp that suits them."""
    task = Task(data, options.high - options.low)
    if not data.noisy:  # most curved warps would bias the mean of noisy values
        task = replace(task, warps=curved_warps(data.margin, data.threshold, _least_bend(options)))
    tasks = [task]
    if (data.noisy or data.known.any()) and not data.bias.any():
        logarithm = plain_logarithm(data.margin, data.threshold, data.stderr)
        tasks += [replace(task, logarithm=logarithm)] if logarithm else []
    maximiser = maximise_rotated if options.may_rotate else maximise
    earlier = options.earlier and options.earlier.posterior
    return min((maximiser(each, earlier, options.search) for each in tasks), key=lambda p: p.loss)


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


def _learnt_noise(posterior: Posterior) -> LearntNoise | None:
    if not posterior.noise or posterior.left_out is None:
        return None
    std, warp = posterior.std * np.sqrt(posterior.noise), posterior.warp
    freedom, is_relative = float(np.sum(1 - posterior.left_out.leverage)), warp.shape != LINEAR
    return LearntNoise(std if is_relative else warp.unit * std, freedom, is_relative)


def _sharpness(posterior: Posterior) -> float:
    own = posterior.left_out
    if noise := _learnt_noise(posterior):
        return 1 / calibration.student_factor(noise.freedom)
    if own is None or not (posterior.kernel.is_rough and _interpolates(posterior)):
        return 1.0
    return calibration.sharpness(own.values, own.values - own.error, own.std * own.inflation)


def _anomaly(left_out: LeaveOneOut) -> Floats:
    """Each leave-one-out error as a fraction of its value's size, if it is far above the rest."""
    surprise, size = (left_out.error / left_out.std) ** 2, np.abs(left_out.values)
    odd = surprise / (surprise + _ODD_ERROR**2 * np.median(surprise) + TINY)
    return odd**2 * np.abs(left_out.error) / (size + left_out.values.std() + TINY)
