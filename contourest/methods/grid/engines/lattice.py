"""The engine that needs NumPy alone."""

from ....core.arrays import Bools, Floats
from ....space.cells import Cells
from ....space.domain import Domain
from ...piecewise import LatticeInterpolant


class LatticeEngine:
    """The engine that holds dyadic cells as integers."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.cells = Cells.roots(domain.n_roots, domain.dim)

    def split(self, marked: Bools) -> None:
        self.cells = self.cells.replace(marked, self.cells[marked].children())

    def interpolant(self, degree: int, values: Floats) -> LatticeInterpolant:
        return LatticeInterpolant(self.domain, self.cells, degree, values)
