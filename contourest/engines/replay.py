"""A result as objects of the FEM libraries, whichever engine made it."""

from typing import Any

import mfem.ser as mfem
import numpy as np

from ..arrays import Ints
from ..result import Result
from .dolfinx_interpolant import DolfinxInterpolant
from .fem import FemEngine
from .mfem_mesh import first_grid


def to_dolfinx(result: Result) -> Any:
    """See `Result.to_dolfinx`."""
    held = result._held.get("engine")
    if not isinstance(held, DolfinxInterpolant):
        engine = FemEngine(result._domain)
        ids = _replay(engine, result)
        return engine.interpolant(result.degree, result._values[ids]).function
    function = held.function.copy()  # the user may write to it
    function.name = held.function.name
    return function


def to_mfem(result: Result) -> tuple[Any, Any]:
    """See `Result.to_mfem`."""
    domain, dim = result._domain, result._domain.dim
    engine = FemEngine(domain)
    # A nonconforming mesh keeps its own copy of the roots, so they are moved before it is made.
    mesh = engine.mesh = first_grid(domain)
    vertices = mfem.Vector()
    mesh.GetVertices(vertices)
    x = vertices.GetDataArray().reshape(dim, -1)
    x[:] = domain.bounds[:, :1] + x * np.diff(domain.bounds)
    mesh.SetVertices(vertices)
    mesh.EnsureNCMesh(True)
    engine._vertices, engine._corners = engine._read_mesh()
    ids = _replay(engine, result)

    elements = mfem.L2_FECollection(result.degree, dim, mfem.BasisType.ClosedUniform)
    space = mfem.FiniteElementSpace(mesh, elements)
    function = mfem.GridFunction(space)
    # MFEM counts nodes with the first axis fastest, and we with the last.
    node = np.arange(ids.shape[1]).reshape((result.degree + 1,) * dim).T.ravel()
    function.GetDataArray().reshape(ids.shape)[engine.element] = result._values[ids[:, node]]
    function._parts = mesh, elements, space  # C++ holds only pointers to these
    return mesh, function


def _replay(engine: FemEngine, result: Result) -> Ints:
    """Split until the engine has the result's cells, and return their nodes in its order."""
    while True:
        cells = engine.cells
        leaf = result._tree.locate(cells.root, (cells.index + 0.5) * cells.size[:, None])[0]
        marked = result._cells.level[leaf] > cells.level
        if not marked.any():
            return result._ids[leaf]
        engine.split(marked)
