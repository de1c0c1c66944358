"""What one run knows of one boundary: its output's values, and the fits to them."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.request import Measurements, Reply, Request
from ...questions.boundary import Boundary
from .patch import Evidence
from .sites import Sites
from .surrogate import Surrogate


class BoundaryFit:
    """Call `take_stock` before each round's fits.

    Attributes:
        all_equal: whether there is nothing to fit. If it `bars_all`, that one value is outside.
        surprise: the largest error of prediction since it was last reset, in deviations.
    """

    def __init__(self, boundary: Boundary, sites: Sites, surrogate: Surrogate) -> None:
        self.boundary, self.sites, self.surrogate = boundary, sites, surrogate
        self.all_equal, self.bars_all, self.surprise = True, False, 0.0

    @property
    def evidence(self) -> Evidence:
        return self.surrogate.evidence(self.sites)

    @property
    def estimate(self) -> float:
        return 0.0 if self.all_equal else min(self.surrogate.estimate, 0.5)

    def tell(self, request: Request, reply: Reply) -> None:
        rows, site = np.unique(self.sites.tell(request, reply), return_inverse=True)
        # Each site's new answers together, apart from the earlier ones that the fits have seen.
        weight = request.cost ** (2 * self.sites.accuracy.beta)
        precision = np.bincount(site, weight)
        self._test(rows, np.bincount(site, weight / precision[site] * reply.value), precision)

    def add(self, data: Measurements) -> None:
        before = self.sites.precision.copy()
        rows = self.sites.add(data)
        rows = np.setdiff1d(rows, np.flatnonzero(before))  # a repeat is no test of the fit
        self._test(rows, self.sites.value[rows], self.sites.precision[rows])

    def _test(self, rows: Ints, value: Floats, precision: Floats) -> None:
        if not self.all_equal:
            evidence = self.evidence
            share = precision / np.maximum(self.sites.precision[rows], precision).clip(1e-300)
            with np.errstate(over="ignore"):
                offset = np.nan_to_num(value + self.sites.shift[rows] - self.boundary.threshold)
                offset = np.where(share < 1, offset, evidence.offset[rows])
                surprise = self.surrogate.test(evidence, rows, offset, share)
            self.surprise = max(self.surprise, surprise)

    def take_stock(self, evidence: Evidence) -> None:
        """See whether there is anything to fit."""
        values = evidence.offset[evidence.good]
        failures = len(values) > 0 and bool(evidence.failed.any())
        varied = len(values) > 1 and bool(values.min() < values.max() or evidence.known.any())
        self.all_equal = not (varied or failures)
        self.bars_all = self.all_equal and bool((values > 0).any())

    def is_crossed(self, evidence: Evidence) -> bool:
        """Whether there are values on both sides, or failures."""
        values = evidence.offset[evidence.good]
        if self.all_equal or evidence.failed.any():
            return not self.all_equal
        if evidence.noisy:  # noise alone puts values on both sides
            return all(len(self.clear_sites(side)) for side in (-1, 1))
        return bool(values.min() <= 0 < values.max())

    def clear_sites(self, side: int) -> Ints:
        return np.concatenate([patch.clear_sites(side) for patch in self.surrogate.patches])
