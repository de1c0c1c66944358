"""What a run found, as plain arrays."""

import os
import shutil
import sysconfig
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints
from .basis import tabulate
from .cells import Cells, Tree, chunks
from .domain import Domain
from .engines import Interpolant, require_fem
from .errors import ContourestError, InputError, real_number
from .loop import Level

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .contours.contour import Contour


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A discontinuous polynomial approximation of f, accurate near the threshold.

    Attributes:
        threshold: the level that was sought.
        degree: of the polynomials, along each axis.
        work: the cost spent: evaluations, samples, or an `Estimator`'s cost.
        evaluations: the number of distinct points evaluated.
        failures: the points (k, d) at which the model failed.
        error_estimate: the estimated mismatch, or None under the paper's rule.
        converged: whether `tol` was met; under the paper's rule, whether all levels ran.
        message: why the run stopped.
        history: one record for each pass of the loop.
        info: engine, seed, ranks, settings and versions, and the names of the axes.
    """

    threshold: float
    degree: int
    work: float
    evaluations: int
    failures: Floats
    error_estimate: float | None
    converged: bool
    message: str
    history: tuple[Level, ...]
    info: dict[str, Any]
    _domain: Domain
    _cells: Cells
    _ids: Ints  # (cells, m) rows of the two arrays below
    _values: Floats  # by node; NaN where a failure was skipped
    _stderr: Floats
    _margin: Floats | None  # by cell: a bound on the interpolation error
    _comparisons: int
    _held: dict[str, Interpolant] = field(default_factory=dict)  # the engine's, while in memory

    def __repr__(self) -> str:
        return f"<Result: {self.n_cells:,} cells, work {self.work:.4g}; {self.message}>"

    def __getstate__(self) -> dict[str, Any]:
        # FEM objects belong to one process, and the tree is quick to build again.
        return {k: v for k, v in self.__dict__.items() if k != "_tree"} | {"_held": {}}

    @property
    def n_cells(self) -> int:
        """The number of leaf cells."""
        return len(self._cells)

    @property
    def bounds(self) -> Floats:
        """The domain's bounding box (d, 2)."""
        return self._domain.bounds.copy()

    @cached_property
    def volume(self) -> float:
        """The measure of {f <= threshold}, in the user's units."""
        from .volume import region_fraction

        return region_fraction(self) * self._domain.measure

    @cached_property
    def _tree(self) -> Tree:
        return Tree(self._cells, self._domain.n_roots)

    def __call__(self, x: ArrayLike) -> Floats:
        """The approximation of f at points (n, d); NaN outside the domain and where skipped."""
        return self._evaluate(x, None)[0]

    def contains(self, x: ArrayLike) -> Bools:
        """Whether the approximation is at most the threshold, at points (n, d)."""
        return self(x) <= self.threshold

    def band(self, x: ArrayLike, confidence: float = 0.95) -> tuple[Bools, Bools]:
        """Whether points (n, d) lie in an inner set, and in an outer set.

        With about this confidence, inner <= {f <= threshold} <= outer holds everywhere at once,
        but for components that the first grid missed. Needs the automatic rule.
        """
        value, width = self._evaluate(x, confidence)
        return value + width <= self.threshold, value - width <= self.threshold

    def _evaluate(self, x: ArrayLike, confidence: float | None) -> tuple[Floats, Floats]:
        """The value and, given a confidence, the band's half-width in units of f."""
        deviations = None if confidence is None else self._deviations(confidence)
        points, shape = self._checked_points(x)
        value, width = np.empty(len(points)), np.zeros(len(points))
        for rows in chunks(len(points), self._ids.shape[1]):
            root, local = self._domain.locate(points[rows])
            leaf, local = self._tree.locate(np.maximum(root, 0), local)
            ids, table = self._ids[leaf], tabulate(self.degree, local)
            value[rows] = np.where(root < 0, np.nan, self._interpolate(ids, table, local))
            if deviations is not None and self._margin is not None:
                noise = np.linalg.norm(table * self._stderr[ids], axis=1)
                width[rows] = deviations * noise + self._margin[leaf]
        return value.reshape(shape), width.reshape(shape)

    def _interpolate(self, ids: Ints, table: Floats, local: Floats) -> Floats:
        # Summed relative to the threshold, so that a plateau on it stays exactly on it.
        offset = np.einsum("nm,nm->n", table, self._values[ids] - self.threshold)
        broken = np.flatnonzero(np.isnan(offset))
        if len(broken):  # a skipped node leaves no polynomial: take the nearest node's value
            nearest = np.rint(local[broken] * self.degree).astype(int)
            node = nearest @ (self.degree + 1) ** np.arange(local.shape[1])[::-1]
            offset[broken] = self._values[ids[broken, node]] - self.threshold
        return offset + self.threshold

    def _deviations(self, confidence: float) -> float:
        from scipy.special import ndtri

        miss = 1 - real_number("confidence", confidence, above=0, below=1)
        if self._margin is None:
            raise ContourestError("this result has no error estimates: a band needs APosteriori")
        return float(-ndtri(miss / (2 * max(self._comparisons, 1))))

    def _checked_points(self, x: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        dim = self._domain.dim
        try:
            points = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"points must be numbers of shape (n, {dim})") from None
        if dim == 1 and points.ndim < 2:
            points = points[..., None]
        if points.ndim == 0 or points.shape[-1] != dim:
            raise InputError(f"points must have shape (n, {dim}), not {points.shape}")
        return points.reshape(-1, dim), points.shape[:-1]

    def _interpolant(self, points: int) -> Interpolant:
        """For sampling each cell at so many points: the engine's, or the same one in NumPy."""
        from .engines.lattice import LatticeInterpolant

        # DOLFINx compiles the points into C: that needs a compiler, and is slow for many.
        compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
        if self._held and points <= 512 and shutil.which(compiler):
            return self._held["engine"]
        return LatticeInterpolant(self._domain, self._cells, self.degree, self._values[self._ids])

    def save(self, path: str | PathLike[str]) -> None:
        """Write a versioned `.npz` file that `contourest.load` reads."""
        from .storage import save

        save(self, path)

    def contour(self, tolerance: float | None = None) -> "Contour":
        """The boundary of the region: points, oriented segments or oriented triangles.

        Args:
            tolerance: about how far the flat pieces may stray from the approximation's level
                set, as a fraction of the domain's sides. By default the result's own error, as
                far as about a million pieces allow.
        """
        from .contours.marching import trace

        return trace(self, tolerance)

    def export(
        self, path: str | PathLike[str], what: str = "contour", *, tolerance: float | None = None
    ) -> None:
        """Write the "contour" (.vtu, .stl, .ply, .csv) or the "grid" (.vtu), by the suffix."""
        from .export import export

        export(self, path, what, tolerance)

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

        return plot(self, truth, kind, ax, at)

    def probability(self, distributions: Sequence[Any]) -> float:
        """The probability that a point lies in the region, given each axis's SciPy distribution.

        The axes are independent. What lies outside the domain does not count, and a warning
        says so when that could matter.
        """
        from .probability import probability

        return probability(self, distributions)

    def to_dolfinx(self) -> Any:
        """The approximation as a discontinuous `dolfinx.fem.Function`, on a serial mesh."""
        return self._replay().to_dolfinx(self)

    def to_mfem(self) -> tuple[Any, Any]:
        """The grid as a nonconforming `mfem.ser.Mesh`, and f on it as a `GridFunction`."""
        return self._replay().to_mfem(self)

    def _replay(self) -> ModuleType:
        if self._domain.dim > 3:
            raise ContourestError(f"MFEM and DOLFINx take 1 to 3 axes, not {self._domain.dim}")
        require_fem()
        from .engines import replay

        return replay
