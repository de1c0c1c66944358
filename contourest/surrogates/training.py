"""The evaluations of one margin, in the one form in which they are fitted and judged."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class TrainingData:
    """What is known of one margin at some sites. Indexing selects some of them.

    Attributes:
        rows: (n,) the sites' numbers.
        x: (n, d) their places in the unit cube.
        margin: (n,) f minus the `threshold`. A point is inside where this is at most 0.
        bound: (n,) 0 for a value. 1 if the true margin is at least `margin`, and -1 if at most.
        known: (n,) the noise variance that is known, for values divided by `noise_unit`.
        unknown: (n,) the rest of the noise variance, up to one factor that a fit must learn.
        bias: (n,) the standard deviation of an error that neighbours share, as on a coarse mesh.
        work: (n,) what each value has cost; 1 for a measurement that was given.
        good: (n,) whether it has a value that a fit can use.
        failed: (n,) whether the model failed there.
        patch_size: (n,) the mean side of the patch that holds it.
        noisy: whether the model's values are random.
    """

    rows: Ints
    x: Floats
    margin: Floats
    bound: Floats
    known: Floats
    unknown: Floats
    bias: Floats
    work: Floats
    good: Bools
    failed: Bools
    patch_size: Floats
    threshold: float = 0.0
    noise_unit: float = 1.0
    noisy: bool = False

    @staticmethod
    def exact(x: Floats, margin: Floats) -> "TrainingData":
        """Exact values, each of which cost 1."""
        zeros, ones, good = np.zeros(len(x)), np.ones(len(x)), np.ones(len(x), bool)
        return TrainingData(
            np.arange(len(x)), x, margin, zeros, zeros, zeros, zeros, ones, good, ~good, ones
        )

    def __getitem__(self, which: Any) -> "TrainingData":
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        selected: dict[str, Any] = {k: v[which] for k, v in columns.items() if np.ndim(v)}
        return replace(self, **selected)

    def joined(self, other: "TrainingData") -> "TrainingData":
        """Its sites, and then the other's."""
        names = [each.name for each in fields(self) if np.ndim(getattr(self, each.name))]
        columns: dict[str, Any] = {k: np.r_[getattr(self, k), getattr(other, k)] for k in names}
        return replace(self, **columns)

    @property
    def is_exact(self) -> bool:
        """Whether the values have no error of any kind."""
        return not (self.noisy or self.known.any() or self.unknown.any() or self.bias.any())

    @property
    def stderr(self) -> Floats:
        """The known part of each value's standard error."""
        return self.noise_unit * np.sqrt(self.known)
