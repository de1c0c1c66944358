"""Where a fit may be on the wrong side: its expected mismatch, as masses on points.

The doubtful zone around a contour may be a millionth of the patch, which no sample would hit. So
the chance of the wrong side is integrated along random chords, more finely where they cross it.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from .fit import Posterior

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a Gaussian with deviation 1
# The error is a Laplace variable but for this share, whose tail falls only as 1 / z**2. It stands
# for what the kernel does not expect, and sends some points where f merely seems to be safe.
_HEAVY_SHARE = 0.02
_STEEP = 3.0  # deviations between the ends of a segment near the contour, beyond which it is cut
_KEPT = 240  # points of a risk: several for each that a round chooses among them
_WIDENED_SHARE = 0.03  # of the points on the rarer side: some fifty, at the most
_CUTS = 9  # of one segment; each shortens it 2 to 16 times


@dataclass(frozen=True, eq=False)
class Risk:
    """Points (q, d), and the share (q,) of the unit cube expected to be wrong around each."""

    x: Floats
    mass: Floats

    def weighted(self, factor: Floats | float) -> "Risk":
        return Risk(self.x, self.mass * factor)

    def thinned(self, rng: np.random.Generator) -> "Risk":
        """The same total on few points. Light ones, which may be cheap to settle, are favoured."""
        if not self.mass.any():
            return Risk(self.x[:0], self.mass[:0])
        odds = np.cumsum(
            self.mass / self.mass.sum() + np.sqrt(self.mass) / np.sqrt(self.mass).sum() / 4
        )
        draws = np.searchsorted(odds, (np.arange(_KEPT) + rng.random()) * (odds[-1] / _KEPT))
        rows, times = np.unique(np.minimum(draws, len(odds) - 1), return_counts=True)
        mass = self.mass[rows] * times / np.maximum(np.diff(odds, prepend=0)[rows], 1e-300)
        return Risk(self.x[rows], mass * (self.mass.sum() / mass.sum()))


def wrong_side(z: Floats) -> Floats:
    """The chance of the other side, at so many deviations from the threshold."""
    size = np.abs(z) / _MEAN_SIZE
    return (
        (1 - _HEAVY_SHARE) * np.exp(-np.minimum(size, 100)) + _HEAVY_SHARE / (1 + size) ** 2
    ) / 2


def log_rare_chance(z: Floats) -> Floats:
    """The logarithm of `wrong_side` without its heavy share, which would swamp a rare region."""
    return -np.abs(z) / _MEAN_SIZE - np.log(2)


def sampled_mismatch(posterior: Posterior, caution: float, points: Risk) -> Risk:
    """As `expected_mismatch`, from points whose masses integrate over the domain's measure.

    Where the doubtful zone is too thin for them, it is widened and made lighter by as much.
    """
    if not posterior.fit.deviation or not len(points.x):
        return Risk(points.x[:0], points.mass[:0])
    mean, deviation = posterior.sides(points.x)
    deviation, fewer = caution * deviation, int(min(np.sum(mean <= 0), np.sum(mean > 0)))
    widened = np.maximum(deviation, np.sort(np.r_[0, np.abs(mean)])[int(_WIDENED_SHARE * fewer)])
    return points.weighted(np.exp(log_rare_chance(mean / widened)) * deviation / widened)


def _beyond(z: Floats) -> Floats:
    """The integral of `wrong_side` from |z| on."""
    size = np.abs(z) / _MEAN_SIZE
    tails = (1 - _HEAVY_SHARE) * np.exp(-np.minimum(size, 100)) + _HEAVY_SHARE / (1 + size)
    return tails * _MEAN_SIZE / 2


def _mean_chance(a: Floats, b: Floats) -> Floats:
    """The mean of `wrong_side` where z goes linearly from a to b."""
    same = np.abs(_beyond(a) - _beyond(b))
    area = np.where((a > 0) == (b > 0), same, 2 * _beyond(np.zeros(1)) - _beyond(a) - _beyond(b))
    span = np.abs(a - b)
    return np.where(span > 1e-4 * (1 + np.abs(a)), area / np.maximum(span, 1e-4), wrong_side(a))


class _Chords:
    """Each passes through a uniform point of the box, so their means average to the box's."""

    def __init__(self, low: Floats, high: Floats, count: int, rng: np.random.Generator) -> None:
        shape = count, len(low)
        through = (rng.random(shape).argsort(axis=0) + rng.random(shape)) / count
        direction = rng.standard_normal(shape)
        walls = np.array([-through, 1 - through]) / direction
        back, forth = walls.min(axis=0).max(axis=1), walls.max(axis=0).min(axis=1)
        self._start = low + (high - low) * (through + back[:, None] * direction)
        self._span = (high - low) * (forth - back)[:, None] * direction

    def at(self, chord: Ints, t: Floats) -> Floats:
        return np.clip(self._start[chord] + t[:, None] * self._span[chord], 0, 1)


