"""What a run found: a front for its report and its approximation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .analysis.contours.contour import Contour
from .analysis.contours.marching import trace
from .analysis.mismatch import true_mismatch
from .analysis.probability import probability
from .analysis.volume import region_volume
from .core.arrays import Bools, Floats
from .core.errors import ContourestError, InputError, real_number
from .core.provenance import versions
from .files.export import export
from .files.results import read_result, write_result
from .methods.grid.engines import require_fem
from .methods.piecewise import Piecewise
from .methods.protocols import Approximation, Report
from .space.reading import checked_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """An approximation of f, accurate near the threshold.

    Attributes:
        threshold: the level that was sought.
        degree: of the polynomials, along each axis; under Kriging, of those that draw the contour.
        work: the cost spent: evaluations, samples, or an `Estimator`'s cost.
        evaluations: the number of distinct points evaluated.
        failures: the points (k, d) at which the model failed.
        error_estimate: the estimated mismatch, or None under the paper's rule.
        converged: whether `tol` was met; under the paper's rule, whether all levels ran.
        message: why the run stopped.
        history: one record for each pass of the loop.
        info: method, engine, seed, ranks, settings and versions, and the names of the axes.
    """

    _approximation: Approximation

    def __repr__(self) -> str:
        return f"<Result: {self.n_cells:,} cells, work {self.work:.4g}; {self.message}>"

    @property
    def n_cells(self) -> int:
        """The number of leaf cells, or of Kriging's patches."""
        return self._approximation.n_cells

    @property
    def bounds(self) -> Floats:
        """The domain's bounding box (d, 2)."""
        return self._approximation.domain.bounds.copy()

    @property
    def points(self) -> Floats:
        """Where f was evaluated or given: (n, d)."""
        return self._approximation.measurements().x.copy()

    @property
    def values(self) -> Floats:
        """What was found at `points`: (n,). NaN where the model failed."""
        return self._approximation.measurements().value.copy()

    @cached_property
    def volume(self) -> float:
        """The measure of {f <= threshold}, in the user's units.

        The approximation is integrated to 1% or better, with a warning if that is not reached.
        """
        tol = self.info.get("settings", {}).get("tol")
        return region_volume(self._approximation, self.threshold, tol)

    def __call__(self, x: ArrayLike) -> Floats:
        """The approximation of f at points (n, d); NaN outside the domain and where skipped."""
        return self._evaluate(x, None)[0]

    def contains(self, x: ArrayLike) -> Bools:
        """Whether the approximation is at most the threshold, at points (n, d)."""
        return self(x) <= self.threshold

    def band(self, x: ArrayLike, confidence: float = 0.95) -> tuple[Bools, Bools]:
        """Whether points (n, d) lie in an inner set, and in an outer set.

        With about this confidence, inner <= {f <= threshold} <= outer holds everywhere at once,
        but for components that no point has hit. The paper's rule has none.
        """
        confidence = real_number("confidence", confidence, above=0, below=1)
        if not self._approximation.has_band:
            raise ContourestError(
                "this result has no error estimates: a band needs APosteriori or Kriging"
            )
        value, width = self._evaluate(x, confidence)
        return value + width <= self.threshold, value - width <= self.threshold

    def _evaluate(self, x: ArrayLike, confidence: float | None) -> tuple[Floats, Floats]:
        points, shape = checked_points(x, len(self.bounds))
        value, width = self._approximation.evaluate(points, self.threshold, confidence)
        return value.reshape(shape), width.reshape(shape)

    def _grid(self) -> Piecewise:
        return self._approximation.piecewise(self.threshold)

    def _named(self) -> Approximation:
        """Users may name the axes afterwards, in `info`."""
        return self._approximation.named(self.info.get("axes"))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a versioned `.npz` file that `contourest.load` reads."""
        write_result(self, self._approximation, path)

    def contour(self, tolerance: float | None = None) -> Contour:
        """The boundary of the region: points, oriented segments or oriented triangles.

        Args:
            tolerance: about how far the flat pieces may stray from the approximation's level
                set, as a fraction of the domain's sides. By default the result's own error, as
                far as about a million pieces allow.
        """
        error = self.error_estimate
        if error is not None:  # an interpolant can be exact, and flat pieces cannot
            tol = self.info.get("settings", {}).get("tol") or 0
            error = max(error, tol / 8) if np.isfinite(error) else None
        return trace(self._approximation, self.threshold, tolerance, mismatch=error)

    def export(
        self, path: str | PathLike[str], what: str = "contour", *, tolerance: float | None = None
    ) -> None:
        """Write the "contour" (.vtu, .stl, .ply, .csv) or the "grid" (.vtu), by the suffix."""
        export(self._named(), self.threshold, path, what, lambda: self.contour(tolerance))

    def plot(
        self,
        truth: Callable[[Floats], Floats] | None = None,
        *,
        kind: str = "region",
        ax: Any = None,
        at: Sequence[float | None] | None = None,
    ) -> "Figure":
        """A Matplotlib figure, made without a display. Write it with its `savefig`.

        Args:
            truth: the exact f, (n, d) -> (n,), whose contour is drawn too.
            kind: "region" (the surface in three dimensions, slices in more), "grid", "slices"
                or "convergence".
            ax: axes to draw into, one for each panel. They get no figure title and no legend.
            at: where to slice: a number for each fixed axis and None for each free one. With no
                None, all slices through that point.
        """
        from .pictures import plot

        return plot(self._named(), self, truth, kind, ax, at)

    def probability(self, distributions: Sequence[Any]) -> float:
        """The probability that a point lies in the region, given each axis's SciPy distribution.

        The axes are independent, and what lies outside the domain does not count. The
        approximation is integrated to 1% or better. A warning says if that is not reached, if much
        probability lies outside, or if the result's own band could change the answer much.
        """
        return probability(self._approximation, self.threshold, distributions)

    def to_dolfinx(self) -> Any:
        """The approximation as a discontinuous `dolfinx.fem.Function`, on a serial mesh."""
        return self._replay().to_dolfinx(self._grid())

    def to_mfem(self) -> tuple[Any, Any]:
        """The grid as a nonconforming `mfem.ser.Mesh`, and f on it as a `GridFunction`."""
        return self._replay().to_mfem(self._grid())

    def _replay(self) -> ModuleType:
        if (dim := len(self.bounds)) > 3:
            raise ContourestError(f"MFEM and DOLFINx take 1 to 3 axes, not {dim}")
        require_fem()
        from .methods.grid.engines import replay

        return replay


def finished(report: Report, approximation: Approximation) -> Result:
    """The result of a run that has just ended in this process."""
    report.info["versions"] = versions()
    if approximation.domain.names is not None:
        report.info["axes"] = list(approximation.domain.names)
    return Result(**vars(report), _approximation=approximation)


def approximation_of(result: Result) -> Approximation:
    """For the command and the tests. It is no part of the public names."""
    return result._approximation


def load(path: str | PathLike[str]) -> Result:
    """Read a file that `Result.save` wrote, or a folder of `run --out`. It never runs code."""
    report, approximation = read_result(path)
    return Result(**vars(report), _approximation=approximation)


def mismatch(result: Result, f: Callable[[Floats], Floats], *, samples: int = 512) -> float:
    """The fraction of the domain where only one of `result` and `f` is at most the threshold.

    Each cell gets `samples` scrambled Sobol' points, a power of two. They resolve about
    1 / samples of a cell, so take more when there are few cells. A cell of over 1,024 times the
    mean volume gets 64 times as many. Where either is NaN, nothing is counted. `samples` is at
    most 2**24.

    Args:
        f: the truth, (n, d) -> (n,), or an `Exact`.
    """
    if not isinstance(result, Result):
        raise InputError(f"mismatch takes a result and then f, not {type(result).__name__} first")
    return true_mismatch(result._approximation, result.threshold, f, samples)
