"""A Gaussian process with an unknown constant mean, conditioned on values (ordinary kriging)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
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
    """

    values: Floats
    error: Floats
    std: Floats
    leverage: Floats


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
        left_out: None once it has been read from a file.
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
        return replace(self, factor=self._factor()) if self.std else self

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
        explained, of_level = self._explained(correlation)
        variance = 1 - np.einsum("nq,nq->q", explained, explained) + of_level**2
        std = self.std * np.sqrt(np.maximum(variance, JITTER / 10))
        return self.level + self.weights @ correlation, std

    def covariance(self, x: Floats) -> Floats:
        """The posterior covariance between points (q, d), divided by the process's variance."""
        explained, of_level = self._explained(self.correlation(self.x, x))
        return self.correlation(x, x) - explained.T @ explained + np.outer(of_level, of_level)

    def _explained(self, correlation: Floats) -> tuple[Floats, Floats]:
        """What the values explain of each point, and the error that the unknown level adds."""
        factor = self._factor()
        ones, explained = (
            whiten(factor, np.ones((len(self.x), 1)))[:, 0],
            whiten(factor, correlation),
        )
        return explained, (1 - ones @ explained) / np.linalg.norm(ones)

    def extended(self, x: Floats, values: Floats, nugget: Floats) -> "Posterior":
        """The same process, given further warped values. Each copies a neighbour's `left_out`."""
        from scipy.linalg import cho_solve

        own = self.left_out
        assert own is not None
        twin = np.r_[np.arange(len(self.x)), self.nearest(x)]
        left_out = LeaveOneOut(own.values[twin], own.error[twin], own.std[twin], own.leverage[twin])
        x, values, nugget = np.r_[self.x, x], np.r_[own.values, values], np.r_[self.nugget, nugget]
        factor = factorise(self.correlation(x, x), nugget), True
        pull = cho_solve(factor, np.ones(len(x)), check_finite=False)
        level = float(pull @ values / pull.sum())
        weights = cho_solve(factor, values - level, check_finite=False)
        changes: dict[str, Any] = {"level": level, "weights": weights, "left_out": left_out}
        return replace(self, x=x, nugget=nugget, factor=factor[0], **changes)

    def left_out_errors(self) -> Floats:
        """The error of predicting each value from the others, with the `level` held fixed."""
        from scipy.linalg.lapack import dpotri

        return self.weights / dpotri(self._factor(), lower=True)[0].diagonal()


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
