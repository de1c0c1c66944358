"""Learning a fit: the kernel, its lengths, the noise and the scaling of the values.

They maximise the restricted likelihood, under weak priors. The steps are Newton's, with the average
information for a Hessian (AI-REML). From the last fit, two or three are enough.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, Ints
from .calibration import calibrated
from .fit import Fit, factorise, whiten
from .kernels import KERNELS, Additive, Matern
from .scaling import LINEAR, Scaling, curved_scalings

# In logarithms: the prior deviation of a length about half the patch's diagonal, and its limits
# in units of the patch's side. The longest makes an axis as good as unused.
_LENGTH_SPREAD, _SHORTEST, _LONGEST = 2.0, np.log(2e-3), np.log(1e4)
_FIRST_NUGGET, _LEAST_NUGGET = np.log(1e-2), np.log(1e-14)  # of a noise that nothing tells
_FIRST_COUPLING, _COUPLING_SPREAD = np.log(0.2), 3.0  # the prior: nearly anything, but not much
_LONGEST_STEP = 1.5  # in any logarithm: farther out, the quadratic model does not hold
_NEGLIGIBLE_GAIN = 0.15  # in log likelihood, where 1 is barely evidence
# Between these numbers of values a step grows dear, and must gain up to 1% for each prediction.
_DEAR_VALUES, _DEAR_GAIN = (400, 600), 6.0
_MOST_STEPS = 12
_HOPELESS = 1.0  # in log likelihood for each value: no climb makes up for a start this far behind
_MANY_VALUES = 150  # from which a climb is dear, and the coarse search is a good guide
_OTHER_KERNEL_PENALTY = 3.0  # beside an unknown noise, which a rough kernel can pass for
_PATTERN_PENALTY = 2.0  # in log likelihood: about what that search gains on pure noise
# Values far above their noise are real, however badly a kernel suits them, as at a wall.
_LEAST_FADED_NUGGET = 1e-3
_CURVE_PENALTY = 2.0  # in log likelihood: Akaike's price for a parameter, doubled


@dataclass(frozen=True, eq=False)
class Training:
    """Values of f - threshold at points (n, d) in and around a patch with these `sides` (d,).

    The noise variance of each is `known` plus an unknown multiple of `unknown`; the former is
    of values measured in `noise_unit`. With a `threshold`,
    the values may be scaled by a curve, which would bias the mean of noisy ones.
    """

    rows: Ints
    x: Floats
    offset: Floats
    known: Floats
    unknown: Floats
    sides: Floats
    threshold: float | None
    least_bend: float = 0.0
    noise_unit: float = 1.0
    rotation: Floats | None = None


@dataclass(frozen=True, eq=False)
class _Trial:
    """`logs` are those of the lengths, the coupling, the unknown nugget and the variance."""

    kernel: int
    logs: Floats
    loss: float
    scaling: int
    factor: Floats
    nugget: Floats


def learn(data: Training, earlier: Fit | None, search: bool) -> Fit:
    """Improve on an earlier fit's parameters. With `search`, try other kernels and lengths too."""
    return learn_with_loss(data, earlier, search)[0]


def learn_with_loss(data: Training, earlier: Fit | None, search: bool) -> tuple[Fit, float]:
    """Also minus the logarithm of its likelihood, to compare fits to the same values."""
    if np.ptp(data.offset) == 0 and not data.known.any():
        zeros, value = np.zeros(len(data.x)), float(data.offset[0])
        shape = 0, data.sides, 1.0, Scaling(LINEAR, abs(value) or 1.0)
        return Fit(data.rows, data.x, *shape, float(np.sign(value)), 0.0, zeros, zeros, zeros), 0.0
    likelihood = _Likelihood(data)
    starts = []
    if earlier is not None and earlier.deviation:
        starts.append(likelihood.at(earlier.kernel, likelihood.logs_of(earlier)))
    found = [likelihood.climb(start) for start in starts]
    if search or not found:
        found += [likelihood.climb(start) for start in likelihood.other_starts(found)]
    best = min(found, key=lambda trial: trial.loss)
    best = likelihood.simplified(best) if data.unknown.any() else best
    fit = likelihood.fit(best)
    is_faint = data.known.all() and np.median(fit.nugget) > _LEAST_FADED_NUGGET
    return likelihood.discounted(fit, best) if is_faint else fit, best.loss


