"""`load_study`, and the one way in which a study file or a named problem is run."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ..core.errors import InputError, warn
from ..core.spelling import nearest
from ..execution.backends.mpi.ranks import Comm, is_first, shared, together
from ..execution.job import Execution
from ..execution.stopping import Stop
from ..files.inputs import INPUTS, input_files
from ..files.study.reading import StudyFile, read_study
from ..methods.session import Method
from ..models.exact import Exact
from ..models.labels import Labels
from ..models.protocol import Model
from ..models.renamed import Renamed
from ..problem import Problem
from ..result import Result
from ..study import Study, ranks_of, stopping
from .description import described
from .experiment import answer_from_table
from .neighbours import Neighbours
from .precedence import CRITERIA, MethodChoice, resolve
from .sources import find_problem, names_a_file


@dataclass(frozen=True, repr=False)
class LoadedStudy:
    """A study that is ready to run. `load_study` makes one."""

    problem: Problem
    file: StudyFile | None = None
    neighbours: Neighbours | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<study {self.file.path if self.file else self.problem.name}>"

    def run(self, **overrides: Any) -> Result:
        """Run the study, as `contourest run` does.

        Under `mpirun` every rank must make this call, and all get the result.

        Args:
            overrides: keyword arguments of `estimate`, which replace the file's settings. Any of
                `tol`, `rtol` and `budget` drops all three of the file's. Paths are relative to
                the current folder.

        Returns:
            The result. For an experiment, which has no model, it is from the data alone.

        Raises:
            ContourestError: as `estimate` does.
        """
        settings = settings_of(self, overrides)
        comm = ranks_of(settings["comm"], settings["executor"])
        with ExitStack() as stack:
            stop = stack.enter_context(stopping(comm, settings["checkpoint"], settings["max_time"]))
            if self.neighbours is not None and settings["executor"] is not None:
                stack.enter_context(self.neighbours.sent_by_value())
            result = execute(self, settings, comm, stop)
        return shared(comm, result)


def load_study(path: str | PathLike[str]) -> LoadedStudy:
    """Read a study file, and set up its model. A model in Python is imported, which runs its file.

    Returns:
        A study whose `run()` returns the `Result`.

    Raises:
        ContourestError: the file cannot be read, has a fault, or names a model that has one.

    Example:
        result = contourest.load_study("study.toml").run(tol=1e-2)
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"a study is loaded from a path, not from {type(path).__name__}")
    return study_in(read_study(Path(path).expanduser().absolute()))


def study_in(file: StudyFile, assignments: Sequence[str] = ()) -> LoadedStudy:
    """The study of a file that has been read. `assignments` are those of the flag --set."""
    if file.model and file.steps:
        raise InputError(
            f"{file.path}: the step of {min(file.steps)!r} is for an experiment; "
            "a model is run at any value"
        )
    name, model, options, neighbours = file.path.name, None, {}, None
    if (source := python_source(file)) is not None:
        place = source.rpartition(":")[0]
        neighbours = Neighbours(
            Path(place).resolve().parent if names_a_file(place) else file.path.parent
        )
        neighbours.activate()
    if source is not None or "url" in file.model:
        server = {key: value for key, value in file.model.items() if key != "url"}
        found = find_problem(source or file.model["url"], assignments, server)
        name, model, options = found.name, found.model, dict(found.options)
        if not isinstance(model, Model):
            model = Exact(model, vectorized=file.model.get("vectorized", False))
        if file.settings["limits"] and not isinstance(model, Labels):
            model = Renamed(model, tuple(file.outputs))
            options["outputs"] = list(file.outputs)
    elif assignments:
        raise InputError("--set is for a named problem: edit the study file")
    elif file.model:
        model = file.program()
        name = Path(model.identity["command"][0]).name
    options["axes"] = list(file.axes)  # so that a checkpoint notices if two swap
    problem = Problem(name, model, file.domain, settings=_own_settings(file), options=options)
    return LoadedStudy(problem, file, neighbours)


def python_source(file: StudyFile) -> str | None:
    """What to import for a study's model, if it is in Python."""
    if (source := file.model.get("python")) is None:
        return None
    if ":" not in source:
        raise InputError(f'{file.path}: python must name a function, as in "model.py:f"')
    if names_a_file(source.rpartition(":")[0]):
        return os.path.join(file.path.parent, os.path.expanduser(source))
    return source


def _own_settings(file: StudyFile) -> dict[str, Any]:
    """A file's settings as `estimate` takes them."""
    if (name := file.settings.get("criterion")) is None:
        return file.settings
    if name not in CRITERIA:
        raise InputError(
            f"{file.path}: the criterion {name!r} is unknown; {nearest(name, CRITERIA)}"
        )
    return file.settings | {"criterion": CRITERIA[name]()}


def settings_of(
    study: LoadedStudy, overrides: Mapping[str, Any], choice: MethodChoice | None = None
) -> dict[str, Any]:
    """All keyword arguments of `estimate` for a run of the study. See `precedence`."""
    if study.file is not None:
        overrides = {**study.file.resuming, **overrides}
        if isinstance(overrides.get("data"), str | PathLike):
            overrides["data"] = study.file.data_at(Path(overrides["data"]))
    return resolve(study.problem, overrides, choice)


def inputs_of(study: LoadedStudy, settings: Mapping[str, Any]) -> list[str]:
    """The full paths of the files that a run of the study reads."""
    own = [] if study.file is None else study.file.inputs()
    return input_files(settings["data"], study.problem.bounds) + own


def execute(
    study: LoadedStudy,
    settings: Mapping[str, Any],
    comm: Comm,
    stop: Stop,
    approve: Callable[[Method, dict[str, Any]], None] | None = None,
    fallback: Path | None = None,
) -> Result | None:
    """Run a study on all ranks. Rank 0 returns the result and the others None, or all raise.

    Args:
        settings: as `settings_of` gives them.
        approve, fallback: see `Execution`.
    """
    problem, result = study.problem, None
    approve = approve or (lambda method, identity: None)
    plan = Study.from_settings(problem.bounds, settings, problem.axes)
    options = json.loads(json.dumps(dict(problem.options), default=str))
    if problem.model is None:
        with together(comm):
            if is_first(comm):
                if settings["checkpoint"] or settings["executor"]:
                    warn("an experiment calls no model, and has no use for a checkpoint or workers")
                progress = settings["progress"] is True
                result = stop.unless_stopped(answer_from_table, plan, approve, progress)
    else:
        if study.neighbours is not None:
            study.neighbours.activate()
        execution = Execution(
            retries=settings["retries"],
            timeout=settings["timeout"],
            executor=settings["executor"],
            group=settings["group"],
            checkpoint=settings["checkpoint"],
            progress=settings["progress"],
            problem={"name": problem.name, "options": options},
            approve=approve,
            fallback=fallback,
        )
        result = plan.run(problem.model, execution, comm, stop)
    if result is not None:
        result.info.update(problem=problem.name, axes=result.info.get("axes"), options=options)
        if study.file is not None:
            result.info.update(described(study.file))
        if inputs := inputs_of(study, settings):
            result.info[INPUTS] = inputs
    return result
