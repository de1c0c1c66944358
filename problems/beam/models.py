"""The beam's failure probability as a contourest model of x = (r, traction).

The solvers are imported at the first sample, so that listing the problems stays quick.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import contourest as ce

from .parameters import Beam

if TYPE_CHECKING:
    from .samples import Fields

Floats = NDArray[np.floating[Any]]

SOLVERS = ("multifidelity", "kernel", "dolfinx", "blue")
SAMPLERS = ("mpi", "bluest", "shared")

# Beam theory is within 1 or 2% for half of the fields. Checked this rarely, a field has up to 1.6
# times the variance of a full solve on the boundary, so two fields make one sample.
_THEORY_ERROR = 0.015
_FIELDS_PER_SAMPLE = 2

# Beam theory disagrees on about 1 field in 400, and BLUE's pilot must see that several times.
_BLUE_PILOT = 4096
_THEORY_COST = 1 / 80


@dataclass(frozen=True)
class Failure:
    """The event that the beam moves too far, as the functions that the models are made of."""

    beam: Beam
    solver: str

    def draw(self, x: Floats, n: int, rng: np.random.Generator) -> "Fields":
        from .samples import draw

        if not x[0] > 0:
            raise ce.ContourestError(f"the aspect ratio r must be positive, not {x[0]:g}")
        return draw(self.beam, float(x[0]), n, rng)

    def theory_margins(self, x: Floats, fields: "Fields") -> Any:
        return fields.theory_margins(x[1])

    def margins(self, x: Floats, fields: "Fields") -> Floats:
        return fields.margins(x[1], self.solver)

    def theory_events(self, x: Floats, fields: "Fields") -> Any:
        return self.theory_margins(x, fields) > 0

    def events(self, x: Floats, fields: "Fields") -> Any:
        return self.margins(x, fields) > 0

    def sample(self, x: Floats, n: int, rng: np.random.Generator) -> Floats:
        return self.events(x, self.draw(x, n, rng)).astype(float)


def model(
    solver: str = "multifidelity", sampler: str = "mpi", beam: Beam | None = None
) -> ce.MonteCarlo | ce.Estimator:
    """The failure probability at x = (r, traction), for `contourest.estimate`.

    Args:
        solver: "dolfinx" or "kernel" solve every sample. "multifidelity" lets beam theory take
            most of them, and "blue" is BLUEST's estimator over the kernel and beam theory.
        sampler: "mpi" and "bluest" share each point's samples among ranks, with equal results.
            "shared", for "multifidelity", gives points of one aspect ratio the same fields.
    """
    for name, value, allowed in (("solver", solver, SOLVERS), ("sampler", sampler, SAMPLERS)):
        if value not in allowed:
            raise ce.ContourestError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    if sampler == "shared" and solver != "multifidelity":
        raise ce.ContourestError(f"sampler 'shared' needs solver 'multifidelity', not {solver!r}")
    failure = Failure(beam or Beam(), "dolfinx" if solver == "dolfinx" else "kernel")
    if solver == "blue":
        models = [failure.events, failure.theory_events]
        return ce.Estimator(ce.MultilevelBLUE(failure.draw, models, [1, _THEORY_COST], _BLUE_PILOT))
    if solver == "dolfinx":
        from .newton import require

        require()
    if solver != "multifidelity":
        return ce.MonteCarlo(failure.sample, sampler=sampler)
    screened = ce.Multifidelity(
        failure.draw,
        failure.theory_margins,
        failure.margins,
        width=_THEORY_ERROR,
        draws=_FIELDS_PER_SAMPLE,
        shared_axis=0,
    )
    if sampler == "shared":
        return ce.Estimator(screened, batch_axis=0)
    return ce.MonteCarlo(screened.sample, sampler=sampler)
