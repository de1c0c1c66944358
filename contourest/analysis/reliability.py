"""The region's probability under the domain's own measure, its interval, and the design point."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ContourestError, warn
from ..integration.descent import descend, scout
from ..integration.integral import DEVIATIONS, Integral
from ..integration.sampled import integrate_sampled
from ..methods.protocols import Approximation, Report, mismatch_quantile
from .integrals.choice import own_measure
from .integrals.region import Precision, region_measure, shortfall

# An interval takes the error as at least this fraction of the run's goal, since the run's checks
# cannot confirm a smaller estimate.
_LEAST_FRACTION = 0.1
_SKIPPED_RTOL = 0.1  # the skipped probability may be rough, as it only widens an interval
_WALKERS = 512
# The search for the design point has so many starts, since separate modes can be nearly as likely.
_STARTS = 8
# Where that search ends just outside the region, the way back in is halved so many times.
_HALVINGS = 40


def own_probability(
    approximation: Approximation, threshold: float, precision: Precision
) -> Integral:
    """See `Result.probability`."""
    measure = own_measure(approximation.domain)
    found = region_measure(approximation, threshold, measure, precision)
    if message := shortfall("probability", found):
        warn(message, stacklevel=5)  # beyond the method, the property and its cache
    return Integral(min(max(found.value, 0.0), 1.0), found.error)


def skipped_share(approximation: Approximation, threshold: float) -> float:
    """An upper bound on the probability of the places where failures have left f unknown."""
    domain, measure = approximation.domain, own_measure(approximation.domain)

    def margin(unit: Floats) -> Floats:
        x = measure.points(unit)
        unknown = np.isnan(approximation.evaluate(x, threshold)[0]) & domain.contains(x)
        return np.where(unknown, -1.0, 1.0)

    found = integrate_sampled(margin, domain.dim, _SKIPPED_RTOL).scaled(measure.whole)
    return found.value + found.error


def probability_interval(
    report: Report, approximation: Approximation, found: Integral, confidence: float
) -> tuple[float, float]:
    """See `Result.probability_interval`. `found` is the probability.

    The probability errs by at most the mismatch, and by that much if the approximation errs to one
    side. So its error is taken as a Laplace variable whose mean size is the expected mismatch.
    """
    from scipy.special import ndtri

    if report.error_estimate is None:
        raise ContourestError("this result has no error estimate, which an interval needs")
    settings = report.info.get("settings", {})
    goal = settings.get("tol") or (settings.get("rtol") or 0) * found.smaller_side
    mismatch = mismatch_quantile(max(report.error_estimate, _LEAST_FRACTION * goal), confidence)
    sampling = found.error / DEVIATIONS * float(ndtri((1 + confidence) / 2))
    half = math.hypot(mismatch, sampling)
    high = found.value + half
    if len(report.failures) and settings.get("on_error") == "skip":
        high += skipped_share(approximation, report.threshold)
    return max(found.value - half, 0.0), min(high, 1.0)


def design_point(approximation: Approximation, threshold: float) -> Floats | None:
    """The normal scores of the boundary's point that is nearest to their origin."""
    from scipy.optimize import minimize

    domain = approximation.domain
    if not domain.space.is_random:
        return None

    scale = approximation.evaluate(np.zeros((1, domain.dim)), threshold)[0][0] - threshold
    if scale == 0:
        return np.zeros(domain.dim)
    side, scale = (-1.0, -scale) if scale < 0 else (1.0, np.nan_to_num(scale, nan=1.0))

    def margin(u: Floats) -> Floats:
        """A margin that is at most 0 on the side of the boundary away from the origin."""
        value = approximation.evaluate(u.clip(*domain.bounds.T), threshold)[0]
        return np.nan_to_num(side * (value - threshold), nan=np.finfo(float).max)

    sites = approximation.measurements().x
    found = [descend(margin, domain.dim, _WALKERS, 0.0)[1], scout(margin, domain.dim, _WALKERS)]
    inside = np.concatenate([*found, sites[margin(sites) <= 0]]).clip(*domain.bounds.T)
    ends: list[Floats] = []
    while len(inside) and len(ends) < _STARTS:
        start = inside[np.linalg.norm(inside, axis=1).argmin()]
        holds = {"type": "ineq", "fun": lambda u: -margin(u[None])[0] / scale}
        options = {"eps": 1e-4, "ftol": 1e-9}  # the step is far above a fit's rounding
        end = minimize(
            lambda u: u @ u, start, jac=lambda u: 2 * u, constraints=holds, options=options
        ).x
        way = end + np.r_[0, 0.5 ** np.arange(_HALVINGS, -1, -1), 1][:, None] * (start - end)
        way[-1] = start
        way = way[margin(np.nan_to_num(way)) <= 0]
        ends.append(way[np.nan_to_num(np.linalg.norm(way, axis=1), nan=np.inf).argmin()])
        inside = inside[inside @ ends[-1] < ends[-1] @ ends[-1] / 2]  # those of other modes
    return min(ends, key=np.linalg.norm).clip(*domain.bounds.T) if ends else None
