"""The unit cube in patches, each with its own surrogate, kept up to date as values arrive.

Halving a crowded patch keeps the time for each call steady, and fences in kinks and jumps.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from . import calibration
from .patch import Patch, Recipe
from .training import TrainingData

_STALE_GROWTH = 0.1  # a patch is fitted again once the work around it has grown by this fraction
_INTEREST_IF_FAILED = 0.4  # on two axes, a failed region gets a sixth as many points as elsewhere
_MOST_INTEREST = 3.0  # so that a known kink does not draw all the points that explore


class Partition:
    """Patches that tile the unit cube, for one margin.

    Attributes:
        owner: the number of each site's patch, or -1 outside the cube.
    """

    def __init__(self, dim: int, recipe: Recipe) -> None:
        self.recipe, self.patches = recipe, [Patch(np.zeros(dim), np.ones(dim))]
        self.owner: Ints = np.empty(0, int)
        self._work: Floats = np.empty(0)  # each site's work at the last update
        self._retired: Floats = np.empty(0)  # each site's work when it was superseded, or 0

    def admit(self, data: TrainingData) -> TrainingData:
        """Give new sites their patches. Returns the data as the patches should be fitted to it."""
        new = data.x[len(self.owner) :]
        owner = np.full(len(new), -1)
        for number, patch in enumerate(self.patches):
            owner[patch.holds(new)] = number
        self.owner = np.r_[self.owner, owner]
        self._work, self._retired = (np.pad(a, (0, len(new))) for a in (self._work, self._retired))
        sizes = np.array([*(patch.size for patch in self.patches), 1.0])
        good = data.good & (data.work > self._retired)
        return replace(data, good=good, patch_size=sizes[self.owner])

    def test(self, new: TrainingData) -> None:
        """Compare new values with their predictions, and adjust each patch's caution."""
        owner = np.where(new.good & (new.bound == 0), self.owner[new.rows], -1)
        for number in np.unique(owner[owner >= 0]):
            patch = self.patches[number]
            assert patch.surrogate is not None
            surprises = patch.surrogate.surprises(new[owner == number])
            caution = calibration.caution(patch.caution, surprises)
            self.patches[number] = replace(patch, caution=caution)

    def update(self, data: TrainingData) -> Bools:
        """Halve full patches, fit those that have enough new values, and say which those are."""
        arrived = data.work - self._work
        rows, self._work = np.flatnonzero(arrived > 0), data.work
        x, arrived, touched = data.x[rows], arrived[rows], set(self.owner[rows].tolist())
        for number, patch in enumerate(self.patches):
            nearby = np.inf if number in touched else float(arrived @ patch.is_near(x))
            self.patches[number] = replace(patch, unfitted_work=patch.unfitted_work + nearby)
        self._halve_full(data)
        return self._refit(data, _STALE_GROWTH)

    def refresh(self, data: TrainingData) -> None:
        """Fit every patch that has not yet seen every value around it."""
        self._refit(data, 0.0)

    def outdate(self) -> None:
        """Have every patch fitted again, because values that it has seen have changed."""
        self.patches = [replace(patch, unfitted_work=np.inf) for patch in self.patches]

    def _halve_full(self, data: TrainingData) -> None:
        answered = data.good | data.failed
        counts = self.sum_by_patch(1.0 * answered).tolist()
        number = 0
        while number < len(self.patches):
            if not self.patches[number].is_full(counts[number]):
                number += 1
                continue
            self.patches[number], upper = self.patches[number].halves()
            rows = np.flatnonzero(self.owner == number)
            moved = rows[upper.holds(data.x[rows])]
            self.owner[moved] = len(self.patches)
            self.patches.append(upper)
            counts.append(int(answered[moved].sum()))
            counts[number] -= counts[-1]

    def _refit(self, data: TrainingData, growth: float) -> Bools:
        stale = np.array([patch.unfitted_work > growth * patch.work for patch in self.patches])
        for number in np.flatnonzero(stale):
            self.patches[number] = self.patches[number].refitted(data, self.recipe)
            superseded = self.patches[number].superseded(data)
            self._retired[superseded] = data.work[superseded]
        return stale

    def sum_by_patch(self, by_site: Floats) -> Floats:
        """For each patch, the sum of these numbers over its own sites."""
        return np.bincount(self.owner + 1, by_site, len(self.patches) + 1)[1:]

    def scorer(self) -> Callable[[Floats], Floats]:
        """The function that gives the margin's `Forecast.score` at points (q, d)."""
        side = np.nan_to_num(self.recipe.failure_side, nan=1)
        fits = [
            (p, p.surrogate and p.surrogate.prepared(), p.classifier and p.classifier.prepared())
            for p in self.patches
        ]

        def scores(x: Floats) -> Floats:
            found = np.zeros(len(x))
            for patch, surrogate, classifier in fits:
                rows = np.flatnonzero(patch.holds(x))
                if surrogate is not None and len(rows):
                    found[rows] = surrogate.forecast(x[rows], patch.caution).score
                if classifier is not None and len(rows):
                    failing = classifier.forecast(x[rows]).score
                    found[rows] = side * np.maximum(side * found[rows], failing)
            return found

        return scores

    def interest(self, x: Floats) -> Floats:
        """How much points (q, d) are worth exploring: usually 1, and less where the model fails.

        It is more where the nearest values were hard to predict from the others. The faint edge of
        an island shows like this, long before its sign is in doubt.
        """
        found = np.ones(len(x))
        for patch in self.patches:
            rows, fit = np.flatnonzero(patch.holds(x)), patch.surrogate
            if fit is not None and (irregularity := fit.diagnostics.irregularity) is not None:
                found[rows] = np.clip(irregularity[fit.nearest(x[rows])], 1, _MOST_INTEREST)
            if patch.classifier is not None:
                found[rows[patch.classifier.mean(x[rows]) > 0]] = _INTEREST_IF_FAILED
        return found
