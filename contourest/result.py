"""What a run found: a front for its report and its approximation."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .analysis.contours.contour import Contour
from .analysis.integrals.region import Precision
from .analysis.mismatch import true_mismatch
from .analysis.outlines import contour_of, fem_converter
from .analysis.probability import probability
from .analysis.reliability import design_point, own_probability, probability_interval
from .analysis.volume import region_volume
from .core.arrays import Bools, Floats
from .core.errors import ContourestError, InputError, real_number
from .core.provenance import versions
from .core.request import Measurements
from .core.spelling import amount
from .execution.store.partial_run import PartialRun
from .files.export import export
from .files.inputs import INPUTS, refuse_input
from .files.measurements import as_data
from .files.results import checkpoint_at, read_result, write_result
from .files.summary import summarise
from .files.words import facts, html_table, text
from .integration.integral import Integral
from .methods.choosing import choose_region
from .methods.piecewise import Piecewise
from .methods.prediction import Predictor
from .methods.protocols import Approximation, Report
from .methods.unfinished import unfinished
from .questions.question import Question
from .space.axes import axis_names, by_name
from .space.coordinates import Space
from .space.reading import checked_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FROM_CHECKPOINT = "this is the answer so far; a checkpoint does not say whether its run has ended"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """An approximation of f, accurate near the threshold.

    Attributes:
        threshold: the value that was sought, or a tuple of several; 0 with limits or labels.
        degree: of the polynomials, along each axis; under Kriging, of those that draw the contour.
        work: the cost spent: evaluations, samples, or an `Estimator`'s cost.
        evaluations: the number of distinct points evaluated.
        failures: the points (k, d) at which the model failed.
        error_estimate: the estimated mismatch, or None under the paper's rule.
        converged: whether `tol` was met; under the paper's rule, whether all levels ran.
        message: why the run stopped.
        history: one record for each pass of the loop.
        info: method, engine, seed, ranks, settings and versions, and the names of the axes. Under
            Kriging, "objections" says in words what still kept the run from converging.
    """

    _approximation: Approximation

    def __repr__(self) -> str:
        cells = "" if self.info.get("method") == "kriging" else f"{self.n_cells:,} cells, "
        return f"<Result: {cells}work {amount(self.work)}; {self.message}>"

    def __str__(self) -> str:
        """The summary that `contourest show` prints."""
        return text(summary_of(self))

    def _repr_html_(self) -> str:
        """The summary and the picture, for a notebook."""
        from .pictures import inline_image

        return html_table(facts(summary_of(self))) + inline_image(self.plot())

    @property
    def n_cells(self) -> int:
        """The number of leaf cells, or of Kriging's patches."""
        return self._approximation.n_cells

    @property
    def bounds(self) -> Floats:
        """The domain's bounding box (d, 2). A distribution is cut off at normal scores of 8."""
        return self._space.bounds

    @property
    def _space(self) -> Space:
        return self._approximation.domain.space

    @property
    def _region(self) -> tuple[Approximation, float]:
        """The approximation and its threshold. Several thresholds or labels are an error."""
        self._approximation.require_one_region()
        return self._approximation, self.threshold

    @property
    def _question(self) -> Question:
        return self._approximation.question(self.threshold)

    @property
    def _report(self) -> Report:
        return Report(**{each.name: getattr(self, each.name) for each in fields(Report)})

    @property
    def points(self) -> Floats:
        """Where f was evaluated or given: (n, d)."""
        return as_data(self._approximation).x.copy()

    @property
    def values(self) -> np.ndarray:
        """What was found at `points`: (n,), or (n, k) `outputs`. NaN or None for a failure."""
        return self._question.values(self._approximation.measurements())

    @property
    def outputs(self) -> tuple[Any, ...]:
        """The names of the model's outputs, or the labels that it returned; () if it has only f."""
        return self._approximation.outputs

    def at(self, threshold: Any = None, *, limits: Any = None) -> "Result":
        """The result for one threshold or label, or for limits, with no new call.

        What the run did not seek gets its own `error_estimate`, and is never `converged`.
        """
        report, approximation = choose_region(self._report, self._approximation, threshold, limits)
        return Result(
            **vars(replace(report, info=deepcopy(report.info))), _approximation=approximation
        )

    @cached_property
    def volume(self) -> float:
        """The measure of the region, in the user's units; along a distribution, in probability.

        The approximation is integrated to 1% or better, with a warning if that is not reached.
        """
        return region_volume(*self._region, Precision.of_run(self))

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """What `values` would be at points (n, d), or in a dict by axis.

        It is NaN or None outside the domain, and where a failure was skipped. Where failures count
        for one side, outputs with limits are NaN, and a lone f is some value on that side.
        """
        points, shape = self._points(x)
        found = self._predictor(self._space.to_working(points))
        return found.reshape(shape + found.shape[1:])

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._report, self._approximation)

    def contains(self, x: ArrayLike) -> Bools:
        """Whether points (n, d) lie in the region. No point outside the domain does."""
        return self._evaluate(x, None)[0] <= self.threshold

    def band(self, x: ArrayLike, confidence: float = 0.95) -> tuple[Bools, Bools]:
        """Whether points (n, d) lie in an inner set, and in an outer set.

        With about this confidence, inner <= region <= outer holds everywhere at once,
        but for components that no point has hit. The paper's rule has none. A point outside the
        domain, of which nothing is known, is in neither set.
        """
        confidence = real_number("confidence", confidence, above=0, below=1)
        self._require_errors("a band")
        value, width = self._evaluate(x, confidence)
        return value + width <= self.threshold, value - width <= self.threshold

    def probability_inside(self, x: ArrayLike) -> Floats:
        """For each of the points (n, d), the probability that it lies in the region.

        It is the uncertainty of the approximation, given what was evaluated, and not a chance of
        failure. It is 0 outside the domain, and NaN where a failure was skipped. Where several
        limits are in doubt, it can be below one half although `contains` is true.
        """
        self._require_errors("probability_inside")
        (points, shape), (approximation, threshold) = self._points(x), self._region
        found = approximation.probability_inside(self._space.to_working(points), threshold)
        return found.reshape(shape)

    def _require_errors(self, what: str) -> None:
        if not self._approximation.has_band:
            raise ContourestError(
                f"this result has no error estimates: {what} needs APosteriori or Kriging"
            )

    def _points(self, x: Any) -> tuple[Floats, tuple[int, ...]]:
        return checked_points(x, self._space.dim, self.info.get("axes"))

    def _evaluate(self, x: ArrayLike, confidence: float | None) -> tuple[Floats, Floats]:
        points, shape = self._points(x)
        approximation, threshold = self._region
        value, width = approximation.evaluate(self._space.to_working(points), threshold, confidence)
        return value.reshape(shape), width.reshape(shape)

    def _grid(self) -> Piecewise:
        approximation, threshold = self._region
        return approximation.piecewise(threshold)

    def _named(self) -> Approximation:
        """The approximation with the axes' names, which users may change afterwards in `info`."""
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
        tol = self.info.get("settings", {}).get("tol")
        return contour_of(*self._region, tolerance, self.error_estimate, tol)

    def export(
        self, path: str | PathLike[str], what: str = "contour", *, tolerance: float | None = None
    ) -> None:
        """Write the "contour" (.vtu, .stl, .ply, .csv), "grid" (.vtu) or "points" (.csv).

        To an .html file it writes one page with the answer and its pictures, which works offline.
        """
        refuse_input(path, self.info.get(INPUTS, ()))
        if what == "contour" and Path(path).suffix.lower() in (".html", ".htm"):
            from .pictures.page import write_page

            write_page(path, self._named(), self, lambda: summary_of(self))
            return
        contents: dict[str, Callable[[], Any]] = {
            "contour": lambda: self.contour(tolerance),
            "grid": self._grid,
            "points": lambda: (
                as_data(self._approximation),
                self.values if self._question.reads_labels else None,
            ),
        }
        export(self._named().domain, path, what, contents)

    def plot(
        self,
        truth: Callable[[Floats], Floats] | None = None,
        *,
        kind: str = "region",
        ax: Any = None,
        at: Sequence[float | None] | Mapping[str, float] | None = None,
        band: bool | None = None,
        points: bool | None = None,
        color: Any = None,
    ) -> "Figure":
        """A Matplotlib figure, made without a display. Write it with its `savefig`.

        Args:
            truth: the exact f, (n, d) -> (n,), whose contour is drawn too.
            kind: "region" (the surface in three dimensions, slices in more), "grid", "slices"
                or "convergence".
            ax: axes to draw into, one for each panel. They get no title, and their `legend()` is
                yours to call. A result that is drawn over another gets the next colour.
            at: where to slice: a number for each fixed axis and None for each free one, or a
                dict of the fixed ones by name. With none free, all slices through that point.
            band: whether flat pictures show the probability of being inside, and the 95% band. By
                default they do, unless of labels.
            points: whether to mark the evaluated points. By default if few, and not in slices.
            color: a Matplotlib colour for the region, or one for each threshold or label.
        """
        from .pictures import Options, plot

        if isinstance(at, Mapping):
            at = by_name(at, axis_names(self.info.get("axes"), self._space.dim))
        return plot(self._named(), self, ax, Options(truth, kind, at, band, points, color))

    def probability(self, distributions: Sequence[Any] | None = None) -> float:
        """The probability that f(X) <= threshold, or with limits that all of them hold.

        X follows the axes' distributions, and is uniform on intervals. So with a threshold this
        is the probability of failure, and with limits that of safety. It is integrated to 1%,
        with a warning if that is not reached.

        Args:
            distributions: independent ones for X to follow instead, one for each axis. What lies
                outside the domain does not count. A warning says if that is much, or if the
                result's own band could change the answer much.
        """
        if distributions is None:
            return self._probability.value
        return probability(*self._region, distributions)

    @cached_property
    def _probability(self) -> Integral:
        return own_probability(*self._region, Precision.of_run(self))

    def probability_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Where `probability()` lies for the true f, given the fit's and the integral's errors."""
        confidence = real_number("confidence", confidence, above=0, below=1)
        return probability_interval(self, self._approximation, self._probability, confidence)

    @property
    def reliability_index(self) -> float:
        """The normal score whose tail holds failure: the region, or with limits the rest."""
        from scipy.special import ndtri

        score = float(ndtri(self.probability()))
        return score if self._question.region_is_safe else -score

    @cached_property
    def design_point(self) -> Floats | None:
        """The most likely point (d,) of the region's boundary, by its normal scores.

        It is None if there is no boundary, or if an axis that varies has no distribution.
        """
        found = design_point(*self._region)
        return None if found is None else self._space.to_user(found[None])[0]

    def to_dolfinx(self) -> Any:
        """The approximation as a discontinuous `dolfinx.fem.Function`, on a serial mesh.

        Its coordinates are the decimal logarithm of a log axis, and a distribution's normal score.
        """
        return fem_converter(self._approximation.domain).to_dolfinx(self._grid())

    def to_mfem(self) -> tuple[Any, Any]:
        """The grid as a nonconforming `mfem.ser.Mesh`, and f on it as a `GridFunction`.

        Its coordinates are those of `to_dolfinx`.
        """
        return fem_converter(self._approximation.domain).to_mfem(self._grid())


def finished(report: Report, approximation: Approximation) -> Result:
    """The result of a run that has just ended in this process."""
    report.info["versions"] = versions()
    if approximation.domain.names is not None:
        report.info["axes"] = list(approximation.domain.names)
    report = replace(report, failures=approximation.domain.space.to_record(report.failures))
    return Result(**vars(report), _approximation=approximation)


def result_so_far(paid: PartialRun) -> Result | None:
    """The result of a run that has stopped, or is still going."""
    given = [entry for entry in paid.entries if isinstance(entry, Measurements)]
    outcome = unfinished(paid.description, paid.request, paid.reply, given)
    return outcome and finished(*outcome)


def regions_of(result: Result) -> dict[Any, Result]:
    """The result for each threshold or label; under None, if there is only one region."""
    if not result._question.has_one_region:
        return {name: result.at(name) for name in result._question.region_names}
    return {None: result}


def summary_of(result: Result) -> dict[str, Any]:
    """What summary.json holds."""
    return summarise(result, result._approximation, regions_of(result))


def approximation_of(result: Result) -> Approximation:
    """A result's approximation, for the command and the tests. It is not a public name."""
    return result._approximation


def load(path: str | PathLike[str]) -> Result:
    """Read a file that `Result.save` wrote, or a folder of `run --out`. It never runs code.

    A checkpoint, or the folder of a run that has not ended, gives the result so far.
    """
    if (checkpoint := checkpoint_at(path)) is not None:
        if (result := result_so_far(PartialRun.read(checkpoint))) is None:
            raise ContourestError(f"the checkpoint {checkpoint} holds no value yet")
        return replace(result, message=_FROM_CHECKPOINT)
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
    return true_mismatch(*result._region, f, samples)
