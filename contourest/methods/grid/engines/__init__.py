"""Engines hold the cells, split them and build the interpolant."""

from importlib.util import find_spec
from typing import Protocol

from ....core.arrays import Bools, Floats
from ....core.errors import ContourestError, InputError
from ....core.launcher import has_peers, isolate_petsc, petsc_without_handlers, running_mpi
from ....space.cells import Cells
from ....space.domain import Domain
from ...piecewise import Interpolant

ENGINES = ("auto", "fem", "lattice")

# Bytes, fitted to the peaks of runs on 2 to 6 axes with degrees 1 to 4. A node's include the
# request for its value. A slot is a node as one of its cells lists it.
_CELL, _SLOT, _NODE, _NODE_AXIS = 100, 15, 130, 16
_FEM_CELL_AXIS, _FEM_SLOT = 700, 30


class Engine(Protocol):
    """What holds and splits a grid's cells.

    Both engines list the leaves in the order of `Cells.replace`.
    """

    cells: Cells

    def split(self, marked: Bools) -> None: ...

    def interpolant(self, degree: int, values: Floats) -> Interpolant: ...


def require_fem(load: bool = True) -> None:
    """Import PyMFEM and DOLFINx, or say what is missing. Unless `load`, only look for them."""
    missing = [name for name in ("mfem", "dolfinx") if find_spec(name) is None]
    reason = f"{' and '.join(missing)} not installed"
    if not (missing or load):
        return
    if not missing:
        try:
            isolate_petsc()
            with petsc_without_handlers():
                from . import fem  # noqa: F401

            return
        except (ImportError, OSError, RuntimeError) as error:
            reason = "import failed: " + " ".join(str(error).split())
    raise ContourestError(
        f"the fem engine needs PyMFEM and DOLFINx ({reason}); pip installs them on Linux x86-64 "
        "with Python 3.12 or newer, and the lattice engine runs anywhere"
    )


def choose_engine(name: str, domain: Domain, load: bool = True) -> str:
    """Resolve "auto", and check that the engine can run this domain here. See `require_fem`."""
    if name not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {name!r}")
    if name == "fem" and domain.dim > 3:
        raise InputError(f"the fem engine takes 1 to 3 axes, not {domain.dim}: use the lattice")
    if name == "lattice" or domain.dim > 3:
        return "lattice"
    if name == "auto" and has_peers() and running_mpi() is None:
        return "lattice"  # DOLFINx would start MPI, and wait for processes that may never do so
    try:
        require_fem(load)
    except ContourestError:
        if name == "fem":
            raise
        return "lattice"
    return "fem"


def bytes_per_cell(name: str, dim: int, degree: int) -> int:
    """Peak memory of a grid for each leaf, roughly."""
    slots = (degree + 1) ** dim
    # Leaves along a contour share fewer nodes than in a full grid, and more than in lone families.
    nodes = (degree**dim + (degree + 0.5) ** dim) / 2
    lattice = _CELL + _SLOT * slots + (_NODE + _NODE_AXIS * dim) * nodes
    return int(lattice + (name == "fem") * (_FEM_CELL_AXIS * dim + _FEM_SLOT * slots))


def make_engine(name: str, domain: Domain) -> Engine:
    """An engine that holds the first grid."""
    if name == "fem":
        from .fem import FemEngine

        return FemEngine(domain)
    from .lattice import LatticeEngine

    return LatticeEngine(domain)
