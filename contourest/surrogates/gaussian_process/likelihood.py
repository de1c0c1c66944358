"""Fitting a Gaussian process: its kernel, its length scales, the noise and the warp of the values.

These maximise the restricted likelihood, under weak priors. The steps are Newton's, with the
average information for a Hessian (AI-REML). From the last fit, two or three steps are enough.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...core.magnitude import TINY
from ..training import TrainingData
from .kernels import KERNELS, Gaussian, Kernel, Matern
from .posterior import LeaveOneOut, Posterior, factorise, solved, whiten
from .warping import LINEAR, OutputWarp

# The parameters are the logarithms of the d length scales, and then of these three.
_COUPLING, _NUGGET, _VARIANCE = -3, -2, -1


@dataclass(frozen=True)
class _Prior:
    """A normal prior on a logarithm, with limits. All are measured from a natural unit.

    Its density is multiplied by the parameter to the power `tilt`.
    """

    mean: float
    precision: float
    low: float
    high: float
    tilt: float = 0.0


# In sides of the patch. The mean is moved to half its diagonal; at the limit an axis is unused.
_LENGTH_PRIOR = _Prior(0.0, 2.0**-2, np.log(2e-3), np.log(1e4))
_COUPLING_PRIOR = _Prior(np.log(0.2), 3.0**-2, -18, 3)  # nearly anything, but not much
# Almost flat in the noise's standard deviation. One that is flat in its logarithm takes a few noisy
# values as exact, since they can always be interpolated.
_NUGGET_PRIOR = _Prior(np.log(1e-2), 1e-3, np.log(1e-14), 8, tilt=0.5)
# In the variance of the values. Known noise can explain them all, but f is hardly ever flat.
_VARIANCE_PRIOR = _Prior(0.0, 0.1, -40, 30)

# Two values alone are a step, as from pass to fail. Its fit is rough, and its length scales are at
# least so many sides. Shorter ones would let it fall back to its mean between sites, in stripes.
_STEP_LENGTH = 2.0

_LONGEST_STEP = 1.5  # in any logarithm; farther out, the quadratic model does not hold
_VARIANCE_LEEWAY = 4  # the variance may take a step this many times longer
_DAMPING = 0.05  # added to the Hessian's diagonal, for parameters that the values do not decide
_MOST_STEPS = 12
# The gains and penalties below are in log likelihood, where 1 is barely evidence.
_NEGLIGIBLE_GAIN = 0.15
# Between these numbers of values a step grows expensive, and the gain must rise to this.
_EXPENSIVE_VALUES, _EXPENSIVE_GAIN = (400, 600), 6.0
_HOPELESS_LEAD = 20  # no climb catches up from this far behind, plus 1 for each value
_MANY_VALUES = 150  # with more, only the two best starts are climbed from
_OTHER_KERNEL_PENALTY = 3.0  # with an unknown noise, which a rough kernel could pass for
_WARP_PENALTY = 2.0  # Akaike's price for a parameter, doubled
# Below this nugget the values are far above their noise, and real however badly a kernel suits.
_LEAST_FADED_NUGGET = 1e-3
_PATTERN_PENALTY = 2.0  # about what a search over kernels gains on pure noise


@dataclass(frozen=True, eq=False)
class Task:
    """What to fit: the data of a patch with these `sides` (d,).

    Attributes:
        warps: those to try besides the first, for values with no known noise.
        logarithm: the first warp, if that is not the linear one.
        rotation: (d, d) if the length scales are to lie along its columns.
    """

    data: TrainingData
    sides: Floats
    warps: tuple[OutputWarp, ...] = ()
    logarithm: OutputWarp | None = None
    rotation: Floats | None = None


@dataclass(frozen=True, eq=False)
class _Trial:
    """One choice of the parameters, whose logarithms are `logs`, with the best warp's number."""

    kernel: Kernel
    logs: Floats
    loss: float
    warp: int
    factor: Floats
    nugget: Floats


