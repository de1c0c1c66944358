"""The default surrogate: a Gaussian process, or one for each smooth piece of the margin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import require_shape
from ...core.magnitude import TINY
from ..calibration import MEAN_SIZE, within_variation
from ..forecast import Forecast
from ..gaussian_process.kernels import squared_distances
from ..gaussian_process.surrogate import GaussianProcess
from ..surrogate import Diagnostics, FitOptions, Surrogate
from ..training import TrainingData
from .caps import NO_CAPS, least_values
from .selection import Pieces, likeliest_pieces

# A piece with fewer than this many times the least sites may be the edge of an island, which it
# must not explain away.
_SURE_PIECE = 2


@dataclass(frozen=True, eq=False)
class Envelope(Surrogate):
    """The least or the greatest of some smooth `pieces`, cut off at their caps.

    It predicts the margin before the caps. `fit` gives the plain Gaussian process instead,
    unless the values are exact and pieces or caps explain them better.

    Attributes:
        whole: that plain process, with which the next fit's pieces must compete.
    """

    whole: GaussianProcess
    pieces: Pieces

    name = "envelope"

    @classmethod
    def fit(cls, data: TrainingData, options: FitOptions) -> Surrogate:
        earlier, pieces = options.earlier, None
        if isinstance(options.earlier, Envelope):
            earlier, pieces = options.earlier.whole, options.earlier.pieces
        whole = GaussianProcess.fit(data, replace(options, earlier=earlier))
        if not data.is_exact or whole.diagnostics.is_constant:
            return whole
        pieces = likeliest_pieces(data, whole, replace(options, earlier=pieces))
        return whole if pieces is None else cls(whole.rows, whole.x, whole, pieces)

    def mean(self, x: Floats) -> Floats:
        return self.pieces.outermost(self.pieces.margins(x))

    def to_margin(self, value: Floats) -> Floats:
        return np.clip(value, *self.pieces.caps)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        found = self.forecast(x)
        return found.mean, found.usual / MEAN_SIZE

    def calibrated(self, x: Floats, around: Ints, caution: float) -> Forecast:
        """Its sign is as uncertain as that of the deciding piece."""
        pieces, deciding = self._each_piece(x, around, caution)
        mean, own = self.pieces.outermost(pieces.mean), (deciding, np.arange(len(x)))
        with np.errstate(over="ignore"):
            ratio = np.divide(mean, pieces.mean[own], np.ones(len(x)), where=pieces.mean[own] != 0)
        return Forecast(mean, pieces.usual[own], pieces.rare[own]).widened(ratio, ratio)

    def _each_piece(self, x: Floats, around: Ints, caution: float) -> tuple[Forecast, Ints]:
        """The forecast (k, q) of each piece, and which piece decides each point's side.

        No call can show a piece where it is hidden by another, or by a cap. There its usual error
        shrinks as the square of the distance to the nearest site, whose value settles the matter.
        Behind another piece, its rare error shrinks as that distance.
        """
        fits, squares = self.pieces.fits, squared_distances(self.x, x)
        forecasts = [each.own_forecast(x).widened(caution, caution) for each in fits]
        margins = np.array(
            [each.to_margin(f.mean) for each, f in zip(fits, forecasts, strict=True)]
        )
        outermost, nearest, sizes = self.pieces.outermost(margins), squares.min(axis=0), []
        for k, (fit, found) in enumerate(zip(fits, forecasts, strict=True)):
            shrink = nearest / (squares[self._own_sites[k]].min(axis=0) + TINY)
            found = found.widened(
                np.where(margins[k] == self.to_margin(outermost), 1, shrink),
                np.where(margins[k] == outermost, 1, np.sqrt(shrink)),
            )
            found = fit.in_margins(within_variation(found, self._piece_means[k][around], True))
            sizes.append([found.usual, found.rare])
        pieces = Forecast(margins, *np.stack(sizes, axis=1))
        return pieces, (self.pieces.sense * pieces.score).argmin(axis=0)

    @cached_property
    def _piece_means(self) -> list[Floats]:
        return [each.mean(self.x) for each in self.pieces.fits]

    @cached_property
    def _own_sites(self) -> list[Ints]:
        """For each piece, the places among `rows` of the sites that lie on it."""
        return [np.searchsorted(self.rows, each.exact_rows) for each in self.pieces.fits]

    def covariance(self, x: Floats) -> Floats:
        deciding = self._each_piece(x, self.around(x), 1.0)[1]
        covariance = np.zeros((len(x), len(x)))
        for number in np.unique(deciding):
            rows = np.flatnonzero(deciding == number)
            covariance[np.ix_(rows, rows)] = self.pieces.fits[number].covariance(x[rows])
        return covariance

    def surprises(self, new: TrainingData) -> Floats:
        """A value must lie on some piece or on a cap, and no piece may have hidden it."""
        margins, sense = self.pieces.margins(new.x), self.pieces.sense
        errors = np.array([each.surprises(new) for each in self.pieces.fits])
        hides = sense * margins < sense * new.margin
        is_foreseen = new.margin == self.to_margin(self.pieces.outermost(margins))
        return np.where(
            is_foreseen, 0, np.maximum(errors.min(axis=0), (errors * hides).max(axis=0))
        )

    @cached_property
    def diagnostics(self) -> Diagnostics:
        parts, zeros = [each.diagnostics for each in self.pieces.fits], np.zeros(len(self.rows))
        anomaly, irregularity = zeros.copy(), zeros + 1
        of_whole = zeros if (found := self.whole.diagnostics.anomaly) is None else found
        for part, own in zip(parts, self._own_sites, strict=True):
            if part.anomaly is not None and part.irregularity is not None:
                anomaly[own] = part.anomaly[: len(own)]
                irregularity[own] = part.irregularity[: len(own)]
            if len(own) < _SURE_PIECE * least_values(self.x.shape[1]):
                anomaly[own] = np.maximum(anomaly, of_whole)[own]
        return Diagnostics(
            length_scales=np.array([part.length_scales for part in parts]).min(axis=0),
            nugget=zeros,
            noise_std=zeros,
            is_exact=True,
            is_rough=any(part.is_rough for part in parts),
            has_caps=self.pieces.caps != NO_CAPS,
            sense=self.pieces.sense * (len(parts) > 1),
            anomaly=anomaly,
            irregularity=irregularity,
        )

    def prepared(self) -> Self:
        fits = tuple(each.prepared() for each in self.pieces.fits)
        return replace(self, pieces=replace(self.pieces, fits=fits))

    def for_result(self, renumbered: Ints, caution: float) -> Self:
        whole, *fits = (e.for_result(renumbered, caution) for e in (self.whole, *self.pieces.fits))
        pieces = replace(self.pieces, fits=tuple(fits))
        return replace(self, rows=whole.rows, whole=whole, pieces=pieces)

    @classmethod
    def pack(cls, prefix: str, fits: Sequence[Any], dim: int) -> dict[str, Any]:
        """Some of the fits may be plain Gaussian processes. See docs/formats.md."""
        wholes = [each.whole if isinstance(each, cls) else each for each in fits]
        split = [each.pieces if isinstance(each, cls) else Pieces((), 1, NO_CAPS) for each in fits]
        envelopes = np.array([[len(each.fits), each.sense, *each.caps] for each in split])
        return (
            GaussianProcess.pack(prefix, wholes, dim)
            | GaussianProcess.pack(f"{prefix}_piece", [f for each in split for f in each.fits], dim)
            | {f"{prefix}_envelopes": envelopes}
        )

    @classmethod
    def unpack(
        cls, prefix: str, arrays: Mapping[str, Any], patches: int, sites: Floats
    ) -> tuple[Any, ...]:
        require_shape(arrays, "f", (patches, 4), f"{prefix}_envelopes")
        envelopes = arrays[f"{prefix}_envelopes"]
        counts = envelopes[:, 0].astype(int)
        found: list[Any] = list(GaussianProcess.unpack(prefix, arrays, patches, sites))
        rest: Any = GaussianProcess.unpack(f"{prefix}_piece", arrays, int(counts.sum()), sites)
        for patch in np.flatnonzero(counts):
            whole, (sense, floor, ceiling) = found[patch], envelopes[patch, 1:].tolist()
            fits, rest = rest[: counts[patch]], rest[counts[patch] :]
            is_sound = fits and abs(sense) == 1 and floor <= 0 < ceiling
            if not (is_sound and all(_lies_on(each, whole) for each in fits)):
                raise ValueError(f"{prefix}_envelopes does not fit the pieces")
            found[patch] = cls(
                whole.rows, whole.x, whole, Pieces(fits, int(sense), (floor, ceiling))
            )
        return tuple(found)


def _lies_on(piece: GaussianProcess, whole: GaussianProcess) -> bool:
    """Whether a stored piece has values, and all of them are among those of the whole."""
    return len(piece.exact_rows) > 0 and bool(np.isin(piece.exact_rows, whole.rows).all())
