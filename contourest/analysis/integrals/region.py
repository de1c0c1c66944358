"""The measure of an approximation's region, by whichever integrator can find it."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...integration.integral import ACCURACY, NEGLIGIBLE, SAFETY_FACTOR, Integral
from ...integration.sampled import integrate_sampled, rough_share
from ...methods.piecewise import Piecewise
from ...methods.protocols import Approximation, Report
from .cells import integrate_cells
from .chords import GridOnCube
from .measures import Measure

_SECOND_OPINION = 2 * ACCURACY  # for sampling that only checks lines which are accurate enough


@dataclass(frozen=True)
class Precision:
    """The errors that an integral aims at: `tol` as in `integrate_cells`, and a relative `rtol`."""

    tol: float = np.inf
    rtol: float = ACCURACY

    @classmethod
    def of_run(cls, report: Report) -> "Precision":
        """A precision that does not spoil what this run achieved."""
        settings = report.info.get("settings", {})
        rtol = settings.get("rtol") if report.converged else None
        return cls(settings.get("tol") or np.inf, min(rtol or ACCURACY, ACCURACY))


def region_measure(
    approximation: Approximation, threshold: float, measure: Measure, precision: Precision
) -> Integral:
    """The measure of {approximation <= threshold}."""
    required = SAFETY_FACTOR * precision.rtol
    if measure.whole == 0:
        return Integral(0.0, 0.0, 0.0)
    if not approximation.integrates_by_cells:
        return _sampled(approximation, threshold, measure, required)
    grid = approximation.piecewise(threshold)
    cells = integrate_cells(grid, threshold, measure, precision.tol)
    found = cells.found
    if grid is not approximation:
        least = required * found.smaller_side
        # Twice, because it is only rough.
        found = found.widened(2 * _misdrawn(approximation, grid, threshold, measure, least))
    # If the lines are too few, or could have missed a part, sampling seeks it in another way.
    if not found.widened(cells.unseen).meets(required) and cells.rounding <= found.smaller_side:
        rtol = _SECOND_OPINION if found.meets(required) else required
        sampled = replace(_sampled(approximation, threshold, measure, rtol), whole=found.whole)
        # It means little if sampling finds nothing, unless the lines saw only a density's noise.
        if sampled.smaller_side > 0 or (not measure.exact and sampled.value > 0):
            found = _better(found, sampled)
        elif found.smaller_side == 0:
            found = found.widened(cells.unseen)
    return found.widened(cells.rounding)


def _better(one: Integral, other: Integral) -> Integral:
    if abs(one.value - other.value) <= one.error + other.error:
        return min(one, other, key=lambda each: each.error)
    # Each errs mainly by leaving something out.
    return max(one, other, key=lambda each: each.smaller_side)


def _misdrawn(
    approximation: Approximation,
    grid: Piecewise,
    threshold: float,
    measure: Measure,
    least: float,
) -> float:
    """The measure that a drawing may put on the wrong side, or 0 if it is below `least`.

    A drawing is accurate to a fraction of the domain's volume, which can be large beside a rare
    region.
    """

    def margin(unit: Floats) -> Floats:
        x = measure.points(unit)
        with np.errstate(over="ignore", invalid="ignore"):
            value, drawn = (each.evaluate(x, threshold)[0] for each in (approximation, grid))
            return np.where(value == drawn, np.nan, abs(value - threshold) - abs(value - drawn))

    fraction = max(least / measure.whole, NEGLIGIBLE)
    return measure.whole * rough_share(margin, grid.domain.dim, fraction)


def _sampled(
    approximation: Approximation, threshold: float, measure: Measure, rtol: float
) -> Integral:
    domain = approximation.domain
    if (
        isinstance(approximation, Piecewise)
        and domain.rectangular
        and not np.isnan(approximation.values).any()
    ):
        lines = GridOnCube(approximation, threshold, measure)
        found = integrate_sampled(lines.margin, domain.dim, rtol, chords=lines.chords)
        return found.scaled(measure.whole)

    def margin(unit: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return approximation.evaluate(measure.points(unit), threshold)[0] - threshold

    return integrate_sampled(margin, domain.dim, rtol).scaled(measure.whole)


def shortfall(name: str, found: Integral) -> str | None:
    """What to tell the user, if the integral misses its stated accuracy."""
    if found.meets(ACCURACY):
        return None
    return (
        f"the {name} could not be integrated to {ACCURACY:.0%}: "
        f"{found.value:.6g} may be off by {found.error:.2g}"
    )
