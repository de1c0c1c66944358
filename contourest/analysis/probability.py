"""The probability of the region, under independent distributions of the parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import warn
from ..integration.integral import ACCURACY, NEGLIGIBLE, Integral
from ..integration.sampled import rough_share
from ..methods.protocols import Approximation
from .integrals.choice import given_measure
from .integrals.measures import Measure
from .integrals.region import Precision, region_measure, shortfall

# So many points look for parts of the bounding box where f is not known.
_GAP_POINTS = 2**16
# Points crowd into the tails on at most so many axes, since each raises the variance of the weights
# by 10 / 7.
_MOST_CROWDED_AXES = 6
# So little probability outside the domain needs no warning, unless the region is as rare.
_CUT_TAILS = 1e-9
_CONFIDENCE = 0.95
# There is a warning when the band's probability exceeds this multiple of p (1 - p). The odds then
# differ about threefold from edge to edge. Bands are generous, and narrower ones came with errors
# of a tenth at worst.
_MOST_UNCERTAINTY = 1.0


def probability(
    approximation: Approximation, threshold: float, distributions: Sequence[Any]
) -> float:
    """See `Result.probability`."""
    measure = given_measure(approximation.domain, distributions)
    found = region_measure(approximation, threshold, measure, Precision())
    value = min(max(found.value, 0.0), 1.0)
    for message in (
        _uncounted(approximation, threshold, measure, value),
        shortfall("probability", found),
        _uncertain(approximation, threshold, measure, found),
    ):
        if message:
            warn(message, stacklevel=3)
    return value


def _uncounted(
    approximation: Approximation, threshold: float, measure: Measure, value: float
) -> str | None:
    """A warning, if enough probability lies where f is not known."""
    lost = 1 - measure.whole
    if not approximation.domain.rectangular or np.isnan(approximation.measurements().value).any():
        unit, weight = _crowded(approximation.domain.dim)
        with np.errstate(over="ignore", invalid="ignore"):
            unknown = np.isnan(approximation.evaluate(measure.points(unit), threshold)[0])
        lost += measure.whole * float(weight @ unknown)
    if lost <= max(ACCURACY * min(value, 1 - value), NEGLIGIBLE if 0 < value < 0.5 else _CUT_TAILS):
        return None
    return (
        f"a probability of {lost:.3g} lies outside the domain or where the model failed, "
        "and is not counted"
    )


def _crowded(dim: int) -> tuple[Floats, Floats]:
    """Sobol' points and their weights. On few axes they crowd into the tails."""
    from scipy.stats import qmc

    unit, weight = qmc.Sobol(dim, rng=0).random(_GAP_POINTS), np.ones(_GAP_POINTS)
    if dim <= _MOST_CROWDED_AXES:
        weight = np.prod((unit * (1 - unit)) ** 2, axis=1)
        unit = unit**3 * (10 + unit * (6 * unit - 15))
    return unit.clip(0, 1), weight / weight.sum()


def _uncertain(
    approximation: Approximation, threshold: float, measure: Measure, found: Integral
) -> str | None:
    """A warning, if the confidence band around the contour holds enough probability to matter."""
    if not approximation.has_band or measure.whole == 0:
        return None

    def margin(unit: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            value, width = approximation.evaluate(measure.points(unit), threshold, _CONFIDENCE)
            # A plateau on the threshold is not uncertain if it has no band.
            return np.where(
                (value == threshold) & (width == 0), np.nan, abs(value - threshold) - width
            )

    fraction = found.value / measure.whole
    least = max(_MOST_UNCERTAINTY * fraction * (1 - fraction), NEGLIGIBLE)
    in_band = rough_share(margin, approximation.domain.dim, least)
    if not in_band:
        return None
    return (
        f"the probability {found.value:.3g} is uncertain: the result's {_CONFIDENCE:.0%} band "
        f"holds a probability of about {in_band * measure.whole:.1g}. Lower tol, or choose "
        "axes on which the distributions are more even, such as the logarithm of a lognormal input"
    )