def maximise(task: Task, earlier: Posterior | None, search: bool) -> Posterior:
    """The likeliest posterior.

    It improves on an `earlier` one. With `search`, it tries other kernels and length scales too.
    """
    data = task.data
    if np.ptp(data.margin) == 0 and not data.known.any():
        zeros, value = np.zeros(len(data.x)), float(data.margin[0])
        warp, sign = OutputWarp(LINEAR, abs(value) or 1.0), float(np.sign(value))
        return Posterior(data.x, Gaussian(), task.sides, 1.0, warp, sign, 0.0, zeros, zeros)
    likelihood, found = _Likelihood(task), []
    if earlier is not None and earlier.std and earlier.kernel.name in likelihood.kernel_names:
        found.append(likelihood.climb(likelihood.at(earlier.kernel, likelihood.logs_of(earlier))))
    if search or not found:
        found += [likelihood.climb(start) for start in likelihood.other_starts(found)]
    best = min(found, key=lambda trial: trial.loss)
    if data.unknown.any():
        best = likelihood.simplified(best)
    posterior = likelihood.posterior(best)
    if data.known.all() and np.median(best.nugget) > _LEAST_FADED_NUGGET:
        posterior = likelihood.faded(posterior, best)
    return posterior


def pattern_belief(gain: float) -> float:
    """The probability that a pattern in noisy values is real, given its gain in log likelihood."""
    from scipy.special import expit

    return float(expit(gain - _PATTERN_PENALTY))


