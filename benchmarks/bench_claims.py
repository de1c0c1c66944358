"""How often the grid's `converged` and the 95% band hold on awkward functions, exact and noisy.

Seeds below 1,000 were used to design the grid.
"""

import argparse
from typing import Any
from unittest import mock

import numpy as np

import contourest as ce
from contourest.methods.grid.automatic.cell_errors import CellErrors
from contourest.methods.grid.automatic.checking import Checking
from problems.analytic import GaussianNoise
from problems.families import draw
from problems.suite import Trial, judged

FAMILIES = ("smooth", "kinked", "ripples", "cusps", "jumps", "walls", "flat")
# By axes, tolerances that take about a second.
TOLS = {1: (1e-2, 1e-3, 1e-4), 2: (1e-2, 3e-3, 1e-3), 3: (3e-2, 2e-2, 1e-2)}
RUNS_IN_3D = 1 / 5  # of those in 1-D and in 2-D


def run(family: str, dim: int, seed: int, noisy: bool, **settings: Any) -> Trial:
    f = draw(family, dim, seed)
    model = ce.Estimator(GaussianNoise(f, 0.1)) if noisy else f
    result = ce.estimate(model, [(0, 1)] * dim, seed=seed, engine="lattice", **settings)
    return judged(result, f, np.random.default_rng(seed), points=2**18)


def draws(seeds: range) -> list[tuple[int, int, float]]:
    """The axes, seed and tol of each run."""
    return [
        (dim, seed, tols[seed % 3])
        for dim, tols in TOLS.items()
        for seed in (seeds if dim < 3 else seeds[: round(RUNS_IN_3D * len(seeds))])
    ]


def claims(family: str, noisy: bool, seeds: range) -> str:
    criterion = ce.APosteriori()
    budget = None if noisy else 600_000
    ratios, held, volumes = [], 0, []
    for dim, seed, tol in draws(seeds):
        each = run(family, dim, seed, noisy, criterion=criterion, tol=tol, budget=budget)
        ratios += [each.mismatch / tol] * each.result.converged
        held += each.covered
        volumes.append(each.band / max(each.mismatch, tol))
    met = sum(ratio <= 1 for ratio in ratios)
    counts = f"{len(volumes)} | {len(ratios)} | {met} | {max(ratios, default=0):.2f} | {held}"
    return f"{counts} | {np.median(volumes):.1f}"


def small_budget(noisy: bool, seeds: range) -> float:
    """The median of the band's volume over `error_estimate`, on smooth functions."""
    criterion = ce.APosteriori()
    runs = [run("smooth", 2 + s % 2, s, noisy, criterion=criterion, budget=200) for s in seeds]
    return float(np.median([each.band / (each.result.error_estimate or 1) for each in runs]))


def added_work(noisy: bool, seeds: range) -> str:
    """On smooth functions, the grid's work over what it is with no check."""
    ratios = []
    for dim, seed, tol in draws(seeds):
        checked = run("smooth", dim, seed, noisy, tol=tol).result.work
        with (
            mock.patch.object(CellErrors, "make_strict"),
            mock.patch.object(Checking, "probe", return_value=False),
            mock.patch.object(Checking, "is_current", return_value=True),
        ):
            ratios.append(checked / run("smooth", dim, seed, noisy, tol=tol).result.work)
    mean = np.exp(np.mean(np.log(ratios)))
    return f"median {np.median(ratios):.3f}, geometric mean {mean:.3f}, most {max(ratios):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=30, help="in 1-D and in 2-D")
    parser.add_argument("--only", nargs="*", choices=FAMILIES, default=list(FAMILIES))
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    print(
        "| family | values | runs | converged | within tol | worst / tol | band holds | "
        "its volume |\n" + "|---" * 8 + "|"
    )
    kinds = {"exact": False, "noisy": True}
    for family in args.only:
        for kind, noisy in kinds.items():
            print(f"| {family} | {kind} | {claims(family, noisy, seeds)} |", flush=True)
    for kind, noisy in kinds.items() if "smooth" in args.only else ():
        print(f"{kind}, budget 200: band / estimate {small_budget(noisy, seeds):.1f}")
        print(f"{kind}, work with the check: {added_work(noisy, seeds)}", flush=True)


if __name__ == "__main__":
    main()
