"""All that a run has been told, of every output, in the order of its telling."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy
from ...core.outputs import Name, Outputs
from ...core.request import Measurements, Reply, Request
from ...space.domain import Domain
from .sites import Sites, with_other_stderr

Column = Callable[[Any], Any]  # from a `Reply` or `Measurements` to the same with one output


class Table:
    """From it any output's `Sites` can be made at any time, as when a new label turns up."""

    def __init__(self, domain: Domain, accuracy: Accuracy) -> None:
        self._domain, self._accuracy = domain, accuracy
        self._events: list[tuple[Request | None, Reply | Measurements | None]] = []
        self._names: dict[Name, None] = {}
        self.sites = Sites(domain, accuracy)  # of `value`: f itself, or whether a point failed

    def record(self, request: Request | None, values: Reply | Measurements | None) -> None:
        """A question, its answer, or values that were not asked for."""
        self._events.append((request, values))
        self._names |= dict.fromkeys(values.outputs if values is not None else ())
        _apply(self.sites, request, values)

    def sites_of(self, column: Column) -> Sites:
        sites = Sites(self._domain, self._accuracy)
        for request, values in self._events:
            _apply(sites, request, None if values is None else column(values))
        return sites

    def measurements(self) -> Measurements:
        """Every site that has an answer, with all outputs."""
        outputs: Outputs = {}
        for name in self._names:
            own = self.sites_of(partial(_output, name=name))
            found = own.measurements()
            rows = dict(zip(own.answered_names(), range(len(found)), strict=True))
            # Whether a given point has a standard error differs between its outputs.
            rows = {with_other_stderr(each): row for each, row in rows.items()} | rows
            table = np.r_[np.column_stack([found.value, found.stderr]), np.full((1, 2), np.nan)]
            outputs[name] = table[[rows.get(each, -1) for each in self.sites.answered_names()]]
        return replace(self.sites.measurements(), outputs=outputs)


def _apply(sites: Sites, request: Request | None, values: Reply | Measurements | None) -> None:
    if isinstance(values, Measurements):
        sites.add(values)
    elif request is not None and values is not None:
        sites.tell(request, values)
    elif request is not None:
        sites.expect(request)


def _output(values: Reply | Measurements, name: Name) -> Reply | Measurements:
    value, spread = values.outputs.get(name, np.full((len(values.value), 2), np.nan)).T
    value = np.where(np.isfinite(value), value, np.nan)
    return (
        Reply(value, spread) if isinstance(values, Reply) else Measurements(values.x, value, spread)
    )
