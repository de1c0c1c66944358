"""The change of f from one level to the next, from its values at a handful of points.

It is a multiple of the change before it, as in Richardson's extrapolation, plus a Gaussian process.
So few values cannot choose a kernel, a length or a size, so all are averaged by their evidence.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...core.arrays import Floats
from ...core.magnitude import TINY
from ..gaussian_process.kernels import Gaussian, Kernel, Matern, squared_distances

# The prior mean and standard deviation of the multiple. It is a half for a solver of first order
# and a quarter for one of second, but may be far from both.
_RATIO, _RATIO_SPREAD = 0.3, 0.4
# The prior of the process's size over that of the change before, in logarithms, and the values that
# are tried. The size is far less once the meshes converge steadily.
_USUAL_SIZE, _SIZE_SPREAD = np.log(0.1), 2.0
_LOG_SIZES = _USUAL_SIZE + np.arange(-12, 6, 0.75)
_KERNELS = Gaussian(), Matern(1)
_LENGTHS = 0.07, 0.14, 0.28, 0.56, 1.12  # times the cube's diagonal
# Candidates for the variance that no two points share, over that of the rest, with their prior
# probabilities. It is large if each point has a mesh of its own.
_SCATTERS = {0.0: 0.8, 0.003: 0.1, 3.0: 0.1}
_MEMBERS = 16  # the average has so many members, drawn by their evidence
_JITTER = 1e-11
_MOST_VALUES = 200  # only the latest values are fitted: each of 60 kernels decomposes such a matrix


@dataclass(frozen=True, eq=False)
class Values:
    """The data for one level's change, at points (n, d) of the unit cube.

    They are the `change`, its noise `variance`, and the change `before` it.
    """

    x: Floats
    change: Floats
    variance: Floats
    before: Floats


@dataclass(frozen=True, eq=False)
class _Shape:
    kernel: Kernel
    lengths: Floats
    scatter: float

    def covariance(self, a: Floats, b: Floats, smooth: bool = False) -> Floats:
        """The covariance between two sets of points.

        It includes an unknown constant as large as the process, and the scatter unless `smooth`.
        """
        found = 1 + self.kernel.correlation(a / self.lengths, b / self.lengths, 0.0)
        if self.scatter and not smooth:
            found += self.scatter * (squared_distances(a, b) == 0)
        return found / (1 + self.scatter)


@dataclass(frozen=True, eq=False)
class _Member:
    """One shape and size in the average. The columns of `basis` make the values independent."""

    weight: float
    shape: _Shape
    variance: float
    basis: Floats
    before: Floats
    residual: Floats
    ratio: float
    ratio_variance: float


class Change:
    """A model of the change to one level, in units of `size`, that of the change before.

    Attributes:
        ratio: the likely multiple.
        scatter: the standard deviation that no two points share, or 0 if there is likely none.
        belief: the probability of each shape, which the next level's change starts from.
    """

    def __init__(self, values: Values, size: float, stretch: Floats, belief: Floats | None) -> None:
        """Fit the values. `stretch` (d,) holds the relative length scales of f itself."""
        latest, dim = slice(-_MOST_VALUES, None), values.x.shape[1]
        self._x, self._size = values.x[latest], size
        choices = list(product(_KERNELS, _LENGTHS, (np.ones(dim), stretch), _SCATTERS))
        shapes = [_Shape(k, length * dim**0.5 * axes, s) for k, length, axes, s in choices]
        prior = np.array([_SCATTERS[shape.scatter] for shape in shapes])
        prior = prior / prior.sum() + (0 if belief is None else belief)
        data = values.change[latest] / size, values.variance[latest] / size**2
        fits = [_Fits(shape, self._x, *data, values.before[latest] / size) for shape in shapes]
        evidence = np.array([fit.evidence for fit in fits]) + np.log(prior)[:, None]
        chance = np.exp(evidence - evidence.max())
        chance /= chance.sum()
        self.belief = chance.sum(axis=1)
        # In the order of their sizes, so that the draws span those evenly.
        draws = np.searchsorted(np.cumsum(chance.T), (np.arange(_MEMBERS) + 0.5) / _MEMBERS)
        self._members = [
            fits[draw % len(fits)].member(draw // len(fits), times / _MEMBERS)
            for draw, times in zip(*np.unique(draws, return_counts=True), strict=True)
        ]
        self.ratio = sum(member.weight * member.ratio for member in self._members)
        scatters = [m.variance * m.shape.scatter / (1 + m.shape.scatter) for m in self._members]
        weights = np.array([member.weight for member in self._members])
        is_likely = weights @ (np.array(scatters) > 0) > 0.5
        self.scatter = size * float(weights @ np.sqrt(scatters)) * is_likely

    def predict(self, x: Floats, before: Floats, joint: bool = False) -> tuple[Floats, Floats]:
        """The mean at points (q, d), and the variances or `joint` covariance without `scatter`."""
        means, covariances, before = [], [], before / self._size
        for m in self._members:
            explained = m.basis.T @ (m.variance * m.shape.covariance(self._x, x, smooth=True))
            means.append(m.ratio * before + m.residual @ explained)
            open_ratio = (before - m.before @ explained) * m.ratio_variance**0.5
            if joint:
                prior = m.variance * m.shape.covariance(x, x, smooth=self.scatter > 0)
                covariances.append(
                    prior - explained.T @ explained + np.outer(open_ratio, open_ratio)
                )
            else:
                prior = m.variance * m.shape.covariance(x[:1], x[:1], self.scatter > 0)[0, 0]
                covariances.append(prior - (explained**2).sum(axis=0) + open_ratio**2)
        weights = np.array([member.weight for member in self._members])
        mean = weights @ np.array(means)
        for covariance, own in zip(covariances, means, strict=True):
            covariance += np.outer(own - mean, own - mean) if joint else (own - mean) ** 2
        # A mismatch goes as the standard deviation, so that is averaged, and not its square.
        sizes = np.sqrt([max((c.diagonal() if joint else c).mean(), TINY) for c in covariances])
        total = np.tensordot(weights * (weights @ sizes) / sizes, np.array(covariances), 1)
        return self._size * mean, self._size**2 * (total if joint else np.maximum(total, 0))


class _Fits:
    """The fits of one shape at every size.

    `evidence` is their log evidence, with the size's prior.
    """

    def __init__(
        self, shape: _Shape, x: Floats, change: Floats, noise: Floats, before: Floats
    ) -> None:
        is_noisy = bool(noise.any())
        root = np.sqrt(np.maximum(noise, _JITTER * noise.max())) if is_noisy else np.ones(len(x))
        spectrum, basis = np.linalg.eigh(shape.covariance(x, x) / np.outer(root, root))
        spectrum = np.maximum(spectrum, _JITTER * spectrum.max(initial=0))
        self._shape, self._basis = shape, basis / root[:, None]
        self._variances = np.exp(2 * _LOG_SIZES)[:, None] * spectrum + is_noisy
        self._before, self._rest = before @ self._basis, (change - _RATIO * before) @ self._basis
        self._precision = (self._before**2 / self._variances).sum(axis=1) + _RATIO_SPREAD**-2
        self._step = (self._before * self._rest / self._variances).sum(axis=1) / self._precision
        misfit = (self._rest - self._step[:, None] * self._before) ** 2 / self._variances
        penalty = (self._step / _RATIO_SPREAD) ** 2 + np.log(self._precision)
        penalty += ((_LOG_SIZES - _USUAL_SIZE) / _SIZE_SPREAD) ** 2
        self.evidence = -((misfit + np.log(self._variances)).sum(axis=1) + penalty) / 2

    def member(self, size: int, weight: float) -> _Member:
        root, step = np.sqrt(self._variances[size]), float(self._step[size])
        return _Member(
            weight=weight,
            shape=self._shape,
            variance=float(np.exp(2 * _LOG_SIZES[size])),
            basis=self._basis / root,
            before=self._before / root,
            residual=(self._rest - step * self._before) / root,
            ratio=_RATIO + step,
            ratio_variance=float(1 / self._precision[size]),
        )
