"""A surrogate's expected mismatch in a box, integrated along random chords.

The uncertain zone around a contour may be a millionth of the box, which no sample would hit. A
chord always crosses it, and is cut more finely there.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.magnitude import TINY
from ..surrogates.forecast import mixed, wrong_side
from ..surrogates.surrogate import Surrogate
from .risk import Risk

_STEEP = 3.75  # a segment near the contour is cut if its ends differ by more usual errors
_CUTS = 9  # the most cuts of one segment, each of which shortens it 2 to 16 times


def _mean_chance(a: Floats, b: Floats) -> Floats:
    """The mean of `wrong_side` where the score goes linearly from a to b."""
    at_a, at_b, span = wrong_side(a), wrong_side(b), np.abs(a - b)
    area = np.where((a > 0) == (b > 0), np.abs(at_a - at_b), 1 - at_a - at_b)
    return np.where(span > 1e-4 * (1 + np.abs(a)), area / np.maximum(span, 1e-4), at_a)


class _Chords:
    """Random chords of a box. Each passes through a uniform point, so they average to the box."""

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


def along_chords(
    surrogate: Surrogate,
    caution: float,
    box: tuple[Floats, Floats],
    count: int,
    rng: np.random.Generator,
) -> Risk:
    """The risk along `count` chords of a box (low, high). `caution` widens the uncertainty."""
    low, high = box
    if surrogate.diagnostics.is_constant:
        return Risk.none(len(low))
    chords, pieces = _Chords(low, high, count, rng), _pieces(*surrogate.x.shape)

    def knots(chord: Ints, t: Floats) -> Floats:
        """Rows of the place on the chord, the mean, and its `Forecast.ratios`."""
        found = surrogate.forecast(chords.at(chord, t), caution)
        return np.column_stack([t, found.mean, *found.ratios])

    chord = np.repeat(np.arange(count), pieces + 1)
    regular = knots(chord, np.tile(np.linspace(0, 1, pieces + 1), count))
    turning, place = _turning_points(surrogate, chords, regular[:, 1].reshape(count, -1))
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
        secant = a[:, 1] / (a[:, 1] - b[:, 1] + TINY)
        place = np.where(a[:, 1] * b[:, 1] < 0, secant, np.abs(a[:, 2]) > np.abs(b[:, 2]))
        middle = knots(chord[cut], a[:, 0] + np.clip(place, 1 / 16, 15 / 16) * (b - a)[:, 0])
        chord, left, right = np.r_[chord, chord[cut]], np.r_[left, middle], np.r_[right, b]
        right[cut] = middle
    chance = mixed(*_mean_chance(left[:, 2:], right[:, 2:]).T)
    mass = chance * (right - left)[:, 0] * np.prod(high - low)
    # The mass goes where the segment crosses, or else to its more uncertain end.
    place = np.clip(left[:, 2] / (left[:, 2] - right[:, 2] + TINY), 0, 1)
    return Risk(chords.at(chord, left[:, 0] + place * (right - left)[:, 0]), mass / count)


def _pieces(points: int, dim: int) -> int:
    """How many pieces a chord is first cut into: enough for any wave that the points can show."""
    return int(np.clip(1.5 * points ** (1 / dim), 6, 200))


def _turning_points(surrogate: Surrogate, chords: _Chords, mean: Floats) -> tuple[Ints, Floats]:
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
            three = surrogate.mean(x).reshape(3, -1) * np.sign(mean[chord, knot])
        bend = np.maximum(three[0] - 2 * three[1] + three[2], TINY)
        t = t + step * np.clip((three[0] - three[2]) / (2 * bend), -2, 2)
    return chord, np.clip(t, 0, 1)
