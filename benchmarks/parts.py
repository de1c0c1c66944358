"""What benchmarks of several parts share: choosing among them, and printing rows."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

Part = Callable[..., None]


def chosen(
    parser: argparse.ArgumentParser, parts: Sequence[Part]
) -> Iterator[tuple[Part, argparse.Namespace]]:
    """Each part that the command line names, or all, with the arguments. They run on one thread."""
    by_name: dict[str, Any] = {each.__name__: each for each in parts}
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(by_name)} (all)")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(by_name):
        parser.error(f"there is no part {min(unknown)}")
    for name in args.parts or by_name:
        print(by_name[name].__doc__, flush=True)
        with threadpool_limits(1):
            yield by_name[name], args


def show(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
