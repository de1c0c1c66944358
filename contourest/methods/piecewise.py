"""A discontinuous polynomial on dyadic cells: what the grid finds, and what draws contours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.chunks import chunks
from ..core.errors import require_shape, whole_number
from ..core.request import Measurements
from ..space.basis import MAX_DEGREE, node_offsets, tabulate
from ..space.cells import Cells, Tree, require_tiling
from ..space.domain import Domain
from ..surrogates.calibration import MEAN_SIZE
from ..surrogates.forecast import Forecast, inner_side
from .single import SingleFunction

_MARGIN_ERRORS = 8.0  # a cell's margin is about this many times the size of a rare error


class Interpolant(Protocol):
    """A discontinuous polynomial on the leaves."""

    def sample(self, local: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield x (n, q, d), value and density (n, q) at local points (q, d) of chunks of cells."""


@dataclass(frozen=True, eq=False)
class LatticeInterpolant:
    """The `Interpolant` in NumPy, given by its nodal values (n, m) on the leaves."""

    domain: Domain
    cells: Cells
    degree: int
    values: Floats

    def sample(self, local: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        table = tabulate(self.degree, local).T.copy()
        for rows in chunks(len(self.cells), len(local), 2**16):
            cells = self.cells[rows]
            x = self.domain.points(cells, local)
            yield x, self.values[rows] @ table, self.domain.density(cells, local)


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise(SingleFunction):
    """The grid's `Approximation`: one polynomial on each leaf cell.

    Attributes:
        ids: (cells, m) each cell's nodes, as rows of `values` and `stderr`.
        values: the value at each node; NaN where a failure was skipped.
        margin: a generous bound on each cell's interpolation error, if that was estimated.
        comparisons: the number of independent chances that noise has to move the contour.
        observed: what the model gave at each node, if `values` are smoothed or replace failures.
        probes: the places (k, d) of the nodes that no cell has, in their order.
        usual_error: the mean size of each cell's error, unless an earlier release has stored it.
        interpolant: the same polynomials in DOLFINx, while the process that made them lives.
    """

    domain: Domain
    cells: Cells
    degree: int
    ids: Ints
    values: Floats
    stderr: Floats
    margin: Floats | None = None
    comparisons: int = 0
    observed: Floats | None = None
    probes: Floats | None = None
    interpolant: Interpolant | None = None
    usual_error: Floats | None = None

    integrates_by_cells = True

    def __getstate__(self) -> dict[str, Any]:
        # FEM objects belong to one process, and the tree is quick to build again.
        return {k: v for k, v in self.__dict__.items() if k != "tree"} | {"interpolant": None}

    @property
    def has_band(self) -> bool:
        return self.margin is not None

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.cells, self.domain.n_roots)

    @property
    def n_cells(self) -> int:
        return len(self.cells)

    def node_points(self) -> Floats:
        """The place (nodes, d) of each node."""
        slot = np.full(len(self.values), -1)
        slot[self.ids.ravel()] = np.arange(self.ids.size)
        cell, node = np.divmod(slot, self.ids.shape[1])
        offsets = node_offsets(self.domain.dim, self.degree)[node]
        x = self.domain.node_points(self.cells[cell], offsets, self.degree)
        x[slot < 0] = np.nan if self.probes is None else self.probes
        return x

    def measurements(self) -> Measurements:
        values = self.values if self.observed is None else self.observed
        return Measurements(self.domain.space.snapped(self.node_points()), values, self.stderr)

    def cell_values(self, rows: Any) -> Floats:
        """The values (n, m) at the nodes of some cells."""
        return self.values[self.ids[rows]]

    def evaluate(
        self, x: Floats, threshold: float, confidence: float | None = None
    ) -> tuple[Floats, Floats]:
        offset, noise, margin, _ = self._with_errors(x, threshold, confidence is not None)
        reach = 0.0 if confidence is None else deviations(confidence, self.comparisons)
        return offset + threshold, reach * noise + margin

    def probability_inside(self, x: Floats, threshold: float) -> Floats:
        offset, *errors = self._with_errors(x, threshold, True)
        noise, margin, usual = np.nan_to_num(errors)  # a skipped node has none
        bound = np.hypot(MEAN_SIZE * noise, margin / _MARGIN_ERRORS)
        usual = bound if self.usual_error is None else usual
        inside = inner_side(Forecast(offset, usual, np.maximum(usual, bound)).score)
        return np.where(self.domain.contains(x), inside, 0.0)

    def _with_errors(self, x: Floats, threshold: float, wanted: bool) -> Floats:
        """Rows of f less the threshold; and if `wanted`, of its noise, margin and usual error."""
        offset, noise, margin, usual = found = np.zeros((4, len(x)))
        for rows in chunks(len(x), self.ids.shape[1]):
            root, local = self.domain.locate(x[rows])
            leaf, local = self.tree.locate(np.maximum(root, 0), local)
            ids, table = self.ids[leaf], tabulate(self.degree, local)
            # Summed relative to the threshold, so that a plateau on it stays exactly on it.
            own = self._interpolate(self.values[ids] - threshold, table, local)
            offset[rows] = np.where(root < 0, np.nan, own)
            if wanted and self.margin is not None:
                noise[rows] = np.hypot.reduce(table * self.stderr[ids], axis=1)
                margin[rows] = self.margin[leaf]
                usual[rows] = 0 if self.usual_error is None else self.usual_error[leaf]
        return found

    def _interpolate(self, nodal: Floats, table: Floats, local: Floats) -> Floats:
        value = np.einsum("nm,nm->n", table, nodal)
        broken = np.flatnonzero(np.isnan(value))
        if len(broken):  # a skipped node leaves no polynomial: take the nearest node's value
            nearest = np.rint(local[broken] * self.degree).astype(int)
            node = nearest @ (self.degree + 1) ** np.arange(local.shape[1])[::-1]
            value[broken] = nodal[broken, node]
        return value

    def piecewise(self, threshold: float) -> "Piecewise":
        return self

    def named(self, names: Any) -> Self:
        return replace(self, domain=self.domain.named(names))

    def arrays(self) -> dict[str, Any]:
        cells = {"root": self.cells.root, "level": self.cells.level, "index": self.cells.index}
        nodes = {"nodes": self.ids, "values": self.values, "stderr": self.stderr}
        optional = {"margin": self.margin, "observed": self.observed, "probes": self.probes}
        optional["usual_error"] = self.usual_error
        nodes |= {name: array for name, array in optional.items() if array is not None}
        return (
            cells
            | nodes
            | {"method": "grid", "degree": self.degree, "comparisons": self.comparisons}
        )

    @staticmethod
    def restore(domain: Domain, arrays: Mapping[str, Any]) -> "Piecewise":
        """The inverse of `arrays`. Arrays that do not fit together fail now, not in later use."""
        degree = whole_number("degree", arrays["degree"], 1, MAX_DEGREE)
        count, nodes, margin = len(arrays["root"]), len(arrays["values"]), arrays.get("margin")
        require_shape(arrays, "iu", (count,), "root", "level")
        require_shape(arrays, "iu", (count, domain.dim), "index")
        require_shape(arrays, "iu", (count, (degree + 1) ** domain.dim), "nodes")
        require_shape(arrays, "f", (nodes,), "values", "stderr")
        if (observed := arrays.get("observed")) is not None:
            require_shape(arrays, "f", (nodes,), "observed")
        if margin is not None:
            require_shape(arrays, "f", (count,), "margin")
        if (usual_error := arrays.get("usual_error")) is not None:
            require_shape(arrays, "f", (count,), "usual_error")
        for name, limit in {"root": domain.n_roots, "level": 63, "nodes": nodes}.items():
            if not 0 <= arrays[name].min() <= arrays[name].max() < limit:
                raise ValueError(f"{name} is out of range")
        root, index = (arrays[name].astype(np.int64, copy=False) for name in ("root", "index"))
        cells = Cells(root, arrays["level"].astype(np.int8, copy=False), index)
        if (cells.index >> cells.level[:, None]).any():
            raise ValueError("index is out of range")
        require_tiling(cells, domain.n_roots)
        ids, values, stderr = arrays["nodes"], arrays["values"], arrays["stderr"]
        comparisons = whole_number("comparisons", arrays["comparisons"], 0)
        if (probes := arrays.get("probes")) is not None:
            loose = int(np.sum(np.bincount(ids.ravel(), minlength=nodes) == 0))
            require_shape(arrays, "f", (loose, domain.dim), "probes")
        found = values, stderr, margin, comparisons, observed, probes
        return Piecewise(domain, cells, degree, ids, *found, usual_error=usual_error)


def deviations(confidence: float, comparisons: int) -> float:
    """How many standard deviations hold all these comparisons at once (Bonferroni)."""
    from scipy.special import ndtri

    return float(-ndtri((1 - confidence) / (2 * max(comparisons, 1))))
