"""Failure probabilities to rtol = 0.05: calls, errors and intervals, beside OpenTURNS.

Needs the `bench` extra for the part "peers". Prints the tables of docs/reliability.md.
"""

import argparse
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from parts import chosen, show
from peers.reliability import METHODS, Outcome

import contourest as ce
from problems import systems
from problems.reliability import CASES, LINEAR_20, Case

RTOL = 0.05
DRAWN_BUDGET = 500  # ends the runs on kinks among many inputs, which would take thousands


def ours(case: Case, seed: int, budget: int | None = None) -> tuple[int, float, bool, bool]:
    """Calls, the relative error, whether the 95% interval holds, and whether it converged."""
    modes = case.g(np.ones((1, len(case.inputs)))).shape[1:]
    limits: Any = dict.fromkeys(range(modes[0]), (0, None)) if modes else None
    result = ce.estimate(
        case.g, case.inputs, limits=limits, rtol=RTOL, budget=budget, seed=seed, engine="lattice"
    )
    truth = 1 - case.probability if modes else case.probability  # limits bound the safe region
    low, high = result.probability_interval()
    error = abs(result.probability() - truth) / case.probability
    return result.evaluations, error, low <= truth <= high, result.converged


def summary(runs: Iterable[tuple[int, float, bool, bool]]) -> list[str]:
    calls, error, holds, converged = np.array(list(runs)).T
    counts = [f"{each.sum():.0f}" for each in (converged, error <= RTOL, holds)]
    return [f"{np.median(calls):.0f} ({calls.max():.0f})", *counts, f"{error.max():.1%}"]


def public(cases: list[Case], seeds: range) -> None:
    """Problem, inputs, probability, calls (most), converged, within 5%, interval holds, worst."""
    everything = []
    for case in cases:
        runs = [ours(case, seed) for seed in seeds]
        everything += runs * (case is not LINEAR_20)
        show(case.name, len(case.inputs), f"{case.probability:.1e}", *summary(runs))
    if everything:
        show("all but linear-20", "", "", *summary(everything))


def drawn(cases: list[Case], seeds: range) -> None:
    """Random problems: kind, inputs, calls (most), converged, within 5%, interval holds, worst."""
    for kind, apart in (*((kind, False) for kind in systems.KINDS), ("series", True)):
        for dim in (2, 3, 6):
            runs = (ours(systems.draw(kind, dim, s, apart), s, DRAWN_BUDGET) for s in seeds)
            show(kind + apart * ", as outputs", dim, *summary(runs))


def peers(cases: list[Case], seeds: range) -> None:
    """OpenTURNS's FORM, FORM with importance sampling, and subset sampling: calls (error)."""
    for case in cases:
        runs = ([method(case, seed) for seed in seeds] for method in METHODS)
        show(case.name, *(_peer_summary(case, each) for each in runs))


def _peer_summary(case: Case, runs: list[Outcome | None]) -> str:
    ended = [run for run in runs if run is not None]
    if not ended:
        return "fails"
    calls, probability = np.array(ended).T
    return f"{np.median(calls):,.0f} ({np.median(abs(probability / case.probability - 1)):.0%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="a pattern for the public problems' names")
    for part, args in chosen(parser, (public, drawn, peers)):
        cases = [case for case in (*CASES.values(), LINEAR_20) if re.search(args.only, case.name)]
        part(cases, range(args.first, args.first + args.runs))


if __name__ == "__main__":
    main()
