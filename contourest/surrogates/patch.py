"""One box of a partition, with its own surrogates."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from .gaussian_process.surrogate import GaussianProcess
from .surrogate import FitOptions, Surrogate
from .training import TrainingData

# The sites that a patch holds before it is halved, by the number of axes. A fit's time grows as
# their cube, but a smooth f gains much from one wide fit. A rough one gains from being fenced in.
_MOST_SITES = {1: 60, 2: 160, 3: 320}
_MOST_SITES_IF_ROUGH = {1: 24, 2: 60, 3: 150, 4: 300}
_MOST_SITES_OTHERWISE = 500
_MOST_FITTED = 580  # a fit takes sites from around its patch only up to this many in all
_OVERLAP = 0.3  # sites within this fraction of a side of a patch take part in its fit
_LEAST_SITES_EACH_AXIS = 10  # a fit takes this many, however far away they are
_LEAST_SIDE = 2.0**-36  # rounding leaves a few digits to tell the sites of such a patch apart
# Other kernels are tried again once a patch's work has grown by this factor, or while it is cheap.
_SEARCH_GROWTH, _SEARCH_GROWTH_WITH_NOISE, _FEW_SITES = 1.4, 100.0, 50
# A site leaves the fits when its leverage, and its work beside the mean, are both below these.
_LEAST_LEVERAGE, _LEAST_WORK = 0.02, 0.05
_CLEAR_STDERRS = 2  # a value this far from the threshold has the wrong sign once in forty


@dataclass(frozen=True)
class Recipe:
    """How all patches of a run are fitted.

    Attributes:
        surrogate: the kind of surrogate for the margin.
        may_rotate: as in `FitOptions`.
        failure_side: the sign of the margin that a failed point counts as; NaN if it is skipped.
    """

    surrogate: type[Surrogate]
    may_rotate: bool
    failure_side: float


@dataclass(frozen=True, eq=False)
class Patch:
    """The box of the unit cube from `low` to `high`.

    Attributes:
        surrogate: of the margin, fitted to the sites in and around the box.
        classifier: positive where the model fails, if it has failed near here.
        caution: the factor on the size of the surrogate's errors; see `calibration.caution`.
        work: of the sites that the surrogate was fitted to.
        searched: that work when other kernels were last tried.
        unfitted_work: the work that has arrived in and around the box since it was fitted.
    """

    low: Floats
    high: Floats
    surrogate: Surrogate | None = None
    classifier: Surrogate | None = None
    caution: float = 1.0
    work: float = 0.0
    searched: float = 0.0
    unfitted_work: float = np.inf

    @property
    def sides(self) -> Floats:
        return self.high - self.low

    @property
    def size(self) -> float:
        """The geometric mean of its sides."""
        return np.exp(np.log(self.sides).mean())

    @property
    def level(self) -> int:
        """How often its shortest side was halved."""
        return round(-np.log2(self.sides.min()))

    def distance(self, x: Floats) -> Floats:
        """How far points lie outside it, in units of its sides; at most 0 inside."""
        return np.abs((x - self.low) / self.sides - 0.5).max(axis=1) - 0.5

    def holds(self, x: Floats) -> Bools:
        return self.distance(x) <= 0

    def is_near(self, x: Floats) -> Bools:
        return self.distance(x) <= _OVERLAP

    def is_full(self, sites: int) -> bool:
        """Whether it should be halved, if it holds this many sites."""
        fits = [fit.diagnostics for fit in (self.surrogate, self.classifier) if fit is not None]
        is_rough = any(fit.is_rough and fit.interpolates for fit in fits)
        most = _MOST_SITES_IF_ROUGH if is_rough else _MOST_SITES
        is_divisible = float(self.sides.max()) > _LEAST_SIDE
        return is_divisible and sites > most.get(len(self.low), _MOST_SITES_OTHERWISE)

    def halves(self) -> tuple["Patch", "Patch"]:
        """Its two halves, cut across the axis along which f varies most."""
        variation = self.sides
        if self.surrogate is not None:
            variation = variation / self.surrogate.diagnostics.length_scales
        axis = np.arange(len(variation)) == np.argmax(variation * (self.sides > _LEAST_SIDE))
        middle, new = (self.low + self.high) / 2, replace(self, searched=0.0, unfitted_work=np.inf)
        lower = replace(new, high=np.where(axis, middle, self.high))
        return lower, replace(new, low=np.where(axis, middle, self.low))

    def superseded(self, data: TrainingData) -> Ints:
        """Its own sites that add nothing, beside later ones that are far more precise."""
        if (fit := self.surrogate) is None or fit.diagnostics.leverage is None:
            return np.empty(0, int)
        work = data.work[fit.rows]
        slight = (fit.diagnostics.leverage < _LEAST_LEVERAGE) & (work < _LEAST_WORK * work.mean())
        return fit.rows[slight & self.holds(fit.x)]

    def clear_sites(self, sign: int) -> Ints:
        """Its own sites that are precise enough to show by themselves that they have this sign."""
        if (fit := self.surrogate) is None:
            return np.empty(0, int)
        clear = sign * fit.mean(fit.x) >= _CLEAR_STDERRS * fit.diagnostics.noise_std
        return fit.rows[clear & self.holds(fit.x)]

    def refitted(self, data: TrainingData, recipe: Recipe) -> "Patch":
        """The patch with new surrogates, given the data of all sites."""
        own = data[self._training_rows(data, data.good)]
        work = float(own.work.sum())
        growth = _SEARCH_GROWTH_WITH_NOISE if data.noisy else _SEARCH_GROWTH
        search = work > growth * self.searched or len(own.rows) < _FEW_SITES
        options = FitOptions(self.low, self.high, self.surrogate, search, recipe.may_rotate)
        return replace(
            self,
            surrogate=recipe.surrogate.fit(own, options),
            classifier=self._classifier(data, recipe, search),
            work=work,
            searched=work if search else self.searched,
            unfitted_work=0.0,
        )

    def _classifier(self, data: TrainingData, recipe: Recipe, search: bool) -> Surrogate | None:
        """A Gaussian process through +1 where the model failed, and -1 where it did not."""
        if not data.failed.any():
            return None
        own = data[self._training_rows(data, data.good | data.failed)]
        if not own.failed.any():
            return None
        signs = TrainingData.exact(own.x, np.where(own.failed, 1.0, -1.0))
        # Skipped failures may strike at random, and are then noise and not a region.
        random = np.full(len(own.x), float(np.isnan(recipe.failure_side)))
        signs = replace(signs, rows=own.rows, unknown=random, noisy=True)
        return GaussianProcess.fit(signs, FitOptions(self.low, self.high, self.classifier, search))

    def _training_rows(self, data: TrainingData, usable: Bools) -> Ints:
        """Its own usable sites, and the nearest others."""
        distance, dim = np.where(usable, self.distance(data.x), np.inf), len(self.low)
        own, near = int(np.sum(distance <= 0)), int(np.sum(distance <= _OVERLAP))
        count = min(near, own + max(own, 2 * _LEAST_SITES_EACH_AXIS * dim), max(own, _MOST_FITTED))
        count = min(max(count, _LEAST_SITES_EACH_AXIS * (dim + 1)), int(usable.sum()))
        # Sites of finer patches count as farther, or one crowded corner would take every place.
        distance = np.where(
            distance <= 0, -1, distance * np.maximum(self.size / data.patch_size, 1)
        )
        rows = np.sort(np.argpartition(distance, count - 1)[:count])
        # Only repeats at one place, which no halving can part, ever need thinning out.
        return rows[:: int(np.ceil(len(rows) / (2 * _MOST_SITES_OTHERWISE)))]
