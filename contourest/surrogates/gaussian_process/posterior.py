"""A Gaussian process with an unknown constant mean, conditioned on values (ordinary kriging)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.magnitude import TINY
from ..calibration import local_inflation
from .kernels import Kernel, squared_distances
from .warping import OutputWarp

# Added to the diagonal of a correlation matrix. It is ten times the rounding at 1,000 points.
JITTER = 1e-13
_JITTER_GROWTH = 30  # each time that the matrix still cannot be factorised
_STEP = 1e-3  # the step for slopes, as a fraction of the sites' spread; far above any rounding


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """How well each of the warped `values` (n,) is predicted from all the others.

    Attributes:
        error, std: (n,) the error of that prediction, and the size that the process expects of it.
        leverage: (n,) the value's weight in the posterior mean at its own point.
        inflation: (n,) how many times larger than expected the errors around each point are.
        misfit: (n,) the size of each error, in its own `std`.
    """

    values: Floats
    error: Floats
    std: Floats
    leverage: Floats
    inflation: Floats
    misfit: Floats

    @staticmethod
    def of(
        values: Floats, weights: Floats, inverse: Floats, nugget: Floats, std: float
    ) -> "LeaveOneOut":
        """From the terms of a `Posterior`, and the inverse that `solved` gives."""
        precision = np.maximum(inverse.diagonal(), TINY)
        error, stds = weights / precision, std / np.sqrt(precision)
        leverage = np.clip(1 - nugget * precision, 0, 1)
        inflation = local_inflation(np.abs(inverse), error, stds)
        return LeaveOneOut(values, error, stds, leverage, inflation, np.abs(error) / stds)

    @cached_property
    def typical_move(self) -> float:
        """The median change of the mean at a point, when that point's value is left out."""
        return float(np.median(np.abs(self.error) * self.leverage))


