"""`contourest plot` and `contourest export`: pictures and mesh files of a saved result."""

import argparse
from pathlib import Path
from typing import Any

from ..core.atomic import replacing
from ..core.errors import InputError, whole_number
from ..files.export import WRITERS
from ..files.inputs import INPUTS, refuse_input
from ..loading.sources import import_problem
from ..problem import registered_names, registered_problem
from .output import load_latest
from .points import add_flag, read_point

_RESULT = "a result.npz, or the folder that `run --out` wrote"


def add_commands(subparsers: Any) -> None:
    """Add both subcommands to the main parser."""
    about = "draw a saved result"
    plot = subparsers.add_parser("plot", help=about, description=about)
    plot.add_argument("result", help=_RESULT)
    _add_target(plot, "the picture: .png, .pdf or .svg (default: KIND.png beside the result)")
    kinds = ("region", "grid", "slices", "convergence")
    plot.add_argument("--kind", choices=kinds, default="region", help="(default: region)")
    add_flag(plot, "slice where these axes have these values; with all, the slices through a point")
    plot.add_argument(
        "--truth",
        nargs="?",
        const="",
        metavar="PROBLEM",
        help="also draw the contour of a problem's truth, or of FILE.py:NAME (default: the run's)",
    )
    plot.add_argument(
        "--band",
        action=argparse.BooleanOptionalAction,
        help="show how likely each place is to be inside, and the 95%% band (unless of labels)",
    )
    plot.add_argument(
        "--points", action=argparse.BooleanOptionalAction, help="mark the evaluated points (if few)"
    )
    plot.add_argument("--color", nargs="+", help="of the region, or of each threshold or label")
    plot.add_argument("--dpi", type=int, default=150, help="dots for each inch (default: 150)")
    plot.set_defaults(handler=_plot)

    about = "write a saved result's contour, grid or points for other programs, or as one web page"
    export = subparsers.add_parser("export", help=about, description=about)
    export.add_argument("result", help=_RESULT)
    _add_target(
        export, "the file: .html, .vtu, .stl, .ply or .csv (default: named WHAT, beside the result)"
    )
    export.add_argument(
        "--what", choices=list(WRITERS), default="contour", help="(default: contour)"
    )
    export.add_argument(
        "--tolerance",
        type=float,
        help="how closely the contour follows the result, as a fraction of the domain's sides",
    )
    export.set_defaults(handler=_export)


def _add_target(parser: argparse.ArgumentParser, about: str) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("file", nargs="?", help=about)
    either.add_argument("-o", "--out", metavar="FILE", help="the same, as a flag")
    parser.add_argument("--region", metavar="WHICH", help="a threshold or a label: see Result.at")
    parser.add_argument("--title", help="of a picture or a page; '' for none")


def _open(args: argparse.Namespace, default: str) -> tuple[Any, Path]:
    """The result, and the path to write."""
    source = Path(args.result)
    target = Path(args.out or args.file or (source if source.is_dir() else source.parent))
    result = load_latest(args.result)
    result.info.update({} if args.title is None else {"title": args.title})
    if args.region is not None:
        # A number is matched by its value, and a label by its text.
        named = {str(name): name for name in result.outputs}
        result = result.at(named.get(args.region, _number(args.region)))
    return result, target / default if target.is_dir() else target


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _plot(args: argparse.Namespace) -> int:
    whole_number("--dpi", args.dpi, 10, 2400)
    result, target = _open(args, f"{args.kind}.png")
    if target.suffix.lower() not in (".png", ".pdf", ".svg", ".eps", ".jpg"):
        raise InputError(f"cannot draw to {target}: use .png, .pdf or .svg")
    refuse_input(target, result.info.get(INPUTS, ()))
    color = args.color[0] if len(args.color or ()) == 1 else args.color
    style = {"band": args.band, "points": args.points, "color": color}
    at = args.at and read_point(result, args.at)
    figure = result.plot(_truth(result, args.truth), kind=args.kind, at=at, **style)
    with replacing(target) as file:
        figure.savefig(file, format=target.suffix[1:].lower(), dpi=args.dpi)
    print(f"wrote {target}")
    return 0


def _truth(result: Any, name: str | None) -> Any:
    if name is None:
        return None
    if not name and result.info.get("problem") not in registered_names():
        raise InputError("this result names no problem that is installed: use --truth FILE.py:NAME")
    # A name from the result file is only looked up, since that file must not run code.
    problem = import_problem(name) if name else registered_problem(result.info["problem"])
    if problem.bounds is None:
        return problem.truth or problem.model
    if problem.truth is None:
        raise InputError(f"the problem {problem.name} has no known truth")
    if isinstance(problem.bounds, list | tuple) and len(problem.bounds) != len(result.bounds):
        raise InputError(
            f"the problem {problem.name} has {len(problem.bounds)} axes, "
            f"and this result {len(result.bounds)}"
        )
    return problem.truth


def _export(args: argparse.Namespace) -> int:
    result, target = _open(args, args.what + next(iter(WRITERS[args.what])))
    result.export(target, args.what, tolerance=args.tolerance)
    print(f"wrote {target}")
    return 0
