"""Increasing maps of the margin that keep its sign, and may be easier to fit than f."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.magnitude import TINY

LINEAR, ARCSINH, LOG_ABOVE, LOG_BELOW = range(4)  # a result file stores these numbers
_BENDS = 16  # the number of units that are tried for the arcsinh
# The gaps tried between a logarithm's pole and the nearest value, over the pole's own distance.
_GAPS = np.geomspace(1e-3, 3, 12)
_LEAST_SPAN = 8.0  # over a smaller factor, a logarithm is nearly a straight line
_MOST_RELATIVE_NOISE = 0.7  # beyond this, a standard error says little about the logarithm's


@dataclass(frozen=True)
class OutputWarp:
    """A map of the margin y, in terms of u = y / unit.

    LINEAR is u. ARCSINH is linear near the threshold and logarithmic far from it, on both sides.
    LOG_ABOVE is log(1 + u), for a quantity with a floor, and LOG_BELOW its mirror image.
    """

    shape: int
    unit: float

    @property
    def side(self) -> int:
        """The side of the threshold on which a logarithm is unbounded."""
        return -1 if self.shape == LOG_BELOW else 1

    def apply(self, margin: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            u = margin / self.unit
            if self.shape == LINEAR:
                return u
            logarithm = np.log(np.abs(margin)) - np.log(self.unit)  # for where u overflows
            if self.shape == ARCSINH:
                value, logarithm = np.arcsinh(u), logarithm + np.log(2)
            else:  # a new value may lie beyond the pole
                value = self.side * np.log1p(np.maximum(self.side * u, -1 + 1e-16))
        return np.where(np.isinf(value), np.copysign(logarithm, margin), value)

    def apply_to_errors(self, margin: Floats, stderr: Floats) -> Floats:
        """The standard errors of these margins, once they are warped."""
        if self.shape == LINEAR or not stderr.any():
            return stderr / self.unit
        return stderr / np.maximum(self.unit + self.side * margin, TINY)

    def invert(self, value: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if self.shape == LINEAR:
                u = value
            elif self.shape == ARCSINH:
                u = np.sinh(value)
            else:
                u = self.side * np.expm1(self.side * value)
            return np.nan_to_num(self.unit * u)

    def mean_slope(self, value: Floats) -> Floats:
        """The slope of the line from 0 to each of these warped values."""
        margin = self.invert(value)
        return np.divide(value, margin, np.full(len(value), 1 / self.unit), where=margin != 0)

    def log_slope(self, margin: Floats) -> Floats:
        """The logarithm of the map's derivative.

        Halving keeps the largest floats from overflowing.
        """
        if self.shape == LINEAR:
            return np.full(len(margin), -np.log(self.unit))
        if self.shape == ARCSINH:
            return -np.log(np.hypot(margin / 2, self.unit / 2)) - np.log(2)
        return -np.log(self.unit / 2 + self.side * margin / 2) - np.log(2)


def curved_warps(margin: Floats, threshold: float, least_bend: float) -> tuple[OutputWarp, ...]:
    """The warps worth trying on these margins. None bends nearer to 0 than `least_bend`."""
    if np.ptp(margin) == 0:
        return ()
    size = np.abs(margin[margin != 0])
    least, most = max(float(np.quantile(size, 0.05)), TINY), max(float(size.max()), TINY)
    bends = np.r_[
        most / 2.0 ** np.arange(_BENDS // 2), np.geomspace(least, most, _BENDS // 2, False)
    ]
    found = [OutputWarp(ARCSINH, float(bend)) for bend in bends if bend >= least_bend]
    for shape, side in ((LOG_ABOVE, 1), (LOG_BELOW, -1)):
        nearest = -float(np.min(side * margin))  # how far the values reach towards the pole
        if np.sum(side * margin == -nearest) > 2:
            continue  # the slope at a plateau would win the likelihood, and tells nothing
        if TINY < nearest < 1 / TINY:
            found += [OutputWarp(shape, nearest * (1 + gap)) for gap in _GAPS.tolist()]
        if side * threshold > max(nearest, TINY):  # the plain logarithm of f
            found.append(OutputWarp(shape, side * threshold))
    return tuple(found)


def plain_logarithm(margin: Floats, threshold: float, stderr: Floats) -> OutputWarp | None:
    """The logarithm of f, if these noisy values span enough of it to be worth a try."""
    with np.errstate(all="ignore"):
        ratio = 1 + margin / threshold  # of f to the threshold
        if not (0 < _LEAST_SPAN * ratio.min() < ratio.max() < np.inf):
            return None
        if np.max(stderr / abs(threshold) / ratio) > _MOST_RELATIVE_NOISE:
            return None
    return OutputWarp(LOG_ABOVE if threshold > 0 else LOG_BELOW, abs(threshold))
