"""Gaussian mixtures in the space of normal scores, from which importance sampling draws."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.magnitude import TINY

_SIZES = (1, 2, 4, 8, 16, 32)  # the numbers of components that are tried
_EM_STEPS = 6
_MOST_FITTED = 2**12  # points; a fit to more is slower and hardly better
_DOUBLING_COST = 0.1  # in mean log density: twice the components take nearly twice the time
_LEAST_VARIANCE = 1e-24
# The fractions of the points that guard against a poor fit. The first goes to twins of the
# components that are nowhere narrower than the normal itself, which bounds the weights. The second
# goes to one wide component, which finds other parts of the region.
_TWINS, _WIDE = 0.2, 0.1


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Gaussian mixture whose components have the probabilities `shares` (k,).

    They have `means` (k, d), and `variances` (k, d) along the columns of `axes` (k, d, d).
    """

    shares: Floats
    means: Floats
    variances: Floats
    axes: Floats

    def draw(self, unit: Floats) -> Floats:
        """Map uniform points (n, d + 1) to points (n, d) of the mixture.

        The first coordinates, which are the best spread, go to the narrowest axes.
        """
        from scipy.special import ndtri

        which = np.searchsorted(np.cumsum(self.shares)[:-1], unit[:, 0])
        z = ndtri(unit[:, 1:])
        for k, (mean, axes) in enumerate(zip(self.means, self.axes, strict=True)):
            rows = np.flatnonzero(which == k)
            z[rows] = mean + z[rows] @ (axes * np.sqrt(self.variances[k])).T
        return z

    def _whitened(self, k: int, z: Floats) -> tuple[Floats, Floats, Floats]:
        """A component's whitening matrix, the whitened points, and its log density at them."""
        matrix = self.axes[k] / np.sqrt(self.variances[k])
        white = (z - self.means[k]) @ matrix
        height = np.log(self.shares[k]) - np.log(self.variances[k]).sum() / 2
        return matrix, white, height + log_normal(white)

    def log_parts(self, z: Floats) -> Floats:
        """The logarithm (k, n) of each component's part of the density."""
        return np.array([self._whitened(k, z)[2] for k in range(len(self.shares))])

    def log_density(self, z: Floats) -> Floats:
        return _log_sum(self.log_parts(z))

    def log_on_chords(self, z: Floats, axis: Ints, low: Floats, high: Floats) -> Floats:
        """The logarithm of the density's integral along `axis` through z, from `low` to `high`."""
        from scipy.special import ndtr

        here, parts = z[np.arange(len(z)), axis], []
        for k in range(len(self.shares)):
            matrix, white, log_density = self._whitened(k, z)
            rate = np.linalg.norm(matrix, axis=1)[axis]
            score = np.einsum("nd,nd->n", white, matrix[axis]) / rate
            start, stop = score + (low - here) * rate, score + (high - here) * rate
            sign = np.where(start > 0, -1.0, 1.0)
            mass = np.abs(ndtr(sign * stop) - ndtr(sign * start)) * np.sqrt(2 * np.pi) / rate
            parts.append(log_density + score**2 / 2 + np.log(np.maximum(mass, TINY)))
        return _log_sum(np.array(parts))

    def guarded(self) -> "Mixture":
        """The mixture with the twins and the wide component added, to guard against a poor fit."""
        dim = self.means.shape[1]
        reach = max(self.shares @ (self.means**2 + self.variances).mean(axis=1), 1.0)
        return Mixture(
            np.r_[(1 - _TWINS - _WIDE) * self.shares, _TWINS * self.shares, _WIDE],
            np.vstack([self.means, self.means, np.zeros(dim)]),
            np.vstack([self.variances, np.maximum(self.variances, 1), np.full(dim, reach)]),
            np.concatenate([self.axes, self.axes, np.eye(dim)[None]]),
        )


def log_normal(z: Floats) -> Floats:
    """The logarithm of the standard normal density at points (n, d)."""
    return -(np.einsum("nd,nd->n", z, z) + z.shape[1] * np.log(2 * np.pi)) / 2


def _log_sum(parts: Floats) -> Floats:
    top = parts.max(axis=0)
    return top + np.log(np.exp(np.maximum(parts - top, -100)).sum(axis=0))


def fit_mixture(z: Floats, weight: Floats, most: int = _MOST_FITTED) -> Mixture:
    """Fit a mixture to at most `most` weighted points.

    Its size is the one that best predicts half of the points from the rest.
    """
    rng = np.random.default_rng(0)
    if len(z) > most:  # systematic resampling, which keeps every heavy point
        marks = (np.arange(most) + 0.5) / most * weight.sum()
        rows, copies = np.unique(np.searchsorted(np.cumsum(weight), marks), return_counts=True)
        z, weight = z[rows], copies * 1.0
    weight, half = weight / weight.sum(), rng.random(len(z)) < 0.5
    size, best = 1, -np.inf
    for trial in _SIZES:
        if min(half.sum(), (~half).sum()) < trial * (z.shape[1] + 2):
            break
        density = _fitted(z[half], weight[half], trial, rng).guarded().log_density(z[~half])
        score = float(np.average(density, weights=weight[~half])) - _DOUBLING_COST * np.log2(trial)
        if score > best:
            size, best = trial, score
    return _fitted(z, weight, size, rng)


def _fitted(z: Floats, weight: Floats, size: int, rng: np.random.Generator) -> Mixture:
    """Fit a mixture by expectation-maximization, from centres that are drawn far apart."""
    distance = np.empty((size, len(z)))
    for k in range(size):
        chance = weight * (distance[:k].min(axis=0) ** 2 + 1e-100 if k else 1)
        distance[k] = ((z - z[rng.choice(len(z), p=chance / chance.sum())]) ** 2).sum(axis=1)
    mixture = _moments(z, weight * (distance.argmin(axis=0) == np.arange(size)[:, None]))
    for _ in range(_EM_STEPS if size > 1 else 0):
        parts = mixture.log_parts(z)
        mixture = _moments(z, weight * np.exp(np.maximum(parts - _log_sum(parts), -100)))
    return mixture


def _moments(z: Floats, weights: Floats) -> Mixture:
    """The mixture with one component for each row of weights (k, n) that has any weight."""
    weights, dim = weights[weights.sum(axis=1) > 1e-9 * weights.sum()], z.shape[1]
    shares = weights.sum(axis=1)
    weights = weights / shares[:, None]
    means, count = weights @ z, 1 / (weights**2).sum(axis=1, keepdims=True)
    spreads = [(w * (z - mean).T) @ (z - mean) for w, mean in zip(weights, means, strict=True)]
    variances, axes = np.linalg.eigh(np.array(spreads))
    # Few points spread the eigenvalues by up to this factor (Marchenko and Pastur). On many axes
    # most are truly alike, and their noise would multiply in the weights.
    noise = (1 + np.sqrt(dim / count)) ** 2
    ratio = variances / np.maximum(np.median(variances, axis=1, keepdims=True), _LEAST_VARIANCE)
    alike = (ratio < noise) & (ratio > 1 / noise)
    typical = (variances * alike).sum(axis=1) / np.maximum(alike.sum(axis=1), 1)
    variances = np.where(alike, typical[:, None], variances)
    variances = np.where(count > dim + 1, np.maximum(variances, _LEAST_VARIANCE), 1.0)
    return Mixture(shares / shares.sum(), means, variances, axes)
