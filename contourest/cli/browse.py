"""`contourest list` and `contourest show`."""

import argparse
import json
from typing import Any

from ..core.errors import ContourestError
from ..files.words import lines, text
from ..problem import registered_names, registered_problem
from ..result import summary_of
from .output import load_latest
from .points import add_flag, answer_at


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("list", help="list the installed problems")
    parser.set_defaults(handler=_list)
    parser = commands.add_parser("show", help="print a saved result's figures")
    parser.add_argument("result", metavar="RESULT", help="a result file, or a run's --out folder")
    parser.add_argument("--json", action="store_true", help="print them as in summary.json")
    parser.add_argument("--history", action="store_true", help="with a row for each pass")
    add_flag(parser, "print only whether this point is in the region, and the values there")
    parser.set_defaults(handler=_show)


def _list(args: argparse.Namespace) -> int:
    names = registered_names()
    width = max(map(len, names), default=0)
    for name in names:
        try:
            problem = registered_problem(name)
        except ContourestError as error:  # one broken package must not hide the others
            print(f"{name:<{width}}  unavailable: {error}")
            continue
        print(f"{name:<{width}}  {problem.description}".rstrip())
        if problem.options:
            options = ", ".join(f"{option}={value}" for option, value in problem.options.items())
            print(f"{'':<{width}}  --set {options}")
    return 0


def _show(args: argparse.Namespace) -> int:
    result = load_latest(args.result)
    if args.at is not None:
        facts = answer_at(result, args.at)
        print(json.dumps(facts, indent=2) if args.json else "\n".join(lines(facts)))
        return 0
    summary = summary_of(result)
    print(json.dumps(summary, indent=2) if args.json else text(summary, args.history))
    return 0
