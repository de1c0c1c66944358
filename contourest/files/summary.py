"""A result's numbers as a dictionary, which `summary.json` holds."""

from collections.abc import Mapping
from typing import Any, Protocol

from ..analysis.integrals.choice import volume_measure
from ..methods.protocols import Approximation, Report
from ..space.domain import Domain

FORMAT, VERSION = "contourest-summary", 2


class Region(Protocol):
    """The measures of one region that a summary reports."""

    @property
    def error_estimate(self) -> float | None: ...

    @property
    def volume(self) -> float: ...

    @property
    def reliability_index(self) -> float: ...

    @property
    def design_point(self) -> Any: ...

    def probability(self) -> float: ...

    def probability_interval(self) -> tuple[float, float]: ...


def summarise(
    report: Report, approximation: Approximation, regions: Mapping[Any, Region]
) -> dict[str, Any]:
    """A result's summary. `regions` are keyed by threshold or label, or by None if there is one."""
    plain = "threshold", "degree", "converged", "message", "error_estimate", "work", "evaluations"
    domain, is_study = approximation.domain, "question" in report.info
    measures = {name: _measures(each, domain, is_study) for name, each in regions.items()}
    listed = [{"at": name} | each for name, each in measures.items()]
    return (
        {"format": FORMAT, "version": VERSION, "problem": None, "mismatch": None}
        | {"method": "grid" if report.error_estimate is not None else "paper"}  # for format 1
        | report.info
        | {name: getattr(report, name) for name in plain}
        | {"n_cells": approximation.n_cells}
        | measures.get(None, {"volume": None, "volume_fraction": None, "regions": listed})
        | {
            "bounds": domain.space.bounds.tolist(),
            "failures": len(report.failures),
            "seconds": sum(level.seconds for level in report.history),
            "history": [level.described() for level in report.history],
        }
    )


def _measures(region: Region, domain: Domain, is_study: bool) -> dict[str, Any]:
    found: dict[str, Any] = {"volume": region.volume}
    found["volume_fraction"] = region.volume / volume_measure(domain)[1]
    if not domain.space.is_plain or is_study:
        known, probability = region.error_estimate is not None, region.probability()
        found |= {
            "probability": probability,
            "probability_interval": region.probability_interval() if known else None,
        }
    if domain.space.normal.any():
        point = region.design_point
        found |= {
            "reliability_index": region.reliability_index if 0 < probability < 1 else None,
            "design_point": None if point is None else point.tolist(),
        }
    return found
