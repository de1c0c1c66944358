"""One region of a finished run: one that it sought, or another that its values can tell of."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, real_number
from ..core.outputs import checked_name, listed
from ..core.regions import read_limits
from .failing import failing
from .joint import Joint
from .protocols import Approximation, Report
from .reassess import reassess

Outcome = tuple[Report, Approximation]


def choose_region(report: Report, approximation: Approximation, which: Any, limits: Any) -> Outcome:
    """See `Result.at`."""
    joint = approximation if isinstance(approximation, Joint) else None
    kind = joint and joint.regions.kind
    if (which is None) == (limits is None) or (kind == "labels" and limits is not None):
        raise InputError("at takes one threshold, one label of a result with labels, or limits=...")
    if limits is not None:
        regions = read_limits(limits)
        if joint and set(regions.boundaries) == set(joint.regions.boundaries) and kind == "limits":
            return report, approximation
        return reassess(report, approximation, 0.0, regions)
    which = (
        checked_name(which, "a label") if kind == "labels" else real_number("a threshold", which)
    )
    if joint and kind != "limits":
        for (name, own, threshold), error in zip(joint.each_region(), joint.errors, strict=True):
            if name == which:
                return replace(report, threshold=threshold, error_estimate=error), own
        if kind == "labels":
            known = listed(boundary.output for boundary in joint.regions.boundaries)
            raise InputError(f"no point has the label {which!r}; there are {known}")
    if not joint and which == report.threshold:
        return report, approximation
    return reassess(report, approximation, float(which), None)


def predict(report: Report, joint: Joint, x: Floats) -> np.ndarray:
    """At working points, labels (n,), f (n,) or all outputs (n, k).

    An output with no limit is fitted when it is first asked for, as if its median were one.
    """
    if joint.regions.kind == "labels":
        return joint.labelled(joint.margins(x)[0])
    columns, limited = [], {boundary.output for boundary in joint.regions.boundaries}
    for name, known in joint.table.outputs.items():
        if name not in limited and name not in joint.unlimited and np.isfinite(known[:, 0]).any():
            limits = read_limits({name: (None, float(np.nanmedian(known[:, 0])))})
            joint.unlimited[name] = reassess(report, joint, 0.0, limits)[1]
        own = joint if name in limited else joint.unlimited.get(name)
        columns.append(
            own.predicted(x, name) if isinstance(own, Joint) else np.full(len(x), np.nan)
        )
    if not columns:
        return joint.predicted(x, 0)
    # What stands for a failure says which side it counts for, and is no value of any output.
    return np.where(failing(joint, x)[:, None], np.nan, np.column_stack(columns))


def found_values(approximation: Approximation) -> np.ndarray:
    """See `Result.values`."""
    table = approximation.measurements()
    if isinstance(approximation, Joint) and approximation.regions.kind == "labels":
        regions = approximation.regions
        margins = [regions.column(table, boundary).value for boundary in regions.boundaries]
        return approximation.labelled(np.reshape(margins, (len(margins), len(table))))
    if not table.outputs:
        return table.value.copy()
    return np.column_stack([column[:, 0] for column in table.outputs.values()])
