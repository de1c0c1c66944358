"""`contourest run`: a loaded study's run, with the command's signals, workers and output folder."""

import argparse
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import ContourestError, InputError
from ..core.remote_errors import describe
from ..execution.backends.futures.workers import LocalWorkers
from ..execution.backends.mpi.ranks import is_first, together
from ..execution.stopping import Stop
from ..files.study.reading import StudyFile, read_study
from ..files.words import failures, text
from ..loading.loaded import LoadedStudy, execute, inputs_of, python_source, settings_of, study_in
from ..loading.sources import find_problem, import_problem
from ..models.exact import Exact
from ..models.protocol import Model
from ..problem import Problem
from ..result import Result, mismatch, regions_of, summary_of
from ..space.reading import read_domain
from .evaluations import say_how_to_resume
from .flags import add_flags, read_bounds, read_method, read_overrides, read_server
from .output import Output, warn


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "run",
        help="find a region",
        usage="%(prog)s PROBLEM [flags]",
        epilog="Exit status: 0 finished, 1 failed, 2 bad arguments, 75 stopped: run it again.",
    )
    add_flags(parser)
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    comm = args.ranks
    with ExitStack() as stack:
        with together(comm):
            _check(args)
            file = _study_file(args)
            # Listen before the model is imported: a signal during a slow import must stop cleanly.
            stop = _stop(args, file)
            stack.enter_context(stop.listening())
            study = stop.unless_stopped(_load, args, file)
            settings = settings_of(study, read_overrides(args), read_method(args))
            keeps = settings["checkpoint"] is None and not args.no_evaluations
            output = None
            if args.out is not None:
                output = Output(args.out, args.overwrite, keeps, inputs_of(study, settings))
        approve, fallback = (output.claim, output.evaluations) if output else (None, None)
        with _workers(args, file) as workers:
            settings["executor"] = workers or settings["executor"]
            try:
                result = execute(study, settings, comm, stop, approve, fallback)
            except ContourestError as error:
                if keeps and is_first(comm):
                    ranks = 1 if comm is None else comm.size
                    say_how_to_resume(error, args.words, ranks, fallback)
                raise
        with together(comm):
            if result is not None:
                stop.reprieve()
                result.info["workers"] = args.workers
                if output is not None:  # first, so that nothing below can lose it
                    output.save(result)
                stop.unless_stopped(_report, args, study.problem, result, output)
    return 0


def _check(args: argparse.Namespace) -> None:
    if args.problem is None:  # perhaps --bounds or --base has taken it for one more number
        raise InputError("run needs a PROBLEM, before the flags (see contourest run --help)")
    if args.ranks is not None and args.workers is not None:
        raise InputError("use either mpirun or --workers, or add --alone")
    if args.bounds and args.mesh:
        raise InputError("give either --bounds or --mesh, not both")


def _study_file(args: argparse.Namespace) -> StudyFile | None:
    """The study file that PROBLEM names, or None if it names something else."""
    if not args.problem.lower().endswith(".toml") or "://" in args.problem:
        return None
    file = read_study(Path(args.problem).expanduser())
    if args.bounds or args.mesh or args.pointwise or read_server(args):
        raise InputError("a study file has its own parameters and model: change them there")
    return file


def _stop(args: argparse.Namespace, file: StudyFile | None) -> Stop:
    settings = ({} if file is None else file.resuming) | read_overrides(args)
    return Stop(settings.get("checkpoint") is not None, settings.get("max_time"))


def _load(args: argparse.Namespace, file: StudyFile | None) -> LoadedStudy:
    """The study in a file, or that of a problem on the domain that the flags give."""
    if file is not None:
        return study_in(file, args.set or [])
    problem = find_problem(args.problem, args.set or [], read_server(args))
    if args.pointwise and isinstance(problem.model, Model):
        raise InputError("--pointwise is for a plain function; this model says how it is called")
    model = Exact(problem.model) if args.pointwise else problem.model
    return LoadedStudy(replace(problem, model=model, bounds=_domain(args, problem)))


def _domain(args: argparse.Namespace, problem: Problem) -> Any:
    if not (args.bounds or args.mesh):
        if problem.bounds is None:
            raise InputError(f"{args.problem} needs a domain: give --bounds LOW HIGH ... or --mesh")
        return problem.bounds
    domain = Path(args.mesh) if args.mesh else read_bounds(args.bounds)
    if problem.bounds is not None:
        given, needed = (read_domain(each, None).space.dim for each in (domain, problem.bounds))
        if given != needed:
            raise InputError(f"{problem.name} has {needed} axes, but this domain has {given}")
    return domain


def _workers(args: argparse.Namespace, file: StudyFile | None) -> AbstractContextManager[Any]:
    """The processes of --workers. Each imports a model that is in Python for itself."""
    if args.workers is None:
        return nullcontext()
    source = args.problem if file is None else python_source(file)
    if source is None or "://" in source:
        return LocalWorkers(args.workers, None)
    return LocalWorkers(args.workers, partial(import_problem, source))


def _report(
    args: argparse.Namespace, problem: Problem, result: Result, output: Output | None
) -> None:
    """Measure the true mismatch if it can be, and write and print the summary and the picture."""
    if problem.truth is not None and not args.no_mismatch and None in regions_of(result):
        try:
            result.info["mismatch"] = mismatch(result, problem.truth)
        except Exception as error:
            warn(f"the true mismatch was not measured ({describe(error)})")
        if output is not None:
            output.save(result)
    summary = summary_of(result)
    if output is not None:
        output.save_summary(summary)
    if not args.quiet:
        print(text(summary), flush=True)
    if args.quiet and not result.converged:
        warn(f"not converged: {result.message}")
    if args.quiet and (lost := failures(summary)):
        warn(lost)
    if output is not None and not args.no_picture:
        output.save_picture(result, problem)
    if output is not None and not args.quiet:
        print(f"{'written':<16} {', '.join(map(str, output.written))}", flush=True)
