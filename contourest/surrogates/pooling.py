"""From the history of a run to its table of values, with every output."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy
from ..core.outputs import Name, Outputs
from ..core.request import Measurements, Reply
from ..space.domain import Domain
from .sites import Event, Sites, with_other_stderr


def replayed(
    domain: Domain, accuracy: Accuracy, events: Sequence[Event], column: Callable[[Any], Any]
) -> Sites:
    """The sites of one function, which `column` picks out of each reply or measurement."""
    sites = Sites(domain, accuracy)
    for request, values in events:
        sites.record(request, None if values is None else column(values))
    return sites


def pooled(domain: Domain, accuracy: Accuracy, events: Sequence[Event]) -> Measurements:
    """One row for each site that has an answer, with all outputs."""
    sites = replayed(domain, accuracy, events, lambda values: values)
    names = (name for _, values in events if values is not None for name in values.outputs)
    outputs: Outputs = {}
    for name in dict.fromkeys(names):
        own = replayed(domain, accuracy, events, partial(_output, name=name))
        found = own.measurements()
        rows = dict(zip(own.answered_names(), range(len(found)), strict=True))
        # A given point may have a standard error for one output, and none for another.
        rows = {with_other_stderr(each): row for each, row in rows.items()} | rows
        table = np.r_[np.column_stack([found.value, found.stderr]), np.full((1, 2), np.nan)]
        outputs[name] = table[[rows.get(each, -1) for each in sites.answered_names()]]
    return replace(sites.measurements(), outputs=outputs)


def _output(values: Reply | Measurements, name: Name) -> Reply | Measurements:
    value, spread = values.outputs.get(name, np.full((len(values.value), 2), np.nan)).T
    value = np.where(np.isfinite(value), value, np.nan)
    if isinstance(values, Reply):
        return Reply(value, spread)
    return Measurements(values.x, value, spread)
