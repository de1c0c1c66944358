"""One Gaussian process with an unknown constant mean, conditioned on values at some points."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.chunks import chunks
from .kernels import KERNELS, squared_distances
from .scaling import Scaling

# On the diagonal of a correlation matrix: some ten times its rounding, at a thousand points.
JITTER = 1e-13
_EXACT_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Fit:
    """The process describes f - threshold under a `scaling`, and so has the same sign.

    Attributes:
        rows, x: the sites' numbers (n,), and their points (n, d) in the unit cube.
        kernel: its place in `KERNELS`. It has `lengths` (d,), and perhaps a `coupling`.
        mean, deviation: of the process. With no deviation, all values were equal.
        weights: (n,) of the kernel at each point, in the posterior mean.
        nugget: (n,) each value's noise variance, over that of the process.
        inflation: (n,) the errors seen near each point, over those that the process expects.
        anomaly: (n,) how far each value stands out from the others, as a share of its own size.
        leverage: (n,) each value's own weight in the mean at its point; 1 if it is exact.
        floor: 0 if f rests on the threshold and never falls below it.
        noise: the nugget for each unit of `Training.unknown`.
        rotation: (d, d) if the lengths lie along its columns, and not along the axes.
        bias: (n,) the deviation of an error in f that each value shares with its neighbours.
        sharpness: how much surer the side is than those errors suggest. Beside a jump the value
            is far off, and yet on the right side.
    """

    rows: Ints
    x: Floats
    kernel: int
    lengths: Floats
    coupling: float
    scaling: Scaling
    mean: float
    deviation: float
    weights: Floats
    nugget: Floats
    inflation: Floats
    sharpness: float = 1.0
    noise: float = 0.0
    floor: float = -np.inf
    leverage: Floats | None = None
    anomaly: Floats | None = None
    rotation: Floats | None = None
    bias: Floats | None = None

    @property
    def rough(self) -> bool:
        return KERNELS[self.kernel].rough

    @property
    def interpolates(self) -> bool:
        """Whether the noise is slight beside what changes from one point to the next."""
        return self.leverage is None or bool(np.median(self.leverage) > _EXACT_LEVERAGE)

    def scaled(self, x: Floats) -> Floats:
        """Points in units of the lengths, from an origin nearby that keeps their digits."""
        x = x - self.x[0]
        return (x if self.rotation is None else x @ self.rotation) / self.lengths

    def lengths_along(self, rotation: Floats | None) -> Floats:
        """Along the columns of a rotation, or along the axes."""
        if rotation is self.rotation:
            return self.lengths
        directions = np.eye(len(self.lengths)) if rotation is None else rotation.T
        return 1 / np.linalg.norm(self.scaled(self.x[0] + directions), axis=1)

    def correlation(self, a: Floats, b: Floats) -> Floats:
        return KERNELS[self.kernel].correlation(self.scaled(a), self.scaled(b), self.coupling)

    def nearest(self, x: Floats) -> Ints:
        """For each of these points, the place of the nearest among its own."""
        return squared_distances(self.scaled(x), self.scaled(self.x)).argmin(axis=1)

    def predict(self, x: Floats) -> Floats:
        """The posterior mean at points (q, d)."""
        if not self.deviation:
            return np.full(len(x), self.mean)
        return self.mean + self.correlation(x, self.x) @ self.weights

    def offset(self, value: Floats) -> Floats:
        """f - threshold, from values of the process."""
        return np.maximum(self.scaling.invert(value), self.floor)


def factorise(correlation: Floats, nugget: Floats) -> Floats:
    """The lower Cholesky factor, with as much more jitter as it takes."""
    from scipy.linalg.lapack import dpotrf

    jitter = JITTER
    while True:
        matrix = correlation.copy()
        matrix.flat[:: len(matrix) + 1] += nugget + jitter
        factor, fault = dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not fault:
            return factor
        jitter *= 30


def whiten(factor: Floats, columns: Floats) -> Floats:
    """Solve with a lower triangular factor."""
    from scipy.linalg.blas import dtrsm

    return dtrsm(1.0, factor, columns.T, side=1, lower=True, trans_a=True).T  # the faster way round


class Posterior:
    """A fit's uncertainty. It holds n**2 numbers, so it is made when needed and not kept."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        if fit.deviation:
            self._factor = factorise(fit.correlation(fit.x, fit.x), fit.nugget)
            self._ones = whiten(self._factor, np.ones((len(fit.x), 1)))[:, 0]

    def _explained(self, correlation: Floats) -> tuple[Floats, Floats]:
        """What the values explain of each point, and what the unknown mean gives back."""
        explained = whiten(self._factor, correlation)
        return explained, (1 - self._ones @ explained) / np.linalg.norm(self._ones)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the inflated standard deviation at points (q, d)."""
        fit = self.fit
        if not fit.deviation:
            return fit.predict(x), np.zeros(len(x))
        correlation = fit.correlation(fit.x, x)
        explained, returned = self._explained(correlation)
        left = 1 - np.einsum("nq,nq->q", explained, explained) + returned**2
        deviation = fit.deviation * np.sqrt(np.maximum(left, JITTER / 10))
        mean, nearest = fit.mean + fit.weights @ correlation, fit.nearest(x)
        deviation *= fit.inflation[nearest]
        if fit.bias is not None:  # which moves the contour, however sharp the fit is
            bias = fit.bias[nearest] * fit.sharpness * fit.scaling.mean_slope(mean)
            deviation = np.hypot(deviation, bias)
        return mean, deviation

    def sides(self, x: Floats) -> tuple[Floats, Floats]:
        """At any number of points, the mean, and the deviation as far as its sign goes."""
        mean, deviation = np.empty((2, len(x)))
        for rows in chunks(len(x), len(self.fit.x), 2**16):
            mean[rows], deviation[rows] = self.predict(x[rows])
        return mean, np.maximum(deviation / self.fit.sharpness, 1e-100)

    def scores(self, x: Floats) -> Floats:
        """How many of those deviations f lies above the threshold."""
        return np.divide(*self.sides(x))

    def typical_miss(self) -> float:
        """The median error with which each value is predicted from the others."""
        from scipy.linalg.lapack import dpotri

        if not self.fit.deviation:
            return 0.0
        precision = dpotri(self._factor, lower=True)[0].diagonal()
        return float(np.median(np.abs(self.fit.weights / precision)))

    def covariance(self, x: Floats) -> Floats:
        """Between points (q, d), over the variance of the process."""
        fit = self.fit
        explained, returned = self._explained(fit.correlation(fit.x, x))
        prior = fit.correlation(x, x)
        return prior - explained.T @ explained + np.outer(returned, returned)
