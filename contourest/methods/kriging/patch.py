"""A dyadic box of the unit cube, with its own fits to the sites in and around it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .fit import Fit, Posterior
from .likelihood import Training, learn
from .risk import Risk, expected_mismatch, sampled_mismatch, wrong_side
from .rotation import learn_rotated

# By axes, the sites that a patch holds before it is halved. A fit's time grows as their cube, but a
# smooth f gains much from one wide fit. A rough one does not, and halving fences the roughness in.
_MOST_SITES = {1: 60, 2: 160, 3: 320}
_MOST_SITES_IF_ROUGH = {1: 24, 2: 60, 3: 150, 4: 300}
_MOST_SITES_OTHERWISE = 500
_MOST_FITTED = 580  # with those around it; the largest patches then take little more time a site
_MARGIN = 0.3  # of each side: sites so near a patch take part in its fit
_LEAST_SITES_EACH_AXIS = 10  # in a fit, however far they are; and twice that from the margin
_LEAST_SIDE = 2.0**-36  # where rounding leaves a few digits to tell sites apart
# Other kernels are tried again once a patch's work has grown so much, and always while it is cheap.
_SEARCH_GROWTH, _SEARCH_GROWTH_WITH_NOISE, _FEW_SITES = 1.4, 5.0, 50
_WORST_SURPRISE = 10.0  # deviations; the next fit learns from a greater one by itself
# A site leaves the fits once it has so little say at its own point, and so little of the mean work.
_LEAST_LEVERAGE, _SUPERSEDED_SHARE = 0.02, 0.05
_LEAST_BEND = 1e-2  # of the values on the lowest tenth of a patch
# Where f lies within the noise of the threshold, a fit is twice as sure as it should be. A patch's
# mismatch is doubled by degrees, as its mean chance of the wrong side goes between these values.
_BURIED_CHANCES = 0.02, 0.1
_CLEAR_DEVIATIONS = 2  # of its noise, from the threshold: a value is then wrong once in forty
_SKIPPED_EDGE = 0.05  # the least weight of a skipped region's edge, beside that of the contour


@dataclass(frozen=True, eq=False)
class Evidence:
    """All sites at one moment, as the fits take them.

    Attributes:
        offset: f - threshold.
        known, unknown, noise_unit: as in `Training`.
        bias: as in `Sites`.
        work: what each has cost, or 1 for a measurement that was given.
        usable: whether it lies in or near the domain.
        good: whether it has a value that the fits can use.
        size: the mean side of the patch that holds it.
        failure_side: as in `FAILURE_SIDE`.
        density: how much the mismatch at points (q, d) counts: 0 outside a mesh.
        rotates: whether fits may turn away from the axes.
    """

    x: Floats
    offset: Floats
    known: Floats
    bias: Floats
    unknown: Floats
    noise_unit: float
    work: Floats
    usable: Bools
    good: Bools
    failed: Bools
    size: Floats
    threshold: float
    noisy: bool
    failure_side: float
    density: Callable[[Floats], Floats]
    rotates: bool


@dataclass(frozen=True, eq=False)
class Patch:
    """The box from `low` to `high`.

    Attributes:
        value: the fit to f. `failure` is positive where the model fails, if it does near here.
        risks: of those two fits.
        caution: the errors of recent predictions over what was expected, and at least 1.
        work: of the sites that `value` was fitted to. `searched`, that at the last search.
        unseen: the work that has arrived near it since.
    """

    low: Floats
    high: Floats
    value: Fit | None = None
    failure: Fit | None = None
    risks: tuple[Risk, ...] = ()
    caution: float = 1.0
    work: float = 0.0
    searched: float = 0.0
    unseen: float = np.inf

    @property
    def error(self) -> float:
        return float(sum(risk.mass.sum() for risk in self.risks))

    @property
    def sides(self) -> Floats:
        return self.high - self.low

    @property
    def level(self) -> int:
        """How often its shortest side was halved."""
        return round(-np.log2(self.sides.min()))

    def reach(self, x: Floats) -> Floats:
        """How far points lie outside, in sides; at most 0 inside."""
        return np.abs((x - self.low) / self.sides - 0.5).max(axis=1) - 0.5

    def is_near(self, x: Floats) -> Bools:
        return self.reach(x) <= _MARGIN

    def is_full(self, sites: int) -> bool:
        """Whether so many sites of its own call for halving it."""
        fits = [fit for fit in (self.value, self.failure) if fit is not None]
        rough = any(fit.rough and fit.interpolates for fit in fits)
        most = (_MOST_SITES_IF_ROUGH if rough else _MOST_SITES).get(len(self.low))
        return sites > (most or _MOST_SITES_OTHERWISE) and float(self.sides.max()) > _LEAST_SIDE

    def superseded(self, evidence: Evidence) -> Ints:
        """Its own sites that add nothing, beside later ones that are far more precise."""
        if self.value is None or self.value.leverage is None:
            return np.empty(0, int)
        rows, work = self.value.rows, evidence.work[self.value.rows]
        slight = (self.value.leverage < _LEAST_LEVERAGE) & (work < _SUPERSEDED_SHARE * work.mean())
        return rows[slight & (self.reach(self.value.x) <= 0)]

    def clear_sites(self, side: int) -> Ints:
        """Its own sites that are precise enough to show by themselves that they have this sign."""
        if (fit := self.value) is None:
            return np.empty(0, int)
        noise = fit.deviation * np.sqrt(fit.nugget)
        clear = side * fit.predict(fit.x) >= _CLEAR_DEVIATIONS * noise
        return fit.rows[clear & (self.reach(fit.x) <= 0)]

    def halves(self) -> tuple["Patch", "Patch"]:
        """Cut across the axis along which f varies most."""
        waves = self.sides if self.value is None else self.sides / self.value.lengths_along(None)
        axis = np.arange(len(waves)) == np.argmax(waves * (self.sides > _LEAST_SIDE))
        middle, new = (self.low + self.high) / 2, replace(self, searched=0.0, unseen=np.inf)
        lower = replace(new, high=np.where(axis, middle, self.high))
        return lower, replace(new, low=np.where(axis, middle, self.low))

    def surprises(self, x: Floats, offset: Floats, stderr: Floats, unknown: Floats) -> Floats:
        """In deviations, how far values with this noise lie from what was predicted."""
        fit = self.value
        assert fit is not None
        mean, deviation = Posterior(replace(fit, bias=None)).predict(x)  # new values share that
        noise = np.hypot(stderr / fit.scaling.unit, np.sqrt(unknown * fit.noise) * fit.deviation)
        with np.errstate(over="ignore"):
            return np.abs(fit.scaling.apply(offset) - mean) / np.maximum(
                np.hypot(deviation, noise), 1e-300
            )

    def cautioned(self, surprises: Floats) -> "Patch":
        """With `caution` moved halfway to what these surprises show; less far if they are few."""
        seen = np.minimum(surprises, _WORST_SURPRISE).mean() / np.sqrt(2 / np.pi)
        step = min(len(surprises) / 4, 1) / 2
        return replace(self, caution=max(1.0, (1 - step) * self.caution + step * seen))

    def _training_rows(self, evidence: Evidence, usable: Bools) -> Ints:
        """Its own sites, and the nearest others."""
        reach, dim = np.where(usable, self.reach(evidence.x), np.inf), len(self.low)
        own, near = int(np.sum(reach <= 0)), int(np.sum(reach <= _MARGIN))
        count = min(near, own + max(own, 2 * _LEAST_SITES_EACH_AXIS * dim), max(own, _MOST_FITTED))
        count = min(max(count, _LEAST_SITES_EACH_AXIS * (dim + 1)), int(usable.sum()))
        # Sites of finer patches count as farther, or one crowded corner would take every place.
        finer = np.maximum(np.exp(np.log(self.sides).mean()) / evidence.size, 1)
        rows = np.sort(np.argpartition(np.where(reach <= 0, -1, reach * finer), count - 1)[:count])
        most = 2 * _MOST_SITES_OTHERWISE  # reached only by repeats, which no halving can part
        return rows[:: -(-len(rows) // most)]

    def refitted(self, evidence: Evidence) -> "Patch":
        rows = self._training_rows(evidence, evidence.good)
        offset, work = evidence.offset[rows], float(evidence.work[rows].sum())
        floor = -np.inf
        if not evidence.noisy and np.sum(offset == 0) > 1 and offset.any():
            floor = 0.0 if offset.min() == 0 else floor
            offset = np.where(offset == 0, _plateau_depth(offset), offset)
        growth = _SEARCH_GROWTH_WITH_NOISE if evidence.noisy else _SEARCH_GROWTH
        search = work > growth * self.searched or len(rows) < _FEW_SITES
        noise = evidence.known[rows], evidence.unknown[rows]
        data = Training(
            rows,
            evidence.x[rows],
            offset,
            *noise,
            self.sides,
            None if evidence.noisy else evidence.threshold,
            self._least_bend(),
            evidence.noise_unit,
        )
        fit = (learn_rotated if evidence.rotates else learn)(data, self.value, search)
        bias = evidence.bias[rows]
        return replace(
            self,
            value=replace(fit, floor=floor, bias=bias if bias.any() else None),
            failure=self._failure_fit(evidence, search),
            work=work,
            searched=work if search else self.searched,
            unseen=0.0,
        )

    def _least_bend(self) -> float:
        """Far below the values that a smooth fit has nearly everywhere.

        Points are put on the contour, so many values are tiny. A scaling that magnifies those wins
        the likelihood with a fit that knows nothing but their size.
        """
        if self.value is None or self.value.rough or not self.value.deviation:
            return 0.0
        probes = self.low + self.sides * np.random.default_rng(0).random((100, len(self.low)))
        sizes = np.abs(self.value.offset(self.value.predict(probes)))
        return _LEAST_BEND * float(np.quantile(sizes, 0.1, method="lower"))

    def _failure_fit(self, evidence: Evidence, search: bool) -> Fit | None:
        if not evidence.failed.any():
            return None
        rows = self._training_rows(evidence, evidence.good | evidence.failed)
        if not evidence.failed[rows].any():
            return None
        # Skipped failures may strike at random, and are then noise and not a region.
        random = np.full(len(rows), 1.0 * np.isnan(evidence.failure_side))
        sign = np.where(evidence.failed[rows], 1.0, -1.0)
        data = Training(rows, evidence.x[rows], sign, 0 * random, random, self.sides, None)
        return learn(data, self.failure, search)

    def assessed(self, evidence: Evidence, rule: int | Risk, rng: np.random.Generator) -> "Patch":
        """With its `risks`, integrated along so many chords or over these weighted points.

        Each fit's mistakes count only where the other leaves it the say.
        """
        assert self.value is not None

        def integrated(posterior: Posterior, caution: float) -> Risk:
            if isinstance(rule, Risk):
                return sampled_mismatch(posterior, caution, rule)
            return expected_mismatch(posterior, caution, (self.low, self.high), rule, rng)

        value = Posterior(self.value)
        risks = [integrated(value, self.caution)]
        if not self.value.interpolates:
            whole = rule.mass.sum() + 1e-300 if isinstance(rule, Risk) else np.prod(self.sides)
            chance = risks[0].mass.sum() / whole
            risks[0] = risks[0].weighted(np.interp(chance, _BURIED_CHANCES, (1, 2)))
        if self.failure is not None:
            failure, side = Posterior(self.failure), evidence.failure_side
            edge = integrated(failure, 1.0)
            # A skipped point is not in the region, so its edge matters where f would be.
            matters = _chance_of(-np.nan_to_num(side, nan=1), value, edge.x)
            matters = np.maximum(matters, _SKIPPED_EDGE * np.isnan(side))
            works = _chance_of(-1, failure, risks[0].x)
            risks = [risks[0].weighted(works), edge.weighted(matters)]
        kept = tuple(risk.weighted(evidence.density(risk.x)).thinned(rng) for risk in risks)
        return replace(self, risks=kept)


def _chance_of(sign: float, posterior: Posterior, x: Floats) -> Floats:
    mean, deviation = posterior.predict(x)
    wrong = wrong_side(mean / np.maximum(deviation, 1e-100))
    return np.where((mean > 0) == (sign > 0), 1 - wrong, wrong)


def _plateau_depth(offset: Floats) -> float:
    """A plateau on the threshold lies inside. Moved here, its side is not left to chance."""
    return float(-offset[offset > 0].min() if offset.max() > 0 else offset.min())
