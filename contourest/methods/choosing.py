"""One region of a finished run: one that it sought, or another that its values can tell of."""

from dataclasses import replace
from typing import Any

from ..core.errors import InputError
from ..core.outputs import listed
from ..questions.limits import read_limits
from .protocols import Approximation, Report
from .reassess import reassess

Outcome = tuple[Report, Approximation]


def choose_region(report: Report, approximation: Approximation, which: Any, limits: Any) -> Outcome:
    """See `Result.at`."""
    question = approximation.question(report.threshold)
    if (which is None) == (limits is None) or (question.reads_labels and limits is not None):
        raise InputError("at takes one threshold, one label of a result with labels, or limits=...")
    if limits is not None:
        wanted = read_limits(limits)
        if wanted.kind == question.kind and set(wanted.boundaries) == set(question.boundaries):
            return report, approximation
        return reassess(report, approximation, 0.0, wanted)
    which = question.checked_region_name(which)
    for region in approximation.regions():
        if region.name == which:
            chosen = replace(report, threshold=region.threshold, error_estimate=region.error)
            return chosen, region.approximation
    if question.reads_labels:
        raise InputError(
            f"no point has the label {which!r}; there are {listed(question.region_names)}"
        )
    if not question.reads_outputs and which == report.threshold:
        return report, approximation
    return reassess(report, approximation, float(which), None)
