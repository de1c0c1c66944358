"""Samples of the beam's displacement, from each solver, and the count of those that are hard."""

import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from contourest import ContourestError

from . import field, kernel, modulus, newton, theory
from .field import Singles
from .mesh import Floats
from .parameters import Beam

tally: Counter[str] = Counter()
"""This process's count of "solves", of those "handed over" by the kernel, and of "unsolved"."""

_BATCH = 256


def displacements(beam: Beam, r: float, traction: float, moduli: Floats, solver: str) -> Floats:
    """The largest displacement for each of `moduli` (n, cell, point); NaN if it has no solution.

    What the kernel cannot converge goes to DOLFINx, which retries by load stepping.
    """
    tally["solves"] += len(moduli)
    if solver == "dolfinx":
        return newton.solve(beam, r, traction, moduli)
    largest = kernel.solve(beam, r, traction, moduli)
    hard = np.isnan(largest)
    if hard.any():
        tally["handed over"] += int(hard.sum())
        try:
            newton.require()
        except ContourestError:
            return largest
        largest[hard] = newton.solve(beam, r, traction, moduli[hard])
    return largest


@dataclass(frozen=True)
class Fields:
    """Random fields of which only the leading modes are drawn yet, as `normals` (n, k)."""

    beam: Beam
    r: float
    normals: Singles
    rng: np.random.Generator

    def __getitem__(self, rows: NDArray[np.intp]) -> "Fields":
        return Fields(self.beam, self.r, self.normals[rows], self.rng)

    @cached_property
    def _deflections(self) -> Singles:
        return theory.deflections(self.beam, self.r, self.normals) / self.beam.failure_displacement

    def theory_margins(self, traction: float) -> Singles:
        """Beam theory's displacement over the allowed one, less 1."""
        pull, sag = self._deflections
        return np.abs(float(traction) * pull + sag) - 1

    def margins(self, traction: float, solver: str) -> Floats:
        """The same from a full solve, with the other modes drawn now; inf for an unsolved one."""
        beam, r, parts = self.beam, self.r, [np.empty(0)]
        for start in range(0, len(self.normals), _BATCH):
            leading = self.normals[start : start + _BATCH]
            fields = field.sample(beam, r, len(leading), self.rng, leading)
            moduli = modulus.at_quadrature_points(beam, r, fields)
            parts.append(displacements(beam, r, float(traction), moduli, solver))
        margins = np.concatenate(parts) / beam.failure_displacement - 1
        unsolved = np.isnan(margins)
        if unsolved.any():
            tally["unsolved"] += int(unsolved.sum())
            warnings.warn(
                f"no solution was found for {unsolved.sum()} of {len(margins)} beams at r = {r:g}, "
                f"traction = {traction:g} ({tally['unsolved']} so far); they count as failed",
                RuntimeWarning,
                stacklevel=2,
            )
        return np.where(unsolved, np.inf, margins)


def draw(beam: Beam, r: float, n: int, rng: np.random.Generator) -> Fields:
    """`n` fields at aspect ratio `r`."""
    modes = min(theory.MODES, len(field.factor(beam, r)))
    return Fields(beam, r, rng.standard_normal((n, modes), dtype=np.float32), rng)
