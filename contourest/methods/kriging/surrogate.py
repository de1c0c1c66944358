"""The patches of one run, kept up to date as values arrive."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.magnitude import without_sentinels
from ...space.domain import Domain
from ..protocols import FAILURE_SIDE, Goal
from .coverage import domain_density
from .fit import Posterior
from .patch import Evidence, Patch
from .risk import Risk
from .sites import Sites

_STALE_SHARE = 0.1  # of a patch's work: it is fitted again once so much has arrived around it
_ALL_CHORDS, _LEAST_CHORDS = 256, 24  # errors of many patches average out, so each needs fewer
_INTEREST_IF_FAILED = 0.4  # in 2-D, a sixth as many points as elsewhere
_MOST_INTEREST = 3.0  # so that a known kink does not draw all the points that explore
_FARTHEST = 1.0  # in sides of the domain: a measurement farther outside says nothing of it


def is_usable(unit: Floats) -> Bools:
    return np.abs(unit - 0.5).max(axis=1) - 0.5 <= _FARTHEST


class Surrogate:
    """`owner` is the patch of each site, or -1 outside the unit cube."""

    def __init__(self, domain: Domain, goal: Goal) -> None:
        self.domain, self.goal = domain, goal
        self.patches = [Patch(np.zeros(domain.dim), np.ones(domain.dim))]
        self.owner: Ints = np.empty(0, int)
        self._work: Floats = np.empty(0)  # by site, at the last update
        self._retired: Floats = np.empty(0)  # by site, its work when it was superseded; else 0

    @property
    def estimate(self) -> float:
        return sum(patch.error for patch in self.patches)

    def scorer(self) -> Callable[[Floats], Floats]:
        """The function from points (q, d) to how many deviations they lie outside the region."""
        side = np.nan_to_num(FAILURE_SIDE[self.goal.on_error], nan=1)
        fits = [
            [None if f is None else Posterior(f) for f in (p.value, p.failure)]
            for p in self.patches
        ]

        def scores(unit: Floats) -> Floats:
            found = np.zeros(len(unit))
            for patch, (value, failure) in zip(self.patches, fits, strict=True):
                rows = np.flatnonzero(patch.reach(unit) <= 0)
                if value is not None and len(rows):
                    found[rows] = value.scores(unit[rows]) / patch.caution
                if failure is not None and len(rows):
                    found[rows] = side * np.maximum(side * found[rows], failure.scores(unit[rows]))
            return found

        return scores

    def interest(self, unit: Floats) -> Floats:
        """How much points are worth exploring: usually 1, and little where the model fails.

        It is more where the nearest values were hard to predict from the others. The faint edge of
        an island shows like this, long before its side is in doubt.
        """
        found = np.ones(len(unit))
        for patch in self.patches:
            rows = np.flatnonzero(patch.reach(unit) <= 0)
            if (fit := patch.value) is not None and fit.deviation:
                irregular = fit.inflation[fit.nearest(unit[rows])] / np.median(fit.inflation)
                found[rows] = np.clip(irregular, 1, _MOST_INTEREST)
            if patch.failure is not None:
                found[rows[patch.failure.predict(unit[rows]) > 0]] = _INTEREST_IF_FAILED
        return found

    def _place(self, sites: Sites) -> None:
        """Give new sites their owners."""
        unit = sites.unit[len(self.owner) :]
        owner = np.full(len(unit), -1)
        for number, patch in enumerate(self.patches):
            owner[patch.reach(unit) <= 0] = number
        self.owner = np.r_[self.owner, owner]
        self._work, self._retired = (np.pad(a, (0, len(unit))) for a in (self._work, self._retired))

    def evidence(self, sites: Sites) -> Evidence:
        self._place(sites)
        unit, variance = sites.unit, sites.unit_variance()
        usable, precision = is_usable(unit), np.maximum(sites.precision, 1e-300)
        sizes = [np.exp(np.log(patch.sides).mean()) for patch in self.patches]
        with np.errstate(over="ignore"):
            offset = without_sentinels(
                np.nan_to_num(sites.value + sites.shift - self.goal.threshold)
            )
        return Evidence(
            x=unit,
            offset=offset,
            known=np.nan_to_num(variance) / precision + (sites.scatter / sites.noise_unit) ** 2,
            bias=sites.bias,
            unknown=np.isnan(variance) / precision,
            noise_unit=sites.noise_unit,
            work=sites.work,
            usable=usable,
            good=sites.good & usable & (sites.work > self._retired),
            failed=sites.failed & usable,
            size=np.array([*sizes, 1.0])[self.owner],
            threshold=self.goal.threshold,
            noisy=sites.accuracy.noisy,
            failure_side=FAILURE_SIDE[self.goal.on_error],
            density=partial(domain_density, self.domain),
            rotates=bool(self.domain.space.normal.all()) and self.domain.dim > 1,
        )

    def test(self, evidence: Evidence, rows: Ints, offset: Floats, share: Floats) -> float:
        """Compare new values at sites with their predictions, and return the largest surprise.

        `share` is the part of each site's precision that is new.
        """
        worst, usable = 0.0, evidence.good[rows] & (self.owner[rows] >= 0)
        for number in np.unique(self.owner[rows[usable]]):
            new, patch = usable & (self.owner[rows] == number), self.patches[number]
            known, unknown = (v[rows[new]] / share[new] for v in (evidence.known, evidence.unknown))
            stderr = evidence.noise_unit * np.sqrt(known)
            surprises = patch.surprises(evidence.x[rows[new]], offset[new], stderr, unknown)
            self.patches[number] = patch.cautioned(surprises)
            worst = max(worst, surprises.max() / patch.caution)
        return worst

    def update(self, evidence: Evidence) -> Bools:
        """Halve full patches, fit those that have learnt enough, and say which those are."""
        arrived = evidence.work - self._work
        rows, self._work = np.flatnonzero(arrived > 0), evidence.work
        x, arrived, touched = evidence.x[rows], arrived[rows], set(self.owner[rows].tolist())
        for number, patch in enumerate(self.patches):
            unseen = (
                np.inf if number in touched else patch.unseen + float(arrived @ patch.is_near(x))
            )
            self.patches[number] = replace(patch, unseen=unseen)
        self._halve_full(evidence)
        return self._refit(evidence, _STALE_SHARE)

    def outdate(self) -> None:
        """Values that the patches have seen have changed."""
        self.patches = [replace(patch, unseen=np.inf) for patch in self.patches]

    def refresh(self, evidence: Evidence) -> Bools:
        """Let every patch see every value, and say that all should be assessed again.

        A patch whose chords happened to miss its risk gets no points, and would keep that error.
        """
        self._refit(evidence, 0.0)
        return np.ones(len(self.patches), bool)

    def assess(self, evidence: Evidence, which: Bools, care: int, rng: np.random.Generator) -> None:
        """Integrate the risk of some patches, along `care` times the usual number of chords."""
        chords = care * max(_LEAST_CHORDS, int(_ALL_CHORDS / np.sqrt(len(self.patches))))
        for number in np.flatnonzero(which):
            self.patches[number] = self.patches[number].assessed(evidence, chords, rng)

    def assess_at(self, evidence: Evidence, points: Risk, rng: np.random.Generator) -> None:
        """Integrate the risk of all patches over weighted points."""
        for number, patch in enumerate(self.patches):
            own = patch.reach(points.x) <= 0
            self.patches[number] = patch.assessed(
                evidence, Risk(points.x[own], points.mass[own]), rng
            )

    def _halve_full(self, evidence: Evidence) -> None:
        answered = evidence.good | evidence.failed
        counts = np.bincount(self.owner[answered] + 1, minlength=len(self.patches) + 1)[1:].tolist()
        number = 0
        while number < len(self.patches):
            if not self.patches[number].is_full(counts[number]):
                number += 1
                continue
            self.patches[number], upper = self.patches[number].halves()
            rows = np.flatnonzero(self.owner == number)
            moved = rows[upper.reach(evidence.x[rows]) <= 0]
            self.owner[moved] = len(self.patches)
            self.patches.append(upper)
            counts.append(int(answered[moved].sum()))
            counts[number] -= counts[-1]

    def _refit(self, evidence: Evidence, stale_share: float) -> Bools:
        stale = np.array([patch.unseen > stale_share * patch.work for patch in self.patches])
        for number in np.flatnonzero(stale):
            self.patches[number] = self.patches[number].refitted(evidence)
            superseded = self.patches[number].superseded(evidence)
            self._retired[superseded] = evidence.work[superseded]
        return stale
