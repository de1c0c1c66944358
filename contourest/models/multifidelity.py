"""An unbiased probability for an expensive model, with most samples taken by a cheap one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, ModelError, as_reals, real_number, whole_number

_BATCH = 2**16  # inputs held at once
_LEAST_CHECKS = 8  # expected in a call, so that no one sample's weight can swamp a short run
_UNSEEN = 3  # added to the sum of squares: after n equal samples the odds may still be 3 / n


@dataclass(frozen=True)
class Multifidelity:
    """Estimates P(expensive(x, input) > 0), running `cheap` on every input and `expensive` on few.

    An input with cheap margin m is checked by the expensive model with probability
    q = max(1 / (1 + (m / width)**2), floor), and a disagreement counts 1 / q times. So a poor
    cheap model, or a poor `width`, costs variance and never adds bias.

    Use it as `MonteCarlo(it.sample)`, or as `Estimator(it)`, where points can share inputs.

    Args:
        draw: `draw(x, n, rng)` returns `n` random inputs for one point `x` of shape (d,): an
            array with `n` rows, or any object that takes `inputs[rows]`.
        cheap: `cheap(x, inputs)` returns one margin for each input, positive for the event.
        expensive: the same for the model that counts. Only its sign matters.
        width: the typical error of the cheap margin where it is near zero.
        floor: the least probability of a check. Short runs check more.
        draws: the inputs that make up one sample, or one unit of cost. Raise it if a sample
            must be as accurate as one run of the expensive model.
        shared_axis: the only axis of `x` that `draw` reads, if there is one. Points of one call
            that agree on it share inputs; give the same axis as the estimator's `batch_axis`.
    """

    draw: Callable[[Floats, int, np.random.Generator], Any]
    cheap: Callable[[Floats, Any], Any]
    expensive: Callable[[Floats, Any], Any]
    width: float
    floor: float = 1e-3
    draws: int = 1
    shared_axis: int | None = None

    def __post_init__(self) -> None:
        for name in ("draw", "cheap", "expensive"):
            if not callable(getattr(self, name)):
                raise InputError(f"{name} must be callable, not {getattr(self, name)!r}")
        real_number("width", self.width, above=0)
        if real_number("floor", self.floor, above=0) > 1:
            raise InputError(f"floor must be at most 1, not {self.floor}")
        whole_number("draws", self.draws, 1)
        if self.shared_axis is not None:
            whole_number("shared_axis", self.shared_axis, 0)

    def sample(self, x: Floats, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent samples at one point, whose mean is the probability."""
        batches = self._weighted(np.asarray(x)[None], np.array([n * self.draws]), rng)
        parts = [np.empty(0)]
        for _, events, rows, checked in batches:
            parts.append(events.astype(float))
            parts[-1][rows] = checked
        values = np.concatenate(parts)
        return sum(values[i :: self.draws] for i in range(self.draws)) / self.draws  # type: ignore[return-value]

    def __call__(self, x: Floats, cost: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The probability and its standard error at points (n, d), from `cost` (n,) samples."""
        x = np.asarray(x, dtype=float)
        counts = np.maximum(np.ceil(np.asarray(cost) * self.draws), 1).astype(np.int64)
        if self.shared_axis is not None and self.shared_axis >= x.shape[1]:
            raise InputError(f"shared_axis is {self.shared_axis}, but x has {x.shape[1]} axes")
        labels = np.arange(len(x)) if self.shared_axis is None else x[:, self.shared_axis]
        sums, squares = np.zeros((2, len(x)))
        for label in np.unique(labels):
            group = np.flatnonzero(labels == label)
            for i, events, rows, checked in self._weighted(x[group], counts[group], rng):
                unchecked = np.count_nonzero(events) - np.count_nonzero(events[rows])
                sums[group[i]] += unchecked + checked.sum()
                squares[group[i]] += unchecked + checked @ checked
        mean = sums / counts
        return mean, np.sqrt(squares - sums * mean + _UNSEEN) / counts

    def _weighted(
        self, x: Floats, counts: Ints, rng: np.random.Generator
    ) -> Iterator[tuple[int, Any, Ints, Floats]]:
        """By batch and point: the point, the cheap events, the checked rows, and their values."""
        for start in range(0, counts.max(), _BATCH):
            size = int(min(_BATCH, counts.max() - start))
            inputs = self.draw(x[0].copy(), size, rng)
            lots = 1 - rng.random(size)
            reach = self.width * np.sqrt(1 / lots - 1)  # the largest margin that a lot checks
            for i in np.flatnonzero(counts > start).tolist():
                n = min(size, counts[i] - start)
                margins = _margins("cheap", self.cheap(x[i].copy(), inputs), size)[:n]
                floor = min(1.0, max(self.floor, _LEAST_CHECKS / counts[i]))
                # An input that the cheap model cannot judge (NaN) is always checked.
                rows = np.flatnonzero(~(np.abs(margins) > reach[:n]) | (lots[:n] <= floor))
                events, checked = margins > 0, np.empty(0)
                if len(rows):
                    truth = self.expensive(x[i].copy(), inputs[rows])
                    truth = np.heaviside(_margins("expensive", truth, len(rows)).astype(float), 0)
                    chance = np.maximum(1 / (1 + (margins[rows] / self.width) ** 2), floor)
                    checked = events[rows] + (truth - events[rows]) / np.nan_to_num(chance, nan=1)
                yield i, events, rows, checked


def _margins(name: str, answer: Any, count: int) -> Floats:
    margins = np.asarray(answer)
    if margins.dtype.kind == "O" and (reals := as_reals(margins)) is not None:
        margins = reals
    if margins.shape != (count,) or margins.dtype.kind not in "iuf":
        raise ModelError(
            f"the {name} model returned {margins.dtype} of shape {margins.shape}, "
            f"not {count} real margins"
        )
    return margins
