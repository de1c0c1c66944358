"""`contourest run`."""

import argparse
import json
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import ContourestError, InputError
from ..core.remote_errors import describe
from ..execution.backends.futures.workers import LocalWorkers
from ..execution.backends.mpi.ranks import is_first, together
from ..execution.job import Execution
from ..execution.stopping import Stop
from ..files.inputs import INPUTS, input_files
from ..files.study.reading import StudyFile
from ..files.words import failures, text
from ..models.exact import Exact
from ..models.protocol import Model
from ..problem import Problem
from ..result import Result, mismatch, regions_of, summary_of
from ..space.reading import read_domain
from ..study import Study, build
from .evaluations import say_how_to_resume
from .experiment import answer_from_table
from .flags import add_flags, read_bounds, read_server, read_settings
from .output import Output, warn
from .sources import find_problem, import_problem
from .studies import described, python_source, study_named, study_problem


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
            file = _study_file(args)
            keeps = args.checkpoint is None and not args.no_evaluations
            output = None if args.out is None else Output(args.out, args.overwrite, keeps)
            # Listen from the start: a signal during a slow import must also say "resume me".
            stop = Stop(args.checkpoint is not None, args.max_time)
            stack.enter_context(stop.listening())
            if comm is not None and args.workers is not None:
                raise InputError("use either mpirun or --workers, or add --alone")
            if file is None:
                source = args.problem, args.set or [], read_server(args)
                problem = stop.unless_stopped(find_problem, *source)
            else:
                problem = stop.unless_stopped(study_problem, file, args.set or [])
            model, study, execution = _set_up(args, problem, output)
            inputs = input_files(study.data, study.domain) + ([] if file is None else file.inputs())
            if output is not None:
                output.inputs = inputs
        if model is None:
            with together(comm):
                result = (
                    stop.unless_stopped(answer_from_table, study, output, not args.quiet)
                    if is_first(comm)
                    else None
                )
        else:
            with _workers(args, file) as executor:
                execution = replace(execution, executor=executor or execution.executor)
                try:
                    result = study.run(model, execution, comm, stop)
                except ContourestError as error:
                    if keeps and is_first(comm):
                        ranks = 1 if comm is None else comm.size
                        say_how_to_resume(error, args.words, ranks, execution.fallback)
                    raise
        with together(comm):
            if result is not None:
                stop.reprieve()
                axes = result.info.get("axes")
                result.info.update(problem=problem.name, axes=axes, workers=args.workers)
                result.info["options"] = _options(problem)
                result.info.update({} if file is None else described(file))
                result.info.update({INPUTS: inputs} if inputs else {})
                if output is not None:  # first, so that nothing below can lose it
                    output.save(result)
                stop.unless_stopped(_report, args, problem, result, output)
    return 0


def _study_file(args: argparse.Namespace) -> StudyFile | None:
    """If PROBLEM is one. What it says of stopping and resuming goes into `args`."""
    if (file := study_named(args.problem)) is None:
        return None
    if args.bounds or args.mesh or args.pointwise or read_server(args):
        raise InputError("a study file has its own parameters and model: change them there")
    args.checkpoint = args.checkpoint or file.checkpoint
    if not file.model and (args.checkpoint or args.workers):
        warn("an experiment calls no model, and so has no use for a checkpoint or workers")
    args.max_time = file.max_time if args.max_time is None else args.max_time
    return file


def _workers(args: argparse.Namespace, file: StudyFile | None) -> AbstractContextManager[Any]:
    if args.workers is None:
        return nullcontext()
    source = args.problem if file is None else python_source(file)
    is_python = source is not None and "://" not in source
    return LocalWorkers(args.workers, partial(import_problem, source or "") if is_python else None)


def _set_up(
    args: argparse.Namespace, problem: Problem, output: Output | None
) -> tuple[Any, Study, Execution]:
    """The model, the study and its execution, from a problem and the flags."""
    if args.bounds and args.mesh:
        raise InputError("give either --bounds or --mesh, not both")
    domain = read_bounds(args.bounds) if args.bounds else problem.bounds
    domain = Path(args.mesh) if args.mesh else domain
    if domain is None:
        raise InputError(f"{args.problem} needs a domain: give --bounds LOW HIGH ... or --mesh")
    if args.pointwise and isinstance(problem.model, Model):
        raise InputError("--pointwise is for a plain function; this model says how it is called")

    if domain is not problem.bounds and problem.bounds is not None:
        given, needed = (read_domain(each, None).space.dim for each in (domain, problem.bounds))
        if given != needed:
            raise InputError(f"{problem.name} has {needed} axes, but this domain has {given}")
    settings = read_settings(args, problem) | {
        "domain": domain,
        "axes": problem.axes,
        "progress": not args.quiet,
        "problem": {"name": problem.name, "options": _options(problem)},
    }
    if output is not None:
        settings |= {"approve": output.claim, "fallback": output.evaluations}
    model = Exact(problem.model) if args.pointwise else problem.model
    return model, build(Study, settings), build(Execution, settings)


def _options(problem: Problem) -> dict[str, Any]:
    return json.loads(json.dumps(dict(problem.options), default=str))


def _report(
    args: argparse.Namespace, problem: Problem, result: Result, output: Output | None
) -> None:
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
