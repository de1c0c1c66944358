"""The fraction of the unit cube where a cheap function is at most 0, however small it is.

A common region is counted on Sobol' points. A rare one is found by subset simulation, then
measured by importance sampling from a mixture that is fitted to it, one component or more for each
of its parts. Only that last step gives the value, so the others' errors cannot bias it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from .descent import descend, scout
from .integral import AIM, DEVIATIONS, NEGLIGIBLE, REQUIRED, Integral, variance_of_mean
from .mixture import Mixture, fit_mixture, log_normal

_BLOCK = 2**14  # points at once; a run of so many Sobol' points is even, and serves as a replicate
_QUICK_BLOCKS, _MOST_BLOCKS = 16, 128  # about a second's worth, and ten
_FEWEST_BLOCKS = 8  # the spread of fewer blocks is not trusted
_COMMON = 0.05  # a smaller fraction is not counted well enough in the quick blocks
_FEWEST_REFITS, _MOST_REFITS = 2, 8  # the mixture is refitted so often, each time to one more block
_ENOUGH_TO_FIT = 4000  # an effective number of points; a fit takes no more
_WALKERS, _SCOUTING_WALKERS = 2048, 1024
_ROUGH_WALKERS = 1024  # good to some 10% for each factor of a thousand
_EDGE = 2.0**-53  # points keep this far from the faces, where a quantile may be infinite

Margin = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Chords:
    """A segment along `axis` through each of some points, and the lengths of it on either side.

    `before` and `after` are its distances from the cube's faces. Every point of a chord must have
    that same chord.
    """

    axis: Ints
    before: Floats
    after: Floats
    inside: Floats
    outside: Floats


def integrate_sampled(
    margin: Margin,
    dim: int,
    rtol: float = REQUIRED,
    chords: Callable[[Floats], Chords] | None = None,
) -> Integral:
    """The measure of {margin <= 0} in the unit cube, and its error.

    It is 0 with no error if nothing leads to the region. The same call gives the same result.

    Args:
        margin: from points (n, dim) to values (n,). NaN counts as outside.
        rtol: the error to reach, as a fraction of the smaller of the region and its complement.
            It is missed if two million points are too few.
        chords: exact integrals along lines, if there are any. They find the thinnest regions.
    """
    sobol = _sobol(dim)
    fractions = [np.mean(margin(_next(sobol)) <= 0)]
    if _COMMON < fractions[0] < 1 - _COMMON:
        fractions += [np.mean(margin(_next(sobol)) <= 0) for _ in range(_QUICK_BLOCKS - 1)]
        if (counted := _mean(fractions)).meets(rtol):
            return counted
    if fractions[0] <= 0.5:
        return _rare(_Side(margin, chords, outer=False), dim, rtol)
    return _rare(_Side(margin, chords, outer=True), dim, rtol).complement()


def rough_share(margin: Margin, dim: int, least: float) -> float:
    """The measure of {margin <= 0} to about a digit, from few points; 0 if it is below `least`."""
    return descend(lambda z: margin(_to_unit(z)), dim, _ROUGH_WALKERS, least)[0]


@dataclass(frozen=True, eq=False)
class _Side:
    """The region, or if `outer` its complement, in the space of normal scores."""

    function: Margin
    chords: Callable[[Floats], Chords] | None
    outer: bool

    def margin(self, z: Floats) -> Floats:
        value = self.function(_to_unit(z))
        if self.outer:  # NaN belongs to the complement, and 0 does not
            return np.where(value == 0, np.finfo(float).tiny, np.nan_to_num(-value, nan=-np.inf))
        return value

    def weights(self, z: Floats, mixture: Mixture) -> Floats:
        """An estimate of this side's measure from each point that the mixture drew."""
        from scipy.special import ndtri

        weight = np.zeros(len(z))
        if self.chords is None:
            hit = np.flatnonzero(self.margin(z) <= 0)
            weight[hit] = np.exp(log_normal(z[hit]) - mixture.log_density(z[hit]))
            return weight
        chords = self.chords(_to_unit(z))
        length = chords.outside if self.outer else chords.inside
        hit = np.flatnonzero(length > 0)
        z, axis = z[hit], chords.axis[hit]
        here = z[np.arange(len(z)), axis]
        # Rounding must not leave a point off its own chord.
        low = np.minimum(ndtri(chords.before[hit].clip(0, 1)), here)
        high = np.maximum(-ndtri(chords.after[hit].clip(0, 1)), here)
        across = log_normal(z) - log_normal(here[:, None])
        weight[hit] = length[hit] * np.exp(across - mixture.log_on_chords(z, axis, low, high))
        return weight


def _rare(side: _Side, dim: int, rtol: float) -> Integral:
    rough, z = descend(side.margin, dim, _WALKERS, AIM * NEGLIGIBLE)
    z = np.vstack([z, scout(side.margin, dim, _SCOUTING_WALKERS)])
    if not len(z):
        return Integral(0.0, 0.0)
    sobol, mixture = _sobol(dim + 1), fit_mixture(z, np.ones(len(z))).guarded()
    points, weights = z[:0], np.empty(0)
    for refit in range(1, _MOST_REFITS + 1):
        z = mixture.draw(_next(sobol))
        weight = side.weights(z, mixture)
        if (hit := weight > 0).any():
            # Each block is weighted by its effective number of points.
            part = weight[hit] / weight.sum()
            points, weights = np.vstack([points, z[hit]]), np.r_[weights, part / (part @ part)]
            mixture = fit_mixture(points, weights).guarded()
        if refit >= _FEWEST_REFITS and weights.sum() > _ENOUGH_TO_FIT:
            break
    if not len(points):
        return Integral(rough, rough)
    means = []
    while True:
        means.append(side.weights(mixture.draw(_next(sobol)), mixture).mean())
        if len(means) % _FEWEST_BLOCKS:
            continue
        found = _mean(means)
        if found.meets(min(AIM, rtol) if len(means) < _QUICK_BLOCKS else rtol):
            return found if found.value > 0 else Integral(rough, rough)
        if len(means) == _MOST_BLOCKS:
            return found


def _mean(replicates: list[Any]) -> Integral:
    error = DEVIATIONS * np.sqrt(variance_of_mean(np.array(replicates)))
    return Integral(float(np.mean(replicates)), float(error))


def _sobol(dim: int) -> Any:
    from scipy.stats import qmc

    return qmc.Sobol(dim, rng=0)


def _next(sobol: Any) -> Floats:
    return sobol.random(_BLOCK) + 2.0 ** -(sobol.bits + 1)  # never 0


def _to_unit(z: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(z).clip(_EDGE**2, 1 - _EDGE)
