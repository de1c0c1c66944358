"""Whether caps and smooth pieces explain exact values better than one Gaussian process does."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..gaussian_process.surrogate import GaussianProcess
from ..surrogate import FitOptions
from ..training import TrainingData
from .caps import NO_CAPS, least_values, with_caps
from .search import Division, Search, by_score

_PIECE_PENALTY = 3.0  # in log likelihood, for a further piece's own parameters
_PLATEAU = 0.1  # so large a fraction of equal values would win as a piece, whatever lies beside it


@dataclass(frozen=True, eq=False)
class Pieces:
    """Smooth functions whose envelope is a margin.

    Attributes:
        fits: each is fitted to its own sites, and to the bounds that all others give.
        sense: 1 if the margin is the least of them, and -1 if it is the greatest.
        caps: the least and the greatest value that the margin can take.
    """

    fits: tuple[GaussianProcess, ...]
    sense: int
    caps: tuple[float, float]

    def margins(self, x: Floats) -> Floats:
        """The value (k, q) of each at points (q, d)."""
        return np.array([each.to_margin(each.mean(x)) for each in self.fits])

    def outermost(self, margins: Floats) -> Floats:
        """The envelope (q,) of these values (k, q), before the caps."""
        return margins.min(axis=0) if self.sense > 0 else margins.max(axis=0)


def likeliest_pieces(
    data: TrainingData, whole: GaussianProcess, options: FitOptions
) -> Pieces | None:
    """The pieces of these values; None if the `whole` fit is likelier.

    `options.earlier` is the last answer.
    """
    best, single = None, whole
    capped, caps = with_caps(data)
    if caps != NO_CAPS:
        fit = _fit_piece(capped, options)
        # If tossing a coin for each site explains the plateau better, the margin jumps to it.
        if fit.bounds_loss < len(data.x) * np.log(2):
            best, single, data = Pieces((fit,), 1, caps), fit, capped
    if (division := _division(data[data.bound == 0], single, options)) is None:
        return best
    # The restricted likelihood leaves out a piece's mean, which could be anything in the range.
    penalty = np.log(np.abs(data.margin).max()) + _PIECE_PENALTY
    fits = _fit_pieces(data, division, penalty, options)
    if sum(each.loss for each in fits) + (len(fits) - 1) * penalty < single.loss:
        return Pieces(tuple(fits), division.sense, best.caps if best else NO_CAPS)
    return best


def _fit_pieces(
    data: TrainingData, division: Division, penalty: float, options: FitOptions
) -> list[GaussianProcess]:
    """A fit to each piece. Pieces that the search's simpler fits have split are merged again."""

    def fit(own: Bools) -> GaussianProcess:
        return _fit_piece(_of_piece(data, own, division.sense), options)

    labels = division.labels_of(data)
    members = [labels == k for k in np.unique(labels)]
    fits = list(map(fit, members))
    while len(fits) > 2:
        misses = [np.abs(each.to_margin(each.mean(data.x)) - data.margin) for each in fits]
        first, second = min(
            permutations(range(len(fits)), 2), key=lambda k: np.median(misses[k[0]][members[k[1]]])
        )
        merged = fit(both := members[first] | members[second])
        if merged.loss > fits[first].loss + fits[second].loss + penalty:
            break
        members[first], fits[first] = both, merged
        del members[second], fits[second]
    return fits


def _division(data: TrainingData, single: GaussianProcess, options: FitOptions) -> Division | None:
    """Go on from the earlier pieces. A search also starts afresh if any fit seems kinked."""
    earlier, (count, dim) = options.earlier, data.x.shape
    fits = earlier.fits if earlier and len(earlier.fits) > 1 else (single,)
    kernels = [each.posterior.kernel for each in fits]
    is_kinked = any(not (each.is_analytic or each.allows_jumps) for each in kernels)
    starts_afresh = options.search and is_kinked
    # On one axis a kink is a point, and costs few calls.
    if dim == 1 or count < 2 * least_values(dim) or not (starts_afresh or len(fits) > 1):
        return None
    if np.unique(data.margin, return_counts=True)[1].max() > max(2, _PLATEAU * count):
        return None
    search = Search(data, options.high - options.low, single.posterior)
    found = search.from_slopes() if starts_afresh else []
    if len(fits) > 1:
        labels: Ints = (earlier.sense * earlier.margins(data.x)).argmin(axis=0)
        found += filter(None, [search.settled(earlier.sense, labels)])
    return search.split(max(found, key=by_score)) if found else None


def _of_piece(data: TrainingData, is_own: Bools, sense: int) -> TrainingData:
    """The data of one piece. The values of other pieces bound it, but not if a cap hides them."""
    own = replace(data, bound=np.where(is_own, data.bound, sense))
    return own[is_own | (data.bound != -sense)]


def _fit_piece(data: TrainingData, options: FitOptions) -> GaussianProcess:
    """The fit starts from the earlier piece with which it shares the most sites."""
    rows, earlier = data.rows[data.bound == 0], options.earlier.fits if options.earlier else ()
    start = max(earlier, key=lambda each: np.isin(each.exact_rows, rows).sum(), default=None)
    search = options.search or start is None or not start.posterior.kernel.is_analytic
    return GaussianProcess.fit(data, replace(options, earlier=start, search=search))
