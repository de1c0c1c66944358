"""Finding which sites lie on which smooth piece of a margin.

The search alternates, as k-means does. It fits each piece to its sites, with a noise that absorbs
any strays. It then gives each site to the piece that explains it best without having seen it.
"""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.magnitude import TINY
from ..gaussian_process.kernels import Gaussian
from ..gaussian_process.likelihood import Task, maximise
from ..gaussian_process.posterior import Posterior
from ..training import TrainingData
from .caps import least_values

_FIRST_COUNTS = 2, 3, 4  # the numbers of pieces from which a search starts
_MOST_PIECES = 6  # a patch with more is halved in time, and its halves have fewer
_MOST_SWEEPS = 10  # most searches settle in three or four
_PIECE_PENALTY = 4.0  # in log likelihood; a further piece gains about this much by chance
_FIRST_NOISE = 1e-3  # the nugget from which a new piece's fit starts
_LOGISTIC_SCALE = 0.6  # of the logistic distribution that is nearest to the standard normal one


@dataclass(frozen=True, eq=False)
class Division:
    """The sites, divided among pieces.

    Attributes:
        sense: 1 if the margin is the least of the pieces, and -1 if it is the greatest.
        labels: (n,) each site's piece.
        fits: each piece's smooth fit, with noise.
        score: the log density with which each value is predicted from the others, summed.
    """

    sense: int
    labels: Ints
    fits: list[Posterior]
    score: float

    def labels_of(self, data: TrainingData) -> Ints:
        """The labels of data that also have sites on caps. Those go to the outermost piece."""
        margins = [fit.warp.invert(fit.mean(data.x)) for fit in self.fits]
        labels = (self.sense * np.array(margins)).argmin(axis=0)
        labels[data.bound == 0] = self.labels
        return labels


by_score = attrgetter("score")


class Search:
    """Divides exact values on a patch with these `sides`, given one fit to the `whole` of them."""

    def __init__(self, data: TrainingData, sides: Floats, whole: Posterior) -> None:
        self._data, self._sides = replace(data, unknown=np.ones(len(data.x))), sides
        self._slopes = whole.slopes()[: len(data.x)]
        lengths = np.maximum(whole.length_scales_along(None), sides)
        self._start = replace(
            whole, kernel=Gaussian(), length_scales=lengths, rotation=None, noise=_FIRST_NOISE
        )

    def from_slopes(self) -> list[Division]:
        """The divisions that start from groups of sites with similar slopes."""
        starts = _clusters(self._slopes * self._sides, _FIRST_COUNTS)
        return [each for labels in starts if (each := self.settled(self._sense(labels), labels))]

    def _sense(self, labels: Ints) -> int:
        """Across the kinks of a minimum, the slope falls."""
        x, groups = self._data.x - self._data.x.mean(axis=0), labels == np.unique(labels)[:, None]
        rise = sum(x[own].sum(axis=0) @ self._slopes[own].mean(axis=0) for own in groups)
        return 1 if rise < 0 else -1

    def split(self, division: Division) -> Division:
        """Split the piece that fits worst in two, for as long as that pays."""
        for _ in range(_MOST_PIECES - len(division.fits)):
            misfit = [f.std * f.warp.unit * np.sqrt(len(f.x) * f.noise) for f in division.fits]
            best = max([division, *self._halved(division, int(np.argmax(misfit)))], key=by_score)
            if best is division:
                break
            division = best
        return division

    def _halved(self, division: Division, piece: int) -> list[Division]:
        """The divisions that start from halving one piece, by its slopes and by its places."""
        fit, found = division.fits[piece], []
        for features in (fit.slopes() * self._sides, fit.x / self._sides):
            labels = division.labels.copy()
            labels[labels == piece] = np.where(
                _clusters(features, (2,))[0], len(division.fits), piece
            )
            found.append(self.settled(division.sense, labels))
        return [each for each in found if each]

    def settled(self, sense: int, labels: Ints) -> Division | None:
        """The best division that sweeps lead to from these labels; None if it has one piece."""
        from scipy.special import log_expit, logsumexp

        best, fits, seen = None, dict[int, Posterior](), set()
        for _ in range(_MOST_SWEEPS):
            kept = np.flatnonzero(np.bincount(labels) >= least_values(len(self._sides)))
            if len(kept) < 2 or labels.tobytes() in seen:
                break
            seen.add(labels.tobytes())
            fits = {k: self._fit(labels == k, fits.get(k, self._start)) for k in kept.tolist()}
            if not all(each.std for each in fits.values()):
                break  # equal values are a plateau, and no piece
            excess, scale = np.stack([self._excess(labels == k, fits[k]) for k in fits], axis=1)
            # The least of independent variables has the sum of their hazards.
            hazards = log_expit(-sense * excess / scale) - np.log(scale)
            score = logsumexp(hazards, axis=0).sum() + log_expit(sense * excess / scale).sum()
            score -= _PIECE_PENALTY * len(kept)
            if np.isin(labels, kept).all() and (best is None or score > best.score):
                best = Division(sense, np.searchsorted(kept, labels), list(fits.values()), score)
            labels = kept[hazards.argmax(axis=0)]
        return best

    def _fit(self, own: Bools, earlier: Posterior) -> Posterior:
        return maximise(Task(self._data[own], self._sides), earlier, search=False)

    def _excess(self, own: Bools, fit: Posterior) -> tuple[Floats, Floats]:
        """How far a piece lies above each value, as the other values predict; and the scale."""
        excess, std = np.zeros((2, len(own)))
        mean, std[~own] = fit.factorised().predict(self._data.x[~own])
        excess[~own] = mean - self._data.margin[~own] / fit.warp.unit
        std = np.hypot(std, fit.std * np.sqrt(fit.noise))
        assert fit.left_out is not None
        excess[own], std[own] = -fit.left_out.error, fit.left_out.std
        return fit.warp.unit * excess, np.maximum(_LOGISTIC_SCALE * fit.warp.unit * std, TINY)


def _clusters(features: Floats, counts: tuple[int, ...]) -> list[Ints]:
    """For each count, labels for at most so many groups of sites with similar features."""
    from scipy.cluster.hierarchy import fcluster, ward

    tree = ward(features)
    return [fcluster(tree, count, "maxclust") - 1 for count in counts]
