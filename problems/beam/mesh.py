"""Quadratic triangles on a tensor grid."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from contourest import ContourestError

from .parameters import Beam

QUADRATURE_DEGREE = 4

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Element:
    """The P2 triangle: `nodes` (6, 2), quadrature `weights` (6,), and the shape functions'
    `values` (point, node) and `gradients` (point, node, 2) at the quadrature points."""

    nodes: Floats
    weights: Floats
    values: Floats
    gradients: Floats


@cache
def element() -> Element:
    try:
        import basix
    except ImportError as error:
        raise ContourestError("the beam needs Basix: pip install fenics-basix") from error
    triangle = basix.CellType.triangle
    p2 = basix.create_element(basix.ElementFamily.P, triangle, 2, basix.LagrangeVariant.equispaced)
    points, weights = basix.make_quadrature(triangle, QUADRATURE_DEGREE)
    table = p2.tabulate(1, points)[..., 0]
    return Element(p2.points, weights, table[0].copy(), np.moveaxis(table[1:], 0, -1))


@dataclass(frozen=True)
class Mesh:
    """The rectangles between the lines `x` and `y`, each cut along its rising diagonal.

    Nodes are numbered up each column in turn, so matrices are banded. Even cells lie below
    their diagonal and odd cells above it.
    """

    x: Floats
    y: Floats

    @classmethod
    def of(cls, beam: Beam, r: float) -> "Mesh":
        half = beam.thickness(r) / 2
        return cls(
            np.linspace(0, beam.length, beam.cells_along + 1),
            np.linspace(-half, half, beam.cells_across + 1),
        )

    @cached_property
    def grid(self) -> NDArray[np.intp]:
        """Node numbers, by (column, row)."""
        columns, rows = 2 * len(self.x) - 1, 2 * len(self.y) - 1
        return np.arange(columns * rows).reshape(columns, rows)

    @cached_property
    def nodes(self) -> Floats:
        """Coordinates, (node, 2)."""
        x, y = (
            np.interp(np.arange(2 * len(lines) - 1) / 2, np.arange(len(lines)), lines)
            for lines in (self.x, self.y)
        )
        return np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])

    @cached_property
    def cells(self) -> NDArray[np.intp]:
        """Node numbers, (cell, 6), in Basix's order."""
        edges = np.array([[[2, 0], [2, 2]], [[2, 2], [0, 2]]])
        steps = np.rint(element().nodes @ edges).astype(np.intp)
        offsets = self.grid[steps[..., 0], steps[..., 1]]
        return (self.grid[:-1:2, :-1:2].reshape(-1, 1, 1) + offsets).reshape(-1, 6)

    @cached_property
    def quadrature_points(self) -> Floats:
        """Coordinates, (cell, point, 2)."""
        return element().values @ self.nodes[self.cells]

    def tables(self, cells: slice = slice(None)) -> tuple[Floats, Floats]:
        """Quadrature weights (cell, point) and shape gradients (cell, point, node, 2)."""
        corners = self.nodes[self.cells[cells, :3]]
        jacobians = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        weights = np.abs(np.linalg.det(jacobians))[:, None] * element().weights
        return weights, element().gradients @ np.linalg.inv(jacobians)[:, None]

    def interpolation(self, points: Floats) -> sparse.csr_array:
        """The matrix that takes nodal values to values at `points` (m, 2)."""
        column = np.clip(np.searchsorted(self.x, points[:, 0]) - 1, 0, len(self.x) - 2)
        row = np.clip(np.searchsorted(self.y, points[:, 1]) - 1, 0, len(self.y) - 2)
        s = (points[:, 0] - self.x[column]) / np.diff(self.x)[column]
        t = (points[:, 1] - self.y[row]) / np.diff(self.y)[row]
        above = t > s
        cells = self.cells[2 * (column * (len(self.y) - 1) + row) + above]
        local = np.where(above, [s, t - s], [s - t, t])
        shapes = np.linalg.solve(_monomials(*element().nodes.T), _monomials(*local))
        entries = (shapes.T.ravel(), cells.ravel(), 6 * np.arange(len(points) + 1))
        return sparse.csr_array(entries, shape=(len(points), self.grid.size))


def _monomials(s: Floats, t: Floats) -> Floats:
    return np.array([np.ones_like(s), s, t, s * s, s * t, t * t])
