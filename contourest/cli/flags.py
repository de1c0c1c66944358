"""The flags of `contourest run`. `loading.precedence` combines them with a study's settings."""

import argparse
import json
import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from ..core.durations import read_seconds
from ..core.errors import InputError
from ..loading.precedence import CRITERIA, MethodChoice
from ..methods.grid.engines import ENGINES
from ..methods.protocols import FAILURE_SIDE

# The flags that are keyword arguments of `estimate`.
_SETTINGS = (
    *("threshold", "tol", "rtol", "budget", "base", "degree", "engine", "seed"),
    *("checkpoint", "max_time", "timeout", "on_error", "retries"),
)
_METHODS = {"paper": "the paper's rule", "grid": "the automatic rule", "kriging": "Kriging"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags. Each default is None, which leaves the study's own setting."""
    add = parser.add_argument_group("the problem").add_argument
    about = "STUDY.toml, FILE.py:NAME, MODULE:NAME, a URL or a name"
    add("problem", metavar="PROBLEM", help=about).required = False  # `run` has a better message
    add("--bounds", nargs="+", metavar="LOW HIGH", help="for each axis: -5 5 0 1, or -5:5 0:1")
    add("--mesh", metavar="FILE", help="a mesh as the domain")
    add("--threshold", type=float, help="the value of f to find (0, or the problem's)")
    add("--set", action="append", metavar="NAME=VALUE", help="change an option of the problem")
    add("--pointwise", action="store_true", help="the function takes one point at a time")

    add = parser.add_argument_group("an UM-Bridge server (PROBLEM is its URL)").add_argument
    add("--name", help="of the model, if the server has several")
    add("--config", metavar="JSON", help="passed to the model")
    add("--output-index", dest="output", type=int, metavar="N", help="the output that is f (0)")
    add("--reconnects", type=int, metavar="N", help="tries to regain a lost connection (3)")

    add = parser.add_argument_group("accuracy").add_argument
    add("--tol", type=float, help="the fraction of the domain that may be on the wrong side")
    add("--rtol", type=float, help="that fraction as a share of the region: for rare ones")
    add("--budget", type=float, help="the most evaluations, samples or cost to spend")
    add("--criterion", dest="method", choices=list(CRITERIA), help="the method (by the model)")
    add("--batch", type=int, metavar="N", help="points that Kriging asks at once")
    add("--asynchronous", action="store_const", const=True, help="Kriging asks as answers arrive")
    add("--base", type=int, nargs="+", metavar="N", help="cells along each axis of the first grid")
    add("--degree", type=int, help="of the polynomial on each cell")
    add("--lipschitz", type=float, help="a bound on the slope of f, for the automatic rule")

    add = parser.add_argument_group("the paper's rule (any of these chooses it)").add_argument
    add("--levels", type=int, help="how often a cell may be split (L); else set by --tol")
    add("--c", type=float, help="scales the distance within which cells are split (1)")
    add("--R", type=float, help="strictness, between 1 and alpha p / (p + 1)")
    add("--p", type=float, help="the highest finite moment of the noise (inf)")
    add("--alpha", type=float, help="the rate of interpolation (degree + 1)")
    add("--uniform-levels", type=int, metavar="N", help="how often every cell is split (l_0)")
    add("--base-cost", type=float, metavar="COST", help="of a point on the first grid (M_0)")

    add = parser.add_argument_group("running").add_argument
    add("--engine", choices=ENGINES, help="what holds the cells (auto: fem where it runs)")
    add("--seed", type=int, help="fixes the model's random numbers (0)")
    add("--workers", type=int, metavar="N", help="evaluate in N local processes, without mpirun")
    add("--alone", action="store_true", help="under a launcher, make a run of this task's own")
    add("--checkpoint", metavar="FILE", help="keep evaluations here, and resume from them")
    add("--max-time", type=_seconds, metavar="TIME", help="stop after 90, 20m, 12h or H:MM:SS")
    add("--timeout", type=_seconds, metavar="TIME", help="a longer call has failed (a server: 1h)")
    add("--on-error", choices=list(FAILURE_SIDE), help="what a failure of the model means (raise)")
    add("--retries", type=int, metavar="N", help="try a failed evaluation again N times (0)")

    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help="write the evaluations, result, summary and picture here")
    add("--overwrite", action="store_true", help="replace another run's result in DIR")
    add("--no-evaluations", action="store_true", help="do not keep them, as for a cheap model")
    add("--no-picture", action="store_true", help="do not draw picture.png")
    add("--no-mismatch", action="store_true", help="do not measure the error against a known f")
    add("--quiet", "-q", action="store_true", help="print only errors and warnings")


def _seconds(text: str) -> float:
    try:
        return read_seconds(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def read_bounds(words: list[str]) -> list[tuple[float, float]]:
    """Pairs of numbers, however they are separated or bracketed."""
    text = " ".join(words).replace("\N{MINUS SIGN}", "-")
    try:
        numbers = [float(word) for word in re.findall(r"[^\s,:;()\[\]]+", text)]
    except ValueError:
        numbers = []
    if not numbers or len(numbers) % 2:
        raise InputError(f"--bounds takes LOW HIGH for each axis, such as -5 5 0 1, not {text!r}")
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def read_overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `estimate` that the flags give."""
    overrides = _given(args, _SETTINGS)
    if len(overrides.get("base", ())) == 1:
        overrides["base"] = overrides["base"][0]
    return overrides | {"progress": not args.quiet}


def read_method(args: argparse.Namespace) -> MethodChoice | None:
    """The method that --criterion chooses, or a flag for one of its constants."""
    constants = {
        name: _given(args, [each.name for each in fields(kind)]) for name, kind in CRITERIA.items()
    }
    chosen = [name for name in CRITERIA if constants[name] or name == args.method]
    if len(chosen) > 1:
        flags = [f"--{min(constants[n])}" if constants[n] else f"--criterion {n}" for n in chosen]
        raise InputError(
            f"{flags[1]} is for {_METHODS[chosen[1]]}, and cannot go with "
            f"{_METHODS[chosen[0]]} ({flags[0].replace('_', '-')})"
        )
    return MethodChoice(chosen[0], constants[chosen[0]]) if chosen else None


def read_server(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `UMBridge`."""
    options = _given(args, ["name", "config", "output", "reconnects"])
    if "://" in args.problem:
        options |= _given(args, ["timeout"])
    elif options:
        raise InputError(
            f"the flag for {min(options)} is for an UM-Bridge server, named by its URL"
        )
    if "config" in options:
        try:
            options["config"] = json.loads(args.config)
        except ValueError:
            example = '{"level": 2}'
            raise InputError(
                f"--config takes JSON such as '{example}', not {args.config}"
            ) from None
    return options


def _given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}
