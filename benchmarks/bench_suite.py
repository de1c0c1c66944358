"""How reliable a method is: true mismatch, error estimate and band, over many seeds.

Each run also moves the box a little, so that exact functions meet the grid differently too.
"""

import argparse
import re
from typing import Any

import numpy as np

import contourest as ce
from problems.suite import CASES, Case, trial


def summarise(case: Case, runs: int, settings: dict[str, Any]) -> tuple[str, list[float]]:
    trials = [trial(case, seed, **settings) for seed in range(runs)]
    true = np.array([each.mismatch for each in trials])
    ratio = np.array([each.result.error_estimate for each in trials]) / np.maximum(true, 1e-300)
    results: list[ce.Result] = [each.result for each in trials]
    work = float(np.exp(np.mean(np.log([result.work for result in results]))))
    met, covered = np.sum(true <= case.tol), sum(each.covered for each in trials)
    line = (
        f"| {case.problem.name} | {case.tol:g} | {sum(r.converged for r in results)} | {met} | "
        f"{true.max() / case.tol:.2f} | {np.median(ratio):.2f} | "
        f"{np.sum((ratio > 1 / 3) & (ratio < 3))} | {covered} | {work:.2g} |"
    )
    return line, [met / runs, covered / runs, np.log(work)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--degree", type=int)
    parser.add_argument("--only", default="", help="run the cases whose name matches this pattern")
    parser.add_argument("--smooth", action="store_true", help="run the smooth cases alone")
    parser.add_argument("--kriging", action="store_true", help="in place of the automatic grid")
    args = parser.parse_args()
    settings = {
        "criterion": ce.Kriging() if args.kriging else ce.APosteriori(),
        "degree": args.degree,
    }
    print(
        "| case | tol | converged | within tol | worst / tol | estimate / true, median | "
        "within a factor 3 | band holds | work |\n" + "|---" * 9 + "|"
    )
    figures = []
    for case in CASES:
        if re.search(args.only, case.problem.name) and (case.smooth or not args.smooth):
            line, row = summarise(case, args.runs, settings)
            print(line, flush=True)
            figures.append(row)
    met, covered, log_work = np.mean(figures, axis=0)
    print(f"within tol {met:.1%}; band holds {covered:.1%}; mean work {np.exp(log_work):.3g}")


if __name__ == "__main__":
    main()
