"""A piecewise polynomial as objects of the FEM libraries, whichever engine made it."""

from typing import Any

import mfem.ser as mfem
import numpy as np

from ....core.arrays import Ints
from ...piecewise import Piecewise
from .dolfinx_interpolant import DolfinxInterpolant
from .fem import FemEngine
from .mfem_mesh import first_grid


def to_dolfinx(grid: Piecewise) -> Any:
    """See `Result.to_dolfinx`."""
    held = grid.interpolant
    if not isinstance(held, DolfinxInterpolant):
        engine = FemEngine(grid.domain)
        ids = _replay(engine, grid)
        return engine.interpolant(grid.degree, grid.values[ids]).function
    function = held.function.copy()  # the user may write to it
    function.name = held.function.name
    return function


def to_mfem(grid: Piecewise) -> tuple[Any, Any]:
    """See `Result.to_mfem`."""
    domain, dim = grid.domain, grid.domain.dim
    # A nonconforming mesh keeps its own copy of the roots, so they are moved before it is made.
    mesh = first_grid(domain)
    vertices = mfem.Vector()
    mesh.GetVertices(vertices)
    x = vertices.GetDataArray().reshape(dim, -1)
    x[:] = domain.bounds[:, :1] + x * np.diff(domain.bounds)
    mesh.SetVertices(vertices)
    engine = FemEngine(domain, mesh)
    ids = _replay(engine, grid)

    elements = mfem.L2_FECollection(grid.degree, dim, mfem.BasisType.ClosedUniform)
    space = mfem.FiniteElementSpace(mesh, elements)
    function = mfem.GridFunction(space)
    # MFEM counts nodes with the first axis fastest, and we with the last.
    node = np.arange(ids.shape[1]).reshape((grid.degree + 1,) * dim).T.ravel()
    function.GetDataArray().reshape(ids.shape)[engine.element] = grid.values[ids[:, node]]
    function._parts = mesh, elements, space  # C++ holds only pointers to these
    return mesh, function


def _replay(engine: FemEngine, grid: Piecewise) -> Ints:
    """Split until the engine has the grid's cells, and return their nodes in its order."""
    while True:
        cells = engine.cells
        leaf = grid.tree.locate(cells.root, (cells.index + 0.5) * cells.size[:, None])[0]
        marked = grid.cells.level[leaf] > cells.level
        if not marked.any():
            return grid.ids[leaf]
        engine.split(marked)
