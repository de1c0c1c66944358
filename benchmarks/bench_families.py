"""How often Kriging's claims hold on random functions: `converged`, and `error_estimate`.

Seeds below 1,000 were used to design the method. The report starts far above them.
"""

import argparse
from typing import Any

import numpy as np

import contourest as ce
from problems.families import draw, sampled_mismatch

AXES = (1, 2, 3, 4, 6, 10)
FAMILIES = ("smooth", "kinked", "jumps", "islands")
BUDGETS = (30, 60, 120, 300)


def run(family: str, dim: int, seed: int, **goal: Any) -> tuple[ce.Result, float]:
    f = draw(family, dim, seed)
    result = ce.estimate(
        f, [(0, 1)] * dim, criterion=ce.Kriging(), seed=seed, engine="lattice", **goal
    )
    return result, sampled_mismatch(result, f)


def convergence(family: str, seeds: range, budget: int) -> str:
    """At a tol that such a budget can reach: tighter on few axes, and looser at jumps."""
    calls, ratios = [], []
    for dim in AXES:
        for seed in seeds:
            tol = (1e-2, 3e-3, 1e-3)[seed % 3] if dim <= 2 else (3e-2, 1e-2)[seed % 2]
            tol *= 3 if family == "jumps" else 1
            result, true = run(family, dim, seed, tol=tol, budget=budget)
            if result.converged:
                calls.append(result.work)
                ratios.append(true / tol)
    met = sum(ratio <= 1 for ratio in ratios)
    counts = f"{len(AXES) * len(seeds)} | {len(ratios)} | {met} | {max(ratios):.2f}"
    return f"{counts} | {np.median(calls):.0f}"


def honesty(family: str, seeds: range) -> str:
    runs = [
        run(family, dim, seed, budget=BUDGETS[seed % len(BUDGETS)])
        for dim in AXES
        for seed in seeds
    ]
    return str(sum(3 * (result.error_estimate or 0) >= true for result, true in runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=200_000)
    parser.add_argument("--runs", type=int, default=12, help="for each family and number of axes")
    parser.add_argument("--budget", type=int, default=1000, help="of the runs to a tol")
    parser.add_argument("--only", nargs="*", choices=FAMILIES, default=list(FAMILIES))
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    print(
        "| family | runs | converged | within tol | worst / tol | calls, median | "
        "under a budget: estimate at least a third of the truth |\n" + "|---" * 7 + "|"
    )
    for family in args.only:
        figures = convergence(family, seeds, args.budget), honesty(family, seeds)
        print(f"| {family} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
