"""The `contourest` command."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from importlib import metadata
from typing import Any, NoReturn

from ..core.errors import ContourestError, InputError, ModelError
from ..core.launcher import alone, is_child_of_rank
from ..core.remote_errors import original_traceback
from ..execution.backends.mpi.ranks import is_first, launched_ranks
from ..execution.stopping import Interrupted
from . import browse, experiment, run, view


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        # By itself argparse takes -1e-3, -inf and -5:5 for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    description = "Find where an expensive or noisy function crosses a threshold."
    parser = _Parser(prog="contourest", description=description)
    version = f"contourest {metadata.version('contourest')}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    run.add_commands(commands)
    experiment.add_commands(commands)
    browse.add_commands(commands)
    view.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    # Only `run` shares work among ranks. The others must not join MPI when they import DOLFINx.
    shares = arguments[:1] == ["run"] and not {"--alone", "--help", "-h"} & set(arguments)
    with nullcontext() if shares and not is_child_of_rank() else alone():
        return _main(arguments, shares)


def _main(arguments: list[str], shares: bool) -> int:
    comm, usual = None, warnings.formatwarning
    warnings.formatwarning = partial(_warning, usual)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a unit such as °C must print in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        comm = launched_ranks() if shares else None
        args = _parser().parse_args(arguments, argparse.Namespace(ranks=comm, words=arguments))
        status = args.handler(args)
        sys.stdout.flush()
        return status
    except ContourestError as error:
        if is_first(comm):
            _report(error)
        if isinstance(error, Interrupted):
            return error.exit_status
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("contourest: error: out of memory: ask for a coarser grid", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as under `| head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        warnings.formatwarning = usual


def _warning(usual: Any, message: Any, category: type[Warning], *place: Any, **more: Any) -> str:
    """Format a warning as the command's own, with no line of source code."""
    if issubclass(category, UserWarning):
        return f"contourest: warning: {message}\n"
    return usual(message, category, *place, **more)


def _report(error: ContourestError) -> None:
    if isinstance(error, ModelError) and (traceback := original_traceback(error)):
        print(traceback, file=sys.stderr)
    label = "" if isinstance(error, Interrupted) else "error: "
    for text in (label + " ".join(str(error).splitlines()), *getattr(error, "__notes__", ())):
        print(f"contourest: {text}", file=sys.stderr, flush=True)