class _Likelihood:
    def __init__(self, data: Training) -> None:
        self.centred = data.x - data.x.mean(axis=0)
        if (rotation := data.rotation) is not None:
            self.centred = self.centred @ rotation
            data = replace(data, sides=np.sqrt(data.sides**2 @ rotation**2))
        self.data, (self.count, self.dim) = data, data.x.shape
        stderr = data.noise_unit * np.sqrt(data.known)
        self.unit = float(max(np.abs(data.offset).max(), stderr.max()))
        self.known = (stderr / self.unit) ** 2
        self.unknown = data.unknown / (data.unknown.max() or 1)
        self.scalings, self.values, self.stretch = self._scalings()
        spread = np.log(self.values[:, 0].var() + np.median(self.known) + 1e-300)
        self.centre = np.r_[
            np.log(data.sides * np.sqrt(self.dim) / 2), _FIRST_COUPLING, _FIRST_NUGGET, spread
        ]
        # A known noise can explain all the values, but f is hardly ever flat beneath it.
        self.precision = np.r_[
            np.full(self.dim, _LENGTH_SPREAD**-2),
            _COUPLING_SPREAD**-2,
            1e-3,
            0.1 * self.known.any(),
        ]
        self.low = np.r_[np.log(data.sides) + _SHORTEST, -18, _LEAST_NUGGET, spread - 40]
        self.high = np.r_[np.log(data.sides) + _LONGEST, 3, 8, spread + 30]

    def _scalings(self) -> tuple[list[Scaling], Floats, Floats]:
        """Those to try, the values (n, scalings) under each, and each one's log Jacobian."""
        offset, scalings = self.data.offset, [Scaling(LINEAR, self.unit)]
        if self.data.threshold is not None and not self.known.any():
            scalings += curved_scalings(offset, self.data.threshold, self.data.least_bend)
        stretch = (self.count - 1) * np.array([each.log_slope(offset).mean() for each in scalings])
        stretch[1:] -= _CURVE_PENALTY
        return scalings, np.column_stack([s.apply(offset) for s in scalings]), stretch - stretch[0]

    def logs_of(self, fit: Fit) -> Floats:
        logs = self.centre.copy()
        logs[: self.dim] = np.log(fit.lengths_along(self.data.rotation))
        logs[-3] = np.log(fit.coupling)
        logs[-1] = 2 * (np.log(fit.deviation) + np.log(fit.scaling.unit) - np.log(self.unit))
        if self.unknown.any() and fit.noise:
            logs[-2] = np.log(fit.noise * self.data.unknown.max())
        return logs

    def other_starts(self, found: list[_Trial]) -> list[_Trial]:
        """The most promising of a coarse search over kernels and a common factor of lengths."""
        spacing = np.log(self.data.sides * self.count ** (-1 / self.dim))
        shapes = [np.r_[spacing + np.log(factor), self.centre[-3:]] for factor in (1.0, 3.0)]
        along = np.r_[np.ones(self.dim), 0, 0, 0]
        # The same values call for longer lengths under a Matern kernel, and shorter additive ones.
        longer = [
            isinstance(kernel, Matern) - isinstance(kernel, Additive) / 2 for kernel in KERNELS
        ]
        best = []
        for kernel in range(len(KERNELS) - (self.dim == 1)):
            starts = [shape + along * longer[kernel] for shape in shapes]
            for other in found:
                if kernel != other.kernel:
                    logs = other.logs + along * (longer[kernel] - longer[other.kernel])
                    starts.append(np.r_[logs[:-3], self.centre[-3], logs[-2:]])
            best.append(min((self.at(kernel, logs) for logs in starts), key=lambda t: t.loss))
        best.sort(key=lambda trial: trial.loss)
        hopeful = min(trial.loss for trial in (*found, *best)) + _HOPELESS * (self.count + 20)
        best = [trial for trial in best if trial.loss < hopeful]
        return best if self.count < _MANY_VALUES else best[:2]

    def at(self, kernel: int, logs: Floats) -> _Trial:
        logs = np.clip(logs, self.low, self.high)
        scaled = self.centred / np.exp(logs[: self.dim])
        nugget = self.known * np.exp(-logs[-1]) + self.unknown * np.exp(logs[-2])
        factor = factorise(KERNELS[kernel].correlation(scaled, scaled, np.exp(logs[-3])), nugget)
        ones, residuals = self._residuals(factor, self.values)
        misfit, freedom = (residuals**2).sum(axis=0) + 1e-300, self.count - 1
        variance = np.full(len(misfit), np.exp(logs[-1])) if self.known.any() else misfit / freedom
        losses = (misfit / variance + freedom * np.log(variance)) / 2 - self.stretch
        scaling = int(losses.argmin())
        logs[-1] = np.log(variance[scaling])
        loss = losses[scaling] + np.log(factor.diagonal()).sum() + np.log(ones @ ones) / 2
        loss += self.precision @ (logs - self.centre) ** 2 / 2
        loss += _OTHER_KERNEL_PENALTY * (kernel > 0 and self.unknown.any())
        return _Trial(kernel, logs, float(loss), scaling, factor, nugget)

    def _residuals(self, factor: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """A column of ones, and the columns less their best constants, all whitened."""
        white = whiten(factor, np.column_stack([np.ones(self.count), columns]))
        ones = white[:, 0]
        return ones, white[:, 1:] - np.outer(ones, ones @ white[:, 1:] / (ones @ ones))

    def _solved(self, trial: _Trial) -> tuple[float, Floats, Floats]:
        """The mean, the weights, and the inverse correlation with the mean projected out."""
        from scipy.linalg import cho_solve
        from scipy.linalg.lapack import dpotri

        values, factor = self.values[:, trial.scaling], (trial.factor, True)
        pull = cho_solve(factor, np.ones(self.count), check_finite=False)
        mean = float(pull @ values / pull.sum())
        inverse = dpotri(trial.factor, lower=True)[0]
        inverse = inverse + inverse.T - np.outer(pull, pull / pull.sum())
        inverse.flat[:: self.count + 1] = (inverse.diagonal() - pull**2 / pull.sum()) / 2
        return mean, cho_solve(factor, values - mean, check_finite=False), inverse

    def _newton_step(self, trial: _Trial) -> tuple[Floats, float]:
        """The step in the logarithms, and the gain that it promises."""
        mean, weights, inverse = self._solved(trial)
        u = self.centred / np.exp(trial.logs[: self.dim])
        kernel, coupling = KERNELS[trial.kernel], np.exp(trial.logs[-3])
        moved, traces = kernel.sensitivities(u, coupling, weights, inverse)
        unknown, known = self.unknown * np.exp(trial.logs[-2]), self.known * np.exp(-trial.logs[-1])
        by_variance = self.values[:, trial.scaling] - mean - known * weights
        moved, own = np.column_stack([moved, unknown * weights, by_variance]), inverse.diagonal()
        traces = np.r_[traces, own @ unknown, self.count - 1 - own @ known]
        variance, white = np.exp(trial.logs[-1]), self._residuals(trial.factor, moved)[1]
        gradient = (traces - weights @ moved / variance) / 2
        gradient += self.precision * (trial.logs - self.centre)
        hessian = white.T @ white / (2 * variance) + np.diag(self.precision + 0.05)
        free = np.where(gradient > 0, trial.logs > self.low, trial.logs < self.high)
        free[-1] |= not self.known.any()
        step = np.zeros(len(free))
        step[free] = -np.linalg.lstsq(hessian[np.ix_(free, free)], gradient[free])[0]
        return step, float(-gradient @ step / 2)

    def climb(self, trial: _Trial) -> _Trial:
        negligible = float(np.interp(self.count, _DEAR_VALUES, (_NEGLIGIBLE_GAIN, _DEAR_GAIN)))
        for _ in range(_MOST_STEPS):
            step, gain = self._newton_step(trial)
            if not gain > negligible:
                break
            step *= min(1, _LONGEST_STEP / max(np.abs(step[:-1]).max(), np.abs(step[-1]) / 4))
            tried = (self.at(trial.kernel, trial.logs + step / 3**k) for k in range(3))
            better = next((other for other in tried if other.loss < trial.loss), trial)
            trial, gained = better, trial.loss - better.loss
            if gained < negligible:
                break
        return trial

    def simplified(self, trial: _Trial) -> _Trial:
        """With one length for all axes, unless their own are worth Akaike's price of 1 each."""
        logs = trial.logs.copy()
        logs[: self.dim] = logs[: self.dim].mean()
        simple = self.at(trial.kernel, logs)
        return simple if simple.loss < trial.loss + self.dim - 1 else trial

    def discounted(self, fit: Fit, trial: _Trial) -> Fit:
        """With its pattern faded by the chance that f varies too finely for these points to show.

        A search over kernels and lengths finds a pattern even in pure noise.
        """
        from scipy.special import expit

        values, total = self.values[:, 0], np.exp(trial.logs[-1]) * (1 + trial.nugget)
        mean = float(np.average(values, weights=1 / total))
        loss = (
            np.sum((values - mean) ** 2 / total + np.log(total)) + np.log(np.sum(1 / total))
        ) / 2
        prior = self.precision @ (trial.logs - self.centre) ** 2 / 2
        belief = float(expit(loss - (trial.loss - prior) - _PATTERN_PENALTY))
        return replace(fit, mean=mean + belief * (fit.mean - mean), weights=belief * fit.weights)

    def fit(self, trial: _Trial) -> Fit:
        mean, weights, inverse = self._solved(trial)
        *lengths, coupling, noise, variance = np.exp(trial.logs).tolist()
        fit = Fit(
            rows=self.data.rows,
            x=self.data.x,
            kernel=trial.kernel,
            lengths=np.array(lengths),
            coupling=coupling,
            scaling=self.scalings[trial.scaling],
            mean=mean,
            deviation=variance**0.5,
            weights=weights,
            nugget=trial.nugget,
            inflation=np.ones(self.count),
            rotation=self.data.rotation,
            noise=noise / self.data.unknown.max() if self.unknown.any() else 0.0,
        )
        return calibrated(fit, self.values[:, trial.scaling], inverse.diagonal())