class _Likelihood:
    """The restricted likelihood of one task's values, with the priors."""

    def __init__(self, task: Task) -> None:
        self.data, self.rotation, self.sides = task.data, task.rotation, task.sides
        data, (self.count, self.dim) = task.data, task.data.x.shape
        self.centred = data.x - data.x.mean(axis=0)
        if task.rotation is not None:
            self.centred = self.centred @ task.rotation
            self.sides = np.sqrt(task.sides**2 @ task.rotation**2)
        unit = float(max(np.abs(data.margin).max(), data.stderr.max()))
        self.first = task.logarithm or OutputWarp(LINEAR, unit)
        self.known = self.first.apply_to_errors(data.margin, data.stderr) ** 2
        self.unknown = data.unknown / (data.unknown.max() or 1)

        self.warps = [self.first, *(() if self.known.any() else task.warps)]
        self.values = np.column_stack([warp.apply(data.margin) for warp in self.warps])
        if task.logarithm:  # noise lowers the mean of a logarithm by half its variance
            self.values += task.logarithm.side * self.known[:, None] / 2
        slopes = np.array([warp.log_slope(data.margin).mean() for warp in self.warps])
        log_jacobian = (self.count - 1) * slopes
        log_jacobian[1:] -= _WARP_PENALTY
        self.log_jacobian = log_jacobian - log_jacobian[0]
        self.first_loss = _WARP_PENALTY * bool(task.logarithm) - log_jacobian[0]

        variance = np.log(self.values[:, 0].var() + np.median(self.known) + TINY)
        priors = [*[_LENGTH_PRIOR] * self.dim, _COUPLING_PRIOR, _NUGGET_PRIOR, _VARIANCE_PRIOR]
        units = np.r_[np.log(self.sides), 0, 0, variance]
        self.centre = units + [each.mean for each in priors]
        self.centre[: self.dim] = np.log(self.sides * np.sqrt(self.dim) / 2)
        self.low = units + [each.low for each in priors]
        self.high = units + [each.high for each in priors]
        self.kernels = KERNELS
        if len(np.unique(data.margin)) == 2 and not data.known.any():
            self.kernels, self.low[: self.dim] = [Matern(0)], np.log(_STEP_LENGTH * self.sides)
        self.precision = np.array([each.precision for each in priors])
        self.tilt = np.array([each.tilt for each in priors]) * self.unknown.any()
        if not self.known.any():  # the best variance then has a closed form
            self.precision[_VARIANCE] = 0

    @property
    def kernel_names(self) -> list[str]:
        return [each.name for each in self.kernels]

    def logs_of(self, earlier: Posterior) -> Floats:
        """An earlier fit's parameters, in this task's units."""
        logs = self.centre.copy()
        logs[: self.dim] = np.log(earlier.length_scales_along(self.rotation))
        logs[_COUPLING] = np.log(earlier.coupling)
        if earlier.warp.shape == self.first.shape:
            ratio = np.log(earlier.warp.unit) - np.log(self.first.unit)
            logs[_VARIANCE] = 2 * (np.log(earlier.std) + ratio)
        if self.unknown.any() and earlier.noise:
            logs[_NUGGET] = np.log(earlier.noise * self.data.unknown.max())
        return logs

    def other_starts(self, found: list[_Trial]) -> list[_Trial]:
        """The most promising results of a coarse search over kernels and length scales."""
        spacing = np.log(self.sides * self.count ** (-1 / self.dim))
        shapes = [np.r_[spacing + np.log(factor), self.centre[_COUPLING:]] for factor in (1.0, 3.0)]
        lengths = np.r_[np.ones(self.dim), 0, 0, 0]
        best = []
        for kernel in self.kernels:
            if self.dim < kernel.least_dim:
                continue
            starts = [shape + lengths * kernel.length_shift for shape in shapes]
            for other in found:
                if kernel.name != other.kernel.name:
                    logs = other.logs + lengths * (kernel.length_shift - other.kernel.length_shift)
                    logs[_COUPLING] = self.centre[_COUPLING]
                    starts.append(logs)
            best.append(min((self.at(kernel, logs) for logs in starts), key=lambda t: t.loss))
        best.sort(key=lambda trial: trial.loss)
        hopeful = min(trial.loss for trial in (*found, *best)) + (self.count + _HOPELESS_LEAD)
        best = [trial for trial in best if trial.loss < hopeful]
        return best if self.count < _MANY_VALUES else best[:2]

    def at(self, kernel: Kernel, logs: Floats) -> _Trial:
        """The loss of these parameters, under the warp that suits them best."""
        logs = np.clip(logs, self.low, self.high)
        scaled = self.centred / np.exp(logs[: self.dim])
        nugget = self.known * np.exp(-logs[_VARIANCE]) + self.unknown * np.exp(logs[_NUGGET])
        factor = factorise(kernel.correlation(scaled, scaled, np.exp(logs[_COUPLING])), nugget)
        ones, residuals = self._residuals(factor, self.values)
        misfit, freedom = (residuals**2).sum(axis=0) + TINY, self.count - 1
        variance = misfit / freedom
        if self.known.any():
            variance = np.full(len(misfit), np.exp(logs[_VARIANCE]))
        losses = (misfit / variance + freedom * np.log(variance)) / 2 - self.log_jacobian
        warp = int(losses.argmin())
        logs[_VARIANCE] = np.log(variance[warp])
        loss = losses[warp] + np.log(factor.diagonal()).sum() + np.log(ones @ ones) / 2
        loss += self._prior_loss(logs)
        if self.unknown.any() and not kernel.is_simplest:
            loss += _OTHER_KERNEL_PENALTY
        return _Trial(kernel, logs, float(loss), warp, factor, nugget)

    def _prior_loss(self, logs: Floats) -> float:
        return self.precision @ (logs - self.centre) ** 2 / 2 - self.tilt @ (logs - self.centre)

    def _residuals(self, factor: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """A column of ones, and the columns less their best constants, all whitened."""
        white = whiten(factor, np.column_stack([np.ones(self.count), columns]))
        ones = white[:, 0]
        return ones, white[:, 1:] - np.outer(ones, ones @ white[:, 1:] / (ones @ ones))

    def _newton_step(self, trial: _Trial) -> tuple[Floats, float]:
        """The step in the logarithms, and the gain that it promises."""
        level, weights, inverse = solved(trial.factor, self.values[:, trial.warp])
        logs = trial.logs
        u = self.centred / np.exp(logs[: self.dim])
        moved, traces = trial.kernel.sensitivities(u, np.exp(logs[_COUPLING]), weights, inverse)
        unknown, known = self.unknown * np.exp(logs[_NUGGET]), self.known * np.exp(-logs[_VARIANCE])
        by_variance = self.values[:, trial.warp] - level - known * weights
        moved, own = np.column_stack([moved, unknown * weights, by_variance]), inverse.diagonal()
        traces = np.r_[traces, own @ unknown, self.count - 1 - own @ known]
        variance, white = np.exp(logs[_VARIANCE]), self._residuals(trial.factor, moved)[1]
        gradient = (traces - weights @ moved / variance) / 2
        gradient += self.precision * (logs - self.centre) - self.tilt
        hessian = white.T @ white / (2 * variance) + np.diag(self.precision + _DAMPING)
        free = np.where(gradient > 0, logs > self.low, logs < self.high)
        free[_VARIANCE] |= not self.known.any()
        step = np.zeros(len(free))
        step[free] = -np.linalg.lstsq(hessian[np.ix_(free, free)], gradient[free])[0]
        return step, float(-gradient @ step / 2)

    def climb(self, trial: _Trial) -> _Trial:
        """Take Newton steps for as long as they gain enough. A step that loses is shortened."""
        negligible = np.interp(self.count, _EXPENSIVE_VALUES, (_NEGLIGIBLE_GAIN, _EXPENSIVE_GAIN))
        for _ in range(_MOST_STEPS):
            step, gain = self._newton_step(trial)
            if not gain > negligible:
                break
            length = max(np.abs(step[:_VARIANCE]).max(), np.abs(step[_VARIANCE]) / _VARIANCE_LEEWAY)
            step *= min(1, _LONGEST_STEP / length)
            tried = (self.at(trial.kernel, trial.logs + step / 3**k) for k in range(3))
            better = next((other for other in tried if other.loss < trial.loss), trial)
            trial, gained = better, trial.loss - better.loss
            if gained < negligible:
                break
        return trial

    def simplified(self, trial: _Trial) -> _Trial:
        """The trial with one length scale for all axes, unless their own are worth 1 each."""
        logs = trial.logs.copy()
        logs[: self.dim] = logs[: self.dim].mean()
        simple = self.at(trial.kernel, logs)
        return simple if simple.loss < trial.loss + self.dim - 1 else trial

    def faded(self, posterior: Posterior, trial: _Trial) -> Posterior:
        """The posterior with its pattern faded, by the probability that noise alone has made it.

        A search over kernels and length scales finds a pattern even in pure noise.
        """
        values, total = self.values[:, 0], np.exp(trial.logs[_VARIANCE]) * (1 + trial.nugget)
        flat = float(np.average(values, weights=1 / total))
        misfit = np.sum((values - flat) ** 2 / total + np.log(total))
        flat_loss = (misfit + np.log(np.sum(1 / total))) / 2
        gain = flat_loss - (trial.loss - self._prior_loss(trial.logs))
        belief = pattern_belief(gain)
        level = flat + belief * (posterior.level - flat)
        return replace(posterior, level=level, weights=belief * posterior.weights)

    def posterior(self, trial: _Trial) -> Posterior:
        """The process that has this trial's parameters."""
        values = self.values[:, trial.warp].copy()
        *length_scales, coupling, noise, variance = np.exp(trial.logs).tolist()
        if self.first.shape != LINEAR:
            values += self.first.side * self.unknown * noise * variance / 2
        level, weights, inverse = solved(trial.factor, values)
        return Posterior(
            x=self.data.x,
            kernel=trial.kernel,
            length_scales=np.array(length_scales),
            coupling=coupling,
            warp=self.warps[trial.warp],
            level=level,
            std=variance**0.5,
            weights=weights,
            nugget=trial.nugget,
            noise=noise / self.data.unknown.max() if self.unknown.any() else 0.0,
            rotation=self.rotation,
            loss=trial.loss + self.first_loss,
            left_out=LeaveOneOut.of(values, weights, inverse, trial.nugget, variance**0.5),
        )
