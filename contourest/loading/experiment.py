"""A study with no model: the answer from its table, and the settings to measure next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.accuracy import named_accuracy
from ..core.arrays import Floats
from ..core.errors import InputError, warn
from ..core.request import Measurements
from ..files.tables.measured import Measured, TableFile, read_table
from ..methods.kriging.experiment import Experiment
from ..methods.kriging.method import Kriging, KrigingMethod
from ..methods.session import Method
from ..result import Result, finished
from ..space.domain import axis_labels
from ..space.settings import settable
from ..study import Study
from .activity import Activity

_LONGEST_BLANK = 100  # bytes of a file that a shell or an editor has left empty
_BLANK_BYTES = b" \r\n\0\xef\xbb\xbf\xff\xfe"  # spaces, line ends and byte-order marks


@dataclass(frozen=True)
class Proposal:
    """The settings `x` (n, d) to measure next, the `labels` of their axes, and the table so far."""

    x: Floats
    labels: list[str]
    table: Measured | None


def answer_from_table(
    study: Study, approve: Callable[[Method, dict[str, Any]], None], progress: bool
) -> Result:
    """The result from the data alone. `approve` may refuse the run before the fit."""
    if study.data is None:
        raise InputError("the study needs a [model] to run, or the data of an experiment")
    method = _plan(study)
    with Activity(progress) as activity:
        activity.begin("reading the table")
        data, table = _read(study, method)
        approve(method, {})
        activity.begin(f"fitting {len(data):,} measurements", len(data))
        result = finished(*Experiment(method, data).outcome())
    result.info.update(measured=len(data), pending=len(table.pending) if table else 0)
    return result


def propose(study: Study, count: int, steps: Sequence[float | None]) -> Proposal:
    """Choose `count` settings. `steps` are the least changes that can be set on each axis."""
    method = _plan(study)
    space, table = method.domain.space, None
    data = Measurements(np.empty((0, space.dim)), np.empty(0), np.empty(0))
    with Activity(shown=True) as activity:
        if isinstance(study.data, TableFile) and _is_blank(study.data.path):
            state = "is empty" if study.data.path.exists() else "does not exist"
            warn(f"{study.data.path} {state}: these are the first settings")
        elif study.data is not None:
            activity.begin("reading the table")
            data, table = _read(study, method)
        activity.begin(f"fitting {len(data):,} measurements", len(data))
        experiment = Experiment(method, data)
        activity.begin(f"choosing {count:,} settings", len(data))
        pending = table.pending if table else data.x[:0]
        x = experiment.next_settings(count, pending, partial(settable, space, steps))
    if experiment.converged:
        warn("the table meets the goal already: see `contourest run`")
    if len(x) < count:
        warn(f"only {len(x)} settings were found that differ from each other and the pending ones")
    return Proposal(x, axis_labels(method.domain), table)


def _plan(study: Study) -> KrigingMethod:
    if study.base is not None or study.degree or not isinstance(study.criterion, Kriging | None):
        raise InputError("an experiment needs Kriging: a grid cannot use scattered points")
    # A measurement is a noisy value with an unknown error, as an estimator's is.
    accuracy = named_accuracy("estimator", 0.5)
    without_data = replace(study, criterion=Kriging(), data=None, budget=None)
    method = without_data.plan(accuracy, prefers_kriging=True, checkpoint=None)
    assert isinstance(method, KrigingMethod)
    return method


def _read(study: Study, method: KrigingMethod) -> tuple[Measurements, Measured | None]:
    """The measurements, and the table if they come from one."""
    if not isinstance(study.data, TableFile):
        return study.measurements(method.domain, method.goal.sought), None
    table = read_table(study.data, method.domain, method.goal.sought, study.tolerant)
    return table.done, table


def _is_blank(path: Path) -> bool:
    if not path.exists():
        return True
    is_short = path.is_file() and path.stat().st_size < _LONGEST_BLANK
    return is_short and not path.read_bytes().strip(_BLANK_BYTES)
