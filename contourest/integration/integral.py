"""A value with its error, and how small that error should be."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats

ACCURACY = 1e-2  # relative; a result that misses it comes with a warning
AIM = 1e-3  # relative; sought as long as that takes little work
# Work goes on a little beyond `ACCURACY`, because the error is itself an estimate.
SAFETY_FACTOR = 0.75
REQUIRED = SAFETY_FACTOR * ACCURACY
NEGLIGIBLE = 1e-14  # a negligible fraction of the whole: some fifty roundings of a number near 1
DEVIATIONS = 3.0  # standard errors in an `Integral.error`


@dataclass(frozen=True)
class Integral:
    """The measure of a region, within about `error`, in a space whose measure is `whole`."""

    value: float
    error: float
    whole: float = 1.0

    @property
    def smaller_side(self) -> float:
        """The measure of the region or its complement, whichever is smaller.

        The complement matters too, since users subtract a reliability from 1.
        """
        return max(min(self.value, self.whole - self.value), 0.0)

    def meets(self, rtol: float) -> bool:
        return self.error <= max(rtol * self.smaller_side, NEGLIGIBLE * self.whole)

    def widened(self, error: float) -> "Integral":
        """The same integral, with another independent error added."""
        return Integral(self.value, float(np.hypot(self.error, error)), self.whole)

    def scaled(self, factor: float) -> "Integral":
        return Integral(factor * self.value, factor * self.error, factor * self.whole)

    def complement(self) -> "Integral":
        return Integral(self.whole - self.value, self.error, self.whole)


def variance_of_mean(replicates: Floats) -> Floats:
    """The variance of the mean of replicates, which lie along the last axis."""
    return np.var(replicates, axis=-1, ddof=1) / replicates.shape[-1]
