"""The engine that needs NumPy alone."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..arrays import Bools, Floats
from ..basis import tabulate
from ..cells import Cells, chunks
from ..domain import Domain


@dataclass(frozen=True, eq=False)
class LatticeInterpolant:
    """Nodal values (n, m) on the leaves."""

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


class LatticeEngine:
    """Dyadic cells as integers."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.cells = Cells.roots(domain.n_roots, domain.dim)

    def split(self, marked: Bools) -> None:
        self.cells = self.cells.replace(marked, self.cells[marked].children())

    def interpolant(self, degree: int, values: Floats) -> LatticeInterpolant:
        return LatticeInterpolant(self.domain, self.cells, degree, values)