@dataclass(frozen=True, eq=False)
class Posterior:
    """The process for a margin under a `warp`, given its values at points `x` (n, d).

    Attributes:
        kernel, length_scales, coupling: the correlation function, and its parameters.
        level, std: the process's own mean and standard deviation. `std` is 0 for equal values.
        weights: (n,) the weight of the kernel at each point, in the posterior mean.
        nugget: (n,) each value's noise variance, divided by the variance of the process.
        noise: the nugget that was learnt for each unit of `TrainingData.unknown`.
        rotation: (d, d) if the length scales lie along its columns, and not along the axes.
        loss: minus the logarithm of the margins' likelihood, by which fits to them are compared.
        left_out: None for equal values.
        factor: the Cholesky factor (n, n), which is too large to keep. See `factorised`.
    """

    x: Floats
    kernel: Kernel
    length_scales: Floats
    coupling: float
    warp: OutputWarp
    level: float
    std: float
    weights: Floats
    nugget: Floats
    noise: float = 0.0
    rotation: Floats | None = None
    loss: float = 0.0
    left_out: LeaveOneOut | None = None
    factor: Floats | None = None

    def scaled(self, x: Floats) -> Floats:
        """Points in units of the length scales, from a nearby origin that keeps their digits."""
        x = x - self.x[0]
        return (x if self.rotation is None else x @ self.rotation) / self.length_scales

    def length_scales_along(self, rotation: Floats | None) -> Floats:
        """The length scales along the columns of a rotation, or along the axes."""
        if rotation is self.rotation:
            return self.length_scales
        directions = np.eye(self.x.shape[1]) if rotation is None else rotation.T
        return 1 / np.linalg.norm(self.scaled(self.x[0] + directions), axis=1)

    def correlation(self, a: Floats, b: Floats) -> Floats:
        """The prior correlation between all rows of `a` and of `b`."""
        return self.kernel.correlation(self.scaled(a), self.scaled(b), self.coupling)

    def nearest(self, x: Floats) -> Ints:
        """For each of these points, the index of its own point that is most correlated with it."""
        return squared_distances(self.scaled(x), self.scaled(self.x)).argmin(axis=1)

    def factorised(self) -> "Posterior":
        """The same posterior with its `factor`, so that each use need not compute it."""
        return replace(self, factor=self._factor()) if self.std and self.factor is None else self

    def _factor(self) -> Floats:
        if self.factor is not None:
            return self.factor
        return factorise(self.correlation(self.x, self.x), self.nugget)

    def mean(self, x: Floats) -> Floats:
        """The posterior mean at points (q, d)."""
        if not self.std:
            return np.full(len(x), self.level)
        return self.level + self.correlation(x, self.x) @ self.weights

    def slopes(self) -> Floats:
        """The gradient (n, d) of the mean at its own points."""
        step = _STEP * self.x.std()
        moves = step * np.eye(self.x.shape[1])
        rises = [self.mean(self.x + move) - self.mean(self.x - move) for move in moves]
        return np.column_stack(rises) / (2 * step)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and standard deviation at points (q, d)."""
        if not self.std:
            return self.mean(x), np.zeros(len(x))
        correlation = self.correlation(self.x, x)
        explained, of_level, _ = self._explained(correlation)
        return self.level + self.weights @ correlation, self._std(explained, of_level)

    def predict_weighted(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """`predict`, and the size (n, q) of each value's weight in each mean. `std` is not 0."""
        from scipy.linalg.blas import dger, dtrsm

        own, correlation = self.factorised(), self.correlation(self.x, x)
        explained, of_level, ones = own._explained(correlation)
        mean, std = self.level + self.weights @ correlation, self._std(explained, of_level)
        whitened = dger(1.0, of_level, ones, a=explained.T, overwrite_a=True)
        weights = dtrsm(1.0, own.factor, whitened, side=1, lower=True, overwrite_b=True).T
        return mean, std, np.abs(weights, out=weights)

    def _std(self, explained: Floats, of_level: Floats) -> Floats:
        variance = 1 - np.einsum("nq,nq->q", explained, explained) + of_level**2
        return self.std * np.sqrt(np.maximum(variance, JITTER / 10))

    def covariance(self, x: Floats) -> Floats:
        """The posterior covariance between points (q, d), divided by the process's variance."""
        explained, of_level, _ = self._explained(self.correlation(self.x, x))
        return self.correlation(x, x) - explained.T @ explained + np.outer(of_level, of_level)

    def _explained(self, correlation: Floats) -> tuple[Floats, Floats, Floats]:
        """What the values explain of each point, and the error that the unknown level adds.

        The last array is the level's own direction among the whitened values.
        """
        factor = self._factor()
        ones, explained = (
            whiten(factor, np.ones((len(factor), 1)))[:, 0],
            whiten(factor, correlation),
        )
        length = np.linalg.norm(ones)
        return explained, (1 - ones @ explained) / length, ones / length

    def extended(self, x: Floats, values: Floats, nugget: Floats) -> "Posterior":
        """The same process, given further warped values."""
        assert self.left_out is not None
        values = np.r_[self.left_out.values, values]
        return self._given(np.r_[self.x, x], values, np.r_[self.nugget, nugget])

    def of_first(self, count: int) -> "Posterior":
        """The same process, given only so many of its values."""
        assert self.left_out is not None
        return self._given(self.x[:count], self.left_out.values[:count], self.nugget[:count])

    def _given(self, x: Floats, values: Floats, nugget: Floats) -> "Posterior":
        factor = factorise(self.correlation(x, x), nugget)
        level, weights, inverse = solved(factor, values)
        left_out = LeaveOneOut.of(values, weights, inverse, nugget, self.std)
        return replace(
            self, x=x, nugget=nugget, level=level, weights=weights, left_out=left_out, factor=None
        )

    @property
    def misfits(self) -> Floats:
        """The size (n,) of each leave-one-out error, in its own standard deviations."""
        return np.zeros(len(self.x)) if self.left_out is None else self.left_out.misfit

    def with_misfits(self, misfits: Floats) -> "Posterior":
        """The same process with these `misfits`, which are all that a file keeps of `left_out`."""
        if not self.std:
            return self
        values, inverse = self.mean(self.x), solved(self._factor(), self.weights)[2]
        errors = misfits * self.std * np.sqrt(np.maximum(inverse.diagonal(), TINY))
        left_out = LeaveOneOut.of(values, errors, inverse, self.nugget, self.std)
        return replace(self, left_out=replace(left_out, misfit=misfits))


def solved(factor: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """The level, the weights, and the inverse correlation with the level projected out."""
    from scipy.linalg import cho_solve
    from scipy.linalg.lapack import dpotri

    pull = cho_solve((factor, True), np.ones(len(values)), check_finite=False)
    level = float(pull @ values / pull.sum())
    inverse = dpotri(factor, lower=True)[0]
    inverse = inverse + inverse.T - np.outer(pull, pull / pull.sum())
    inverse.flat[:: len(values) + 1] = (inverse.diagonal() - pull**2 / pull.sum()) / 2
    return level, cho_solve((factor, True), values - level, check_finite=False), inverse


def factorise(correlation: Floats, nugget: Floats) -> Floats:
    """The lower Cholesky factor, with as much jitter as it takes."""
    from scipy.linalg.lapack import dpotrf

    jitter = JITTER
    while True:
        matrix = correlation.copy()
        matrix.flat[:: len(matrix) + 1] += nugget + jitter
        factor, fault = dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not fault:
            return factor
        jitter *= _JITTER_GROWTH


def whiten(factor: Floats, columns: Floats) -> Floats:
    """Solve with a lower triangular factor."""
    from scipy.linalg.blas import dtrsm

    return dtrsm(1.0, factor, columns.T, side=1, lower=True, trans_a=True).T  # the faster way round
