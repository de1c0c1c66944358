"""Kriging beside other Gaussian-process learners, on exact functions.

Needs the `bench` extra. Prints two tables of docs/peers.md.
"""

import argparse
from itertools import takewhile

import numpy as np
from parts import chosen, show
from peers.learners import ak_mcs, contour_sur
from scipy.stats import qmc

import contourest as ce
from problems import literature
from problems.analytic import Floats
from problems.reliability import CASES

TOL, RTOL, BUDGET = 1e-3, 0.05, 200
# AK-MCS fits and samples anew for each call, which takes many minutes on harder problems.
PROBLEMS = "R-S", "four-branch", "RP22"
_PROBES = 2**15  # they resolve `TOL` to a fifth


def probabilities(seeds: range) -> None:
    """Problem; calls and worst error of Kriging; those of AK-MCS, and how often it stopped."""
    for case in (CASES[name] for name in PROBLEMS):
        results = (ce.estimate(case.g, case.inputs, rtol=RTOL, seed=seed) for seed in seeds)
        ours = np.array([[each.evaluations, each.probability()] for each in results])
        theirs = np.array([ak_mcs(case, seed, BUDGET) for seed in seeds])
        cells = []
        for calls, probability in (ours.T, theirs.T[:2]):
            cells += [
                f"{np.median(calls):.0f}",
                f"{abs(probability / case.probability - 1).max():.1%}",
            ]
        show(case.name, *cells, f"{theirs[:, 2].sum():.0f}")


def _level_set(problem: ce.Problem, seed: int) -> list[float]:
    (low, high), dim = literature.shifted(problem, seed).T, len(problem.bounds)

    def f(unit: Floats) -> Floats:
        return np.asarray(problem.model(low + (high - low) * unit))

    x = qmc.Sobol(dim, rng=seed).random(_PROBES)
    inside = f(x) <= 0
    fits = takewhile(lambda each: each[0] <= BUDGET, contour_sur(f, dim, seed))
    theirs = next((calls for calls, fit in fits if np.mean((fit(x) <= 0) != inside) <= TOL), np.inf)
    with ce.AskTell([(0, 1)] * dim, tol=TOL, seed=seed, engine="lattice") as study:
        reached = np.inf
        while not study.done:
            asked = study.ask()
            study.tell(asked.id, f(asked.x))
            if (
                reached == np.inf
                and np.mean((result := study.result()).contains(x) != inside) <= TOL
            ):
                reached = result.evaluations
        return [study.result().evaluations, reached, theirs]


def level_sets(seeds: range) -> None:
    """Function; Kriging's calls when it stops, and when it is told to; hetGPy's when it is told."""
    for problem in literature.PROBLEMS:
        calls = np.median([_level_set(problem, seed) for seed in seeds], axis=0)
        show(
            problem.name, *(f"{each:.0f}" if each < np.inf else f"over {BUDGET}" for each in calls)
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    for part, args in chosen(parser, (probabilities, level_sets)):
        part(range(args.runs))


if __name__ == "__main__":
    main()
