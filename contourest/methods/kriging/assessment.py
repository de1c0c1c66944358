"""The expected mismatch of all boundaries, each weighed by how much it decides a region."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Bools, Floats
from ...space.domain import Domain
from .boundary_fit import BoundaryFit
from .coverage import domain_density, from_scores
from .importance import follow
from .patch import Evidence
from .risk import Risk, log_rare_chance

_WALKERS = 128  # they find a mismatch to some 10%; twice as many are used near the end

Scorer = Callable[[Floats], Floats]
# A boundary's fits, its evidence, and which of its patches are new.
Refitted = tuple[BoundaryFit, Evidence, Bools]


def assess(region: Sequence[Refitted], rare: bool, care: int, rng: np.random.Generator) -> float:
    """Give the patches of one region's boundaries their risks.

    If it may be `rare`, return its measure or that of the rest, whichever is smaller.
    """
    domain = region[0][0].surrogate.domain
    several, rarer = len(region) > 1, 1.0
    scorers = [fit.surrogate.scorer() for fit, _, _ in region] if rare or several else []
    if rare:
        sample, rarer = follow(partial(_scores, domain, scorers), domain.dim, care * _WALKERS, rng)
        points = Risk(from_scores(domain, sample.u), sample.weight)
    for number, (fit, evidence, stale) in enumerate(region):
        if rare or several:
            others = scorers[:number] + scorers[number + 1 :]
            evidence = replace(evidence, density=partial(_say, None if rare else domain, others))
        if rare:
            fit.surrogate.assess_at(evidence, points, rng)
        else:
            fit.surrogate.assess(evidence, stale | several, care, rng)
    return rarer


def _scores(domain: Domain, scorers: list[Scorer], u: Floats) -> tuple[Floats, Floats]:
    unit = from_scores(domain, u)
    return np.array([scores(unit) for scores in scorers]).max(axis=0), domain_density(domain, unit)


def _say(domain: Domain | None, others: list[Scorer], unit: Floats) -> Floats:
    """A boundary decides only where all other limits hold, and in the domain, if given."""
    weight = np.ones(len(unit)) if domain is None else domain_density(domain, unit)
    for scores in others:
        wrong = np.exp(log_rare_chance(z := scores(unit)))
        weight = weight * np.where(z > 0, wrong, 1 - wrong)
    return weight
