"""What a run knows of one boundary."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.magnitude import TINY
from ..core.request import Measurements, Reply, Request
from ..integration.mismatch import PatchRisk, Quadrature, patch_risk
from ..integration.risk import Risk
from ..surrogates.partition import Partition
from ..surrogates.sites import Sites
from ..surrogates.training import TrainingData
from .boundary import Boundary

MOST_ERROR = 0.5  # the mismatch of a blind guess


class LimitState:
    """One boundary's margin: its values, its surrogates, and where those may be wrong.

    Each round tells it new values, and then calls `take_stock`, `refit` and `integrate`.

    Attributes:
        data: the values at the last `take_stock`.
        is_constant: whether those are all equal, so that there is nothing to fit.
        refitted: for each patch, whether it has changed since it was last integrated.
        risks: by the number of each patch, where it may be wrong.
    """

    def __init__(self, boundary: Boundary, sites: Sites, partition: Partition) -> None:
        self.boundary, self.sites = boundary, sites
        self.is_constant = True
        self.data = sites.training_data(boundary.threshold)
        self.start_over(partition)

    def start_over(self, partition: Partition) -> None:
        """Take an empty partition, and so forget every fit."""
        self.partition = partition
        self.refitted: Bools = np.ones(1, bool)
        none = Risk.none(self.sites.x.shape[1])
        self.risks = {0: PatchRisk(none, none)}

    @property
    def total_risk(self) -> float:
        return sum(risk.total for risk in self.risks.values())

    @property
    def error(self) -> float:
        """Its expected mismatch."""
        return 0.0 if self.is_constant else min(self.total_risk, MOST_ERROR)

    def latest_data(self) -> TrainingData:
        """The values as they are now, with the sites that are still waiting for theirs."""
        return self.partition.admit(self.sites.training_data(self.boundary.threshold))

    def tell(self, request: Request, reply: Reply) -> None:
        """Take answers, and test the surrogates on them."""
        rows, site = np.unique(self.sites.tell(request, reply), return_inverse=True)
        weight = request.cost ** (2 * self.sites.accuracy.beta)
        precision = np.bincount(site, weight)
        self._test(rows, np.bincount(site, weight / precision[site] * reply.value), precision)

    def add(self, data: Measurements) -> None:
        """Take values that were not asked for, and test the surrogates on them."""
        known, failed = np.flatnonzero(self.sites.precision), np.flatnonzero(self.sites.failed)
        rows = np.setdiff1d(self.sites.add(data), known)  # a repeat is no test of the surrogates
        self._test(rows, self.sites.value[rows], self.sites.precision[rows])
        if not self.sites.failed[failed].all():  # a failed trial was repeated with success
            self.partition.outdate()

    def _test(self, rows: Ints, value: Floats, precision: Floats) -> None:
        """Test on the mean of each site's new answers, apart from those that were fitted."""
        if self.is_constant:
            return
        whole = self.latest_data()[rows]
        fraction = precision / np.maximum(self.sites.precision[rows], precision).clip(TINY)
        with np.errstate(over="ignore", invalid="ignore"):
            margin = np.nan_to_num(value + self.sites.shift[rows] - self.boundary.threshold)
            new = replace(
                whole,
                margin=np.where(fraction < 1, margin, whole.margin),
                known=whole.known / fraction,
                unknown=whole.unknown / fraction,
            )
            self.partition.test(new)

    def take_stock(self) -> None:
        """Take the latest values as the `data` of this round."""
        self.data = data = self.latest_data()
        values = data.margin[data.good]
        has_edge = len(values) > 0 and bool(data.failed.any())
        varies = len(values) > 1 and bool(values.min() < values.max() or data.known.any())
        self.is_constant = not (varies or has_edge)

    def refit(self, thorough: bool) -> None:
        """Fit the patches that have enough new values; or if `thorough`, all that have any."""
        if not thorough:
            self.refitted = self.partition.update(self.data)
            return
        self.partition.refresh(self.data)
        # A patch whose chords happened to miss its risk gets no points, and would keep that error.
        self.refitted = np.ones(len(self.partition.patches), bool)

    def integrate(
        self,
        which: Bools,
        rule: Quadrature,
        relevance: Callable[[Floats], Floats],
        rng: np.random.Generator,
    ) -> None:
        """Find the `risks` of some patches. See `patch_risk`."""
        patches, side = self.partition.patches, self.partition.recipe.failure_side
        for number in np.flatnonzero(which).tolist():
            self.risks[number] = patch_risk(patches[number], rule, side, relevance, rng)

    @property
    def is_crossed(self) -> bool:
        """Whether it has values on both sides of its boundary, or both values and failures."""
        if self.is_constant:
            return False
        if self.data.failed.any():
            return True
        if self.data.noisy:  # noise alone puts values on both sides
            return all(len(self._clear_sites(sign)) for sign in (-1, 1))
        values = self.data.margin[self.data.good]
        return bool(values.min() <= 0 < values.max())

    def clear_points(self) -> Floats:
        """The sites whose side is not hidden by their noise, and the failed ones."""
        rows = np.r_[self._clear_sites(-1), self._clear_sites(1), np.flatnonzero(self.data.failed)]
        return self.data.x[rows]

    def _clear_sites(self, sign: int) -> Ints:
        data, values = self.data, [patch.clear_sites(sign) for patch in self.partition.patches]
        bounds = np.flatnonzero(data.good & (data.bound == sign) & (sign * data.margin > 0))
        return np.union1d(np.concatenate(values), bounds)
