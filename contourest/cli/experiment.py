"""`contourest init` and `contourest ask`."""

import argparse
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from ..core.errors import ContourestError, InputError, whole_number
from ..files.study.reading import read_study
from ..loading.experiment import propose
from ..loading.loaded import settings_of, study_in
from ..study import Study
from .settings import print_settings

_MOST_SETTINGS = 1000  # asked for at once; more would be chosen with too little to go on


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


def _ask(args: argparse.Namespace) -> int:
    count, file = whole_number("-n", args.n, 1, _MOST_SETTINGS), read_study(Path(args.study))
    settings = settings_of(study_in(replace(file, model={})), {})  # a model is not needed
    steps = [file.steps.get(name) for name in file.axes]
    proposal = propose(Study.from_settings(file.domain, settings), count, steps)
    print_settings(proposal.x, file, proposal.table, proposal.labels)
    return 0
