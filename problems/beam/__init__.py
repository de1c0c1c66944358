"""The failure region of a hyperelastic beam with a random Young's modulus."""

from dataclasses import asdict
from typing import Any

import contourest as ce

from .models import model
from .parameters import Beam
from .probability import failure_probability

__all__ = ["BEAM", "Beam", "failure_probability", "model", "paper_rule", "problem"]


def paper_rule(levels: int) -> dict[str, Any]:
    """The arguments of `estimate` for the paper's run with `levels` levels, from 1."""
    return {"base": 8, "criterion": ce.APriori(levels - 1, uniform_levels=0, base_cost=16)}


def problem(solver: str = "multifidelity", sampler: str = "mpi", **physics: Any) -> ce.Problem:
    """The paper's study. `physics` changes fields of `Beam`; `model` describes the others."""
    if unknown := physics.keys() - asdict(Beam()).keys():
        raise ce.ContourestError(f"the beam has no parameter {min(unknown)!r}")
    beam = Beam(**physics)
    # Each solver's default run takes a few minutes at most.
    levels = 3 if solver == "kernel" else 2
    return ce.Problem(
        "beam",
        model(solver, sampler, beam),
        bounds=[(25, 75), (-100, 100)],
        threshold=0.05,
        axes=("r", "traction"),
        description="where a hyperelastic beam with a random modulus fails with probability 0.05",
        settings={"tol": 1.5e-3} if solver == "multifidelity" else paper_rule(levels),
        options={"solver": solver, "sampler": sampler, **asdict(beam)},
        configure=problem,
        paper=paper_rule(1) if solver == "multifidelity" else {},
    )


BEAM = problem()
