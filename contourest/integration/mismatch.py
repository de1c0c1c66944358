"""The expected mismatch of one patch: the integral of its probability of the wrong side."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Floats
from ..surrogates.forecast import LEAST_SIZE, inner_side, mixed, wrong_side
from ..surrogates.patch import Patch
from ..surrogates.surrogate import Surrogate
from .chords import along_chords
from .risk import Risk

_SKIPPED_EDGE = 0.05  # the least weight of a skipped region's edge, beside that of the contour
WIDENED = 0.03  # a thin uncertain zone is widened to this fraction of the points on the rarer side


class PatchRisk(NamedTuple):
    """Where a patch may be wrong: about its `contour`, and about the `edge` of any failures."""

    contour: Risk
    edge: Risk

    @property
    def total(self) -> float:
        return float(self.contour.total + self.edge.total)


class Quadrature(Protocol):
    """A way to integrate over a patch."""

    def risk(
        self, surrogate: Surrogate, caution: float, patch: Patch, rng: np.random.Generator
    ) -> Risk:
        """The integral of the probability of the wrong side."""


@dataclass(frozen=True)
class AlongChords:
    """Integration by volume, along `count` random chords of the patch."""

    count: int

    def risk(
        self, surrogate: Surrogate, caution: float, patch: Patch, rng: np.random.Generator
    ) -> Risk:
        return along_chords(surrogate, caution, (patch.low, patch.high), self.count, rng)


@dataclass(frozen=True, eq=False)
class WeightedPoints:
    """Integration by the domain's own measure, over points (q, d) that have these weights."""

    x: Floats
    weight: Floats

    def risk(
        self, surrogate: Surrogate, caution: float, patch: Patch, rng: np.random.Generator
    ) -> Risk:
        """An uncertain zone too thin for the points is widened, and made as much lighter."""
        own = patch.holds(self.x)
        if surrogate.diagnostics.is_constant or not own.any():
            return Risk.none(self.x.shape[1])
        found = surrogate.forecast(self.x[own], caution)
        mean, sizes = found.mean, np.array([found.usual, found.rare])
        rarer = int(min(np.sum(mean <= 0), np.sum(mean > 0)))
        widened = np.maximum(sizes, np.sort(np.r_[LEAST_SIZE, np.abs(mean)])[int(WIDENED * rarer)])
        usual, rare = wrong_side(mean / (widened + LEAST_SIZE)) * sizes / (widened + LEAST_SIZE)
        return Risk(self.x[own], self.weight[own] * mixed(usual, rare))


def patch_risk(
    patch: Patch,
    rule: Quadrature,
    failure_side: float,
    relevance: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> PatchRisk:
    """Integrate a fitted patch's mismatch.

    Args:
        failure_side: as in `Recipe`.
        relevance: how much a mistake counts at points (q, d).
    """
    assert patch.surrogate is not None
    surrogate = patch.surrogate.prepared()
    contour, edge = rule.risk(surrogate, patch.caution, patch, rng), Risk.none(len(patch.low))
    if patch.classifier is not None:
        classifier = patch.classifier.prepared()
        edge = rule.risk(classifier, 1.0, patch, rng)
        # The edge matters where f lies on the side that a failure does not count for.
        if np.isnan(failure_side):
            edge = edge.weighted(np.maximum(_chance_of(-1, surrogate, edge.x), _SKIPPED_EDGE))
        else:
            edge = edge.weighted(_chance_of(-failure_side, surrogate, edge.x))
        contour = contour.weighted(_chance_of(-1, classifier, contour.x))
    contour, edge = (
        risk.weighted(relevance(risk.x)).thinned(rng) if len(risk.x) else risk
        for risk in (contour, edge)
    )
    return PatchRisk(contour, edge)


def _chance_of(sign: float, surrogate: Surrogate, x: Floats) -> Floats:
    """The probability that a surrogate's function has this sign."""
    return inner_side(-sign * surrogate.forecast(x).score)
