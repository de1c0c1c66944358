"""A distribution as an axis. Its working coordinate is the normal score.

It is held as a table of quantiles, so that a result file can hold any distribution, and so that one
which SciPy inverts slowly is inverted once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, as_reals

REACH = 8.0  # the greatest normal score; a probability of 6e-16 lies beyond it
SCORES = np.linspace(-REACH, REACH, 1025)  # cubics between them keep nine digits of a lognormal
# A cubic still rises if its end slopes are at most so many times the secant (Fritsch, Carlson).
_STEEPEST = 3
_NEWTON_STEPS = 4  # enough to go from a linear guess to rounding error
_MEDIAN_ERROR = 1e-4  # in probability; a numerical quantile is better than that
_ROUNDING = 1e-8  # the error allowed in a correlation that was computed or typed

Function = Callable[[Any], Any]


def is_distribution(entry: Any) -> bool:
    """Whether the user meant this entry of a domain as a distribution."""
    return hasattr(entry, "cdf") or hasattr(entry, "rvs")


def tail_functions(distribution: Any, name: str) -> tuple[Function, Function, Function, Function]:
    """The cdf, its complement, and the inverses of both, if the distribution is fit for use."""
    older = hasattr(distribution, "ppf")
    names = ("cdf", "sf", "ppf", "isf") if older else ("cdf", "ccdf", "icdf", "iccdf")
    # SciPy's newer kind has a pmf even if continuous, and does not export its base classes.
    family = type(getattr(distribution, "dist", distribution)).__mro__
    discrete = {"rv_discrete", "DiscreteDistribution"} & {each.__name__ for each in family}
    try:
        cdf, sf, ppf = (getattr(distribution, each) for each in names[:3])
        with np.errstate(all="ignore"):
            median = float(np.reshape(ppf(0.5), ()))
            if not discrete and abs(cdf(median) - 0.5) < _MEDIAN_ERROR:
                return cdf, sf, ppf, getattr(distribution, names[3], lambda tail: ppf(1 - tail))
    except (AttributeError, TypeError, ValueError):
        pass
    note = ": this one is discrete" if discrete else ""
    raise InputError(
        f"{name} must be a continuous SciPy distribution of one variable with valid parameters, "
        f"such as scipy.stats.norm(0, 1){note}"
    )


@dataclass(frozen=True, eq=False)
class Quantiles:
    """A distribution as an axis.

    `table` (2, len(SCORES)) has the quantile at each score, and its slope.
    """

    table: Floats
    unit: str | None = None

    fixed: ClassVar[bool] = False
    log: ClassVar[bool] = False
    periodic: ClassVar[bool] = False

    @staticmethod
    def of(distribution: Any, name: str) -> "Quantiles":
        from scipy.special import ndtr

        _, _, ppf, isf = tail_functions(distribution, name)
        half = len(SCORES) // 2
        tails = ndtr(SCORES[half::-1])
        with np.errstate(all="ignore"):
            # Outwards from the median, holding the last quantile that SciPy could find.
            lower, upper = (np.where(np.isfinite(x), x, np.nan) for x in (ppf(tails), isf(tails)))
            upper[0] = lower[0]
            x = np.r_[np.fmin.accumulate(lower)[:0:-1], np.fmax.accumulate(upper)]
            density = distribution.pdf(x) if hasattr(distribution, "pdf") else np.nan
            slope = np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi) / density
        slope = np.where(np.isfinite(slope), slope, np.gradient(x, SCORES))
        secant = np.pad(np.diff(x) / np.diff(SCORES), 1, "edge")
        most = _STEEPEST * np.minimum(secant[1:], secant[:-1])
        return Quantiles(np.array([x, slope.clip(0, most)]))

    @property
    def low(self) -> float:
        return float(self.table[0, 0])

    @property
    def high(self) -> float:
        return float(self.table[0, -1])

    @property
    def working_bounds(self) -> Floats:
        return SCORES[[0, -1]]

    @cached_property
    def _curve(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline

        return CubicHermiteSpline(SCORES, *self.table)

    def to_user(self, working: Floats) -> Floats:
        return self._curve(np.clip(working, -REACH, REACH)).clip(self.low, self.high)

    def to_working(self, x: Floats) -> Floats:
        """The normal scores of the user's values; NaN if beyond the table by more than rounding."""
        quantiles = self.table[0]
        knot = np.searchsorted(quantiles, x).clip(1, len(SCORES) - 1)
        low, high, score = SCORES[knot - 1], SCORES[knot], np.interp(x, quantiles, SCORES)
        for _ in range(_NEWTON_STEPS):
            slope = self._curve(score, 1)
            with np.errstate(all="ignore"):
                step = np.where(slope > 0, (self._curve(score) - x) / slope, 0)
            score = np.clip(score - step, low, high)
        slack = 8 * np.spacing(max(abs(self.low), abs(self.high)))
        return np.where((x >= self.low - slack) & (x <= self.high + slack), score, np.nan)


@dataclass(frozen=True, eq=False)
class Correlated:
    """Distributions that are joined by a Gaussian copula.

    Args:
        domain: a list or a dict of distributions.
        matrix: the correlations (d, d) between their normal scores.
    """

    domain: Any
    matrix: Any

    def __post_init__(self) -> None:
        entries = list(self.domain.values()) if isinstance(self.domain, Mapping) else self.domain
        if not isinstance(entries, list | tuple) or not all(
            is_distribution(each) or isinstance(each, Quantiles) for each in entries
        ):
            raise InputError("Correlated takes a list or a dict of distributions, and no intervals")
        checked_correlation(self.matrix, len(entries))


def checked_correlation(given: Any, dim: int) -> Floats:
    matrix = as_reals(given)
    if matrix is None or matrix.shape != (dim, dim) or not np.isfinite(matrix).all():
        raise InputError(f"the correlation matrix must be {dim} by {dim} finite numbers")
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise InputError("the correlation matrix is not symmetric")
    if np.abs(matrix.diagonal() - 1).max() > _ROUNDING:
        raise InputError("the correlation matrix must have 1 on its diagonal: is it a covariance?")
    if (least := np.linalg.eigvalsh(matrix)[0]) < _ROUNDING:
        raise InputError(
            f"the correlation matrix is not positive definite: it has the eigenvalue {least:.3g}"
        )
    return matrix.copy()
