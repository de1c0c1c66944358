"""An experiment's loop: `contourest init`, `contourest ask`, and `run` with no model."""

import argparse
from dataclasses import replace
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..core.accuracy import named_accuracy
from ..core.errors import ContourestError, InputError, whole_number
from ..core.request import Measurements
from ..files.measurements import read_measurements
from ..files.study.reading import read_study
from ..files.tables.measured import Measured, TableFile, read_table
from ..methods.kriging.experiment import Experiment
from ..methods.kriging.method import Kriging, KrigingMethod
from ..result import Result, finished
from ..space.domain import axis_labels
from ..space.settings import settable
from ..study import Study, build
from .activity import Activity
from .flags import problem_settings
from .output import Output, warn
from .settings import print_settings
from .studies import study_problem

_MOST_SETTINGS = 1000  # at once: more would be chosen blindly


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("ask", help="print what an experiment should measure next")
    parser.add_argument("study", metavar="STUDY.toml")
    parser.add_argument("-n", type=int, default=8, help="the number of settings (8)")
    parser.set_defaults(handler=_ask)
    parser = commands.add_parser("init", help="write an example of a study file")
    parser.add_argument("study", nargs="?", default="study.toml", help="(study.toml)")
    parser.set_defaults(handler=_init)


def _init(args: argparse.Namespace) -> int:
    path = Path(args.study)
    path = path / "study.toml" if path.is_dir() else path
    if path.suffix.lower() != ".toml":
        raise InputError(f"a study file's name ends in .toml, and {path} does not")
    try:
        with path.open("xb") as file:
            file.write(resources.files(__package__).joinpath("example.toml").read_bytes())
    except OSError as error:
        raise ContourestError(f"cannot write {path}: {error.strerror}") from None
    print(f"wrote {path}")
    return 0


def _plan(study: Study) -> KrigingMethod:
    if study.base is not None or study.degree or not isinstance(study.criterion, Kriging | None):
        raise InputError("an experiment needs Kriging: a grid cannot use scattered points")
    # A measurement is a noisy value whose error nobody has told.
    accuracy = named_accuracy("estimator", 0.5)
    method = replace(study, criterion=Kriging(), data=None, budget=None).plan(accuracy, True, None)
    assert isinstance(method, KrigingMethod)
    return method


def _read(study: Study, method: KrigingMethod) -> tuple[Measurements, Measured | None]:
    source = study.data, method.domain, method.goal.sought, study.tolerant
    if not isinstance(study.data, TableFile):
        return read_measurements(*source), None
    table = read_table(*source)
    return table.done, table


def answer_from_table(study: Study, output: Output | None, progress: bool) -> Result:
    """What `run` finds for a study with no model."""
    if study.data is None:
        raise InputError("the study needs a [model] to run, or the data of an experiment")
    method = _plan(study)
    with Activity(progress) as activity:
        activity.begin("reading the table")
        data, table = _read(study, method)
        if output is not None:
            output.claim(method, {})
        activity.begin(f"fitting {len(data):,} measurements", len(data))
        result = finished(*Experiment(method, data).outcome())
    result.info.update(measured=len(data), pending=len(table.pending) if table else 0)
    return result


def _ask(args: argparse.Namespace) -> int:
    count, file = whole_number("-n", args.n, 1, _MOST_SETTINGS), read_study(Path(args.study))
    problem = study_problem(replace(file, model={}), [])
    study = build(Study, problem_settings(problem) | {"domain": file.domain})
    method = _plan(study)
    space, table = method.domain.space, None
    data = Measurements(np.empty((0, space.dim)), np.empty(0), np.empty(0))
    with Activity(True) as activity:
        if isinstance(study.data, TableFile) and _is_blank(study.data.path):
            state = "is empty" if study.data.path.exists() else "does not exist"
            warn(f"{study.data.path} {state}: these are the first settings")
        elif study.data is not None:
            activity.begin("reading the table")
            data, table = _read(study, method)
        activity.begin(f"fitting {len(data):,} measurements", len(data))
        experiment, steps = Experiment(method, data), [file.steps.get(name) for name in file.axes]
        activity.begin(f"choosing {count:,} settings", len(data))
        pending = table.pending if table else data.x[:0]
        x = experiment.next_settings(count, pending, partial(settable, space, steps))
    if experiment.converged:
        warn("the table meets the goal already: see `contourest run`")
    if len(x) < count:
        warn(f"only {len(x)} settings were found that differ from each other and the pending ones")
    print_settings(x, file, table, axis_labels(method.domain))
    return 0


def _is_blank(path: Path) -> bool:
    is_short = path.is_file() and path.stat().st_size < 100
    return not path.exists() or (
        is_short and not path.read_bytes().strip(b" \r\n\0\xef\xbb\xbf\xff\xfe")
    )
