"""Increasing maps of f - threshold that keep its sign, and may be easier to fit than f."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats

LINEAR, ARCSINH, LOG_ABOVE, LOG_BELOW = range(4)  # a result file stores these numbers
_BENDS = 16  # tried for the arcsinh, between the least values and the greatest
# The gaps tried between a logarithm's pole and the nearest value, over the pole's own distance.
_GAPS = np.geomspace(1e-3, 3, 12)
_TINY = 1e-300


@dataclass(frozen=True)
class Scaling:
    """Of an offset y from the threshold, with u = y / unit.

    LINEAR is u. ARCSINH is linear near the threshold and logarithmic far from it, on both sides.
    LOG_ABOVE is log(1 + u), for a quantity with a floor, and LOG_BELOW its mirror image.
    """

    shape: int
    unit: float

    @property
    def _side(self) -> int:
        return -1 if self.shape == LOG_BELOW else 1

    def apply(self, offset: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            u = offset / self.unit
            if self.shape == LINEAR:
                return u
            logarithm = np.log(np.abs(offset)) - np.log(self.unit)  # for where u overflows
            if self.shape == ARCSINH:
                value, logarithm = np.arcsinh(u), logarithm + np.log(2)
            else:  # a new value may lie beyond the pole
                value = self._side * np.log1p(np.maximum(self._side * u, -1 + 1e-16))
        return np.where(np.isinf(value), np.copysign(logarithm, offset), value)

    def invert(self, value: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if self.shape == LINEAR:
                u = value
            elif self.shape == ARCSINH:
                u = np.sinh(value)
            else:
                u = self._side * np.expm1(self._side * value)
            return np.nan_to_num(self.unit * u)

    def mean_slope(self, value: Floats) -> Floats:
        """Between the threshold and the offsets that have these values."""
        offset = self.invert(value)
        return np.divide(value, offset, np.full(len(value), 1 / self.unit), where=offset != 0)

    def log_slope(self, offset: Floats) -> Floats:
        """The logarithm of its derivative. Halves keep the largest floats from overflowing."""
        if self.shape == LINEAR:
            return np.full(len(offset), -np.log(self.unit))
        if self.shape == ARCSINH:
            return -np.log(np.hypot(offset / 2, self.unit / 2)) - np.log(2)
        return -np.log(self.unit / 2 + self._side * offset / 2) - np.log(2)


def curved_scalings(offset: Floats, threshold: float, least_bend: float) -> list[Scaling]:
    """Those worth trying on these offsets, which are not all equal."""
    size = np.abs(offset[offset != 0])
    least, most = max(float(np.quantile(size, 0.05)), _TINY), max(float(size.max()), _TINY)
    bends = np.r_[
        most / 2.0 ** np.arange(_BENDS // 2), np.geomspace(least, most, _BENDS // 2, False)
    ]
    found = [Scaling(ARCSINH, float(bend)) for bend in bends if bend >= least_bend]
    for shape, side in ((LOG_ABOVE, 1), (LOG_BELOW, -1)):
        nearest = -float(np.min(side * offset))  # how far the values reach towards the pole
        if np.sum(side * offset == -nearest) > 2:
            continue  # the slope at a plateau would win the likelihood, and tells nothing
        if _TINY < nearest < 1 / _TINY:
            found += [Scaling(shape, nearest * (1 + gap)) for gap in _GAPS.tolist()]
        if side * threshold > max(nearest, _TINY):  # the plain logarithm of f
            found.append(Scaling(shape, side * threshold))
    return found