def expected_mismatch(
    posterior: Posterior,
    caution: float,
    box: tuple[Floats, Floats],
    count: int,
    rng: np.random.Generator,
) -> Risk:
    """Along `count` chords of a box (low, high), with the deviations multiplied by `caution`."""
    low, high = box
    fit = posterior.fit
    if not fit.deviation:
        return Risk(np.empty((0, len(low))), np.empty(0))
    chords, pieces = _Chords(low, high, count, rng), _pieces(*fit.x.shape)

    def knots(chord: Ints, t: Floats) -> Floats:
        """Rows of the place on the chord, the mean, and the mean in deviations."""
        mean, deviation = posterior.predict(chords.at(chord, t))
        return np.column_stack([t, mean, mean * fit.sharpness / (caution * deviation)])

    chord = np.repeat(np.arange(count), pieces + 1)
    regular = knots(chord, np.tile(np.linspace(0, 1, pieces + 1), count))
    turning, place = _turning_points(posterior, chords, regular[:, 1].reshape(count, -1))
    chord, ends = np.r_[chord, turning], np.r_[regular, knots(turning, place)]
    order = np.lexsort([ends[:, 0], chord])
    first = order[:-1][np.diff(chord[order]) == 0]
    second = order[1:][np.diff(chord[order]) == 0]
    chord, left, right = chord[first], ends[first], ends[second]
    for _ in range(_CUTS):
        near = (left[:, 2] * right[:, 2] <= 0) | (np.minimum(abs(left), abs(right))[:, 2] < _STEEP)
        cut = np.flatnonzero(near & (np.abs(left - right)[:, 2] > _STEEP))
        if not len(cut):
            break
        a, b = left[cut], right[cut]
        secant = a[:, 1] / (a[:, 1] - b[:, 1] + 1e-300)
        share = np.where(a[:, 1] * b[:, 1] < 0, secant, np.abs(a[:, 2]) > np.abs(b[:, 2]))
        middle = knots(chord[cut], a[:, 0] + np.clip(share, 1 / 16, 15 / 16) * (b - a)[:, 0])
        chord, left, right = np.r_[chord, chord[cut]], np.r_[left, middle], np.r_[right, b]
        right[cut] = middle
    mass = _mean_chance(left[:, 2], right[:, 2]) * (right - left)[:, 0] * np.prod(high - low)
    # The mass goes where the segment crosses, or else to its more doubtful end.
    share = np.clip(left[:, 2] / (left[:, 2] - right[:, 2] + 1e-300), 0, 1)
    return Risk(chords.at(chord, left[:, 0] + share * (right - left)[:, 0]), mass / count)


def _pieces(points: int, dim: int) -> int:
    """Of a chord: enough to follow the finest wave that so many points can show."""
    return int(np.clip(1.5 * points ** (1 / dim), 6, 200))


def _turning_points(posterior: Posterior, chords: _Chords, mean: Floats) -> tuple[Ints, Floats]:
    """Where the mean (chords, knots) dips towards the threshold between two knots."""
    step = 1 / (mean.shape[1] - 1)
    size = np.abs(mean)
    before, here, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    one_side = (mean[:, :-2] * mean[:, 1:-1] > 0) & (mean[:, 2:] * mean[:, 1:-1] > 0)
    deep = (here < before) & (here <= after) & (2 * here < np.maximum(before, after))
    chord, knot = np.nonzero(one_side & deep)
    t, three = (knot + 1) * step, np.array([a[chord, knot] for a in (before, here, after)])
    for refinement in range(3):  # the vertex of ever narrower parabolas
        if refinement:
            step /= 6
            x = chords.at(np.tile(chord, 3), np.r_[t - step, t, t + step])
            three = posterior.fit.predict(x).reshape(3, -1) * np.sign(mean[chord, knot])
        bend = np.maximum(three[0] - 2 * three[1] + three[2], 1e-300)
        t = t + step * np.clip((three[0] - three[2]) / (2 * bend), -2, 2)
    return chord, np.clip(t, 0, 1)
