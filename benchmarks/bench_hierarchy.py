"""`Hierarchy` beside its finest mesh alone: on examples/heater.py, and on random functions.

The heater takes some minutes to tabulate. The runs use the tables, which also give the truth.
"""

import argparse
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, hermite_e
from scipy.stats import qmc

import contourest as ce
from problems import hierarchies
from problems.analytic import Floats

DEVIATION = 0.2  # of each of the conductivity's two modes
# Chebyshev nodes along each axis, and Gauss-Hermite nodes for each mode.
TABLES = {"exact": (22, 1), "random": (14, 3)}
GOALS = {"exact": (1e-2, 1e-3, 1e-4), "random": (2e-2, 1e-2, 5e-3)}


class Table:
    """Polynomials through the heater's values on every level, in the unit square and the modes."""

    def __init__(self, heater: dict[str, Any], kind: str, folder: Path) -> None:
        self.costs, self.threshold = heater["COSTS"], heater["THRESHOLD"]
        low, high = np.array(list(heater["DOMAIN"].values())).T
        solvers = [heater["Heater"](cells) for cells in heater["CELLS"]]

        def solve(level: int, unit: Any, modes: Any) -> float:
            return solvers[level](low + np.array(unit) * (high - low), DEVIATION * np.array(modes))

        count, self._modes = TABLES[kind]
        nodes, draws = chebyshev.chebpts1(count), hermite_e.hermegauss(self._modes)[0]
        shape, path = (len(solvers), count, count, len(draws), len(draws)), folder / f"{kind}.npy"
        if not path.exists():
            unit = (nodes + 1) / 2
            values = [solve(k, unit[[i, j]], draws[[a, b]]) for k, i, j, a, b in np.ndindex(shape)]
            np.save(path, np.reshape(values, shape))
        along = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        across = np.linalg.inv(hermite_e.hermevander(draws, len(draws) - 1))
        inverses = along, along, across, across
        self._terms = np.einsum("kijab,Ii,Jj,Aa,Bb->kIJAB", np.load(path), *inverses, optimize=True)
        rng, last = np.random.default_rng(0), len(solvers) - 1
        trials = [(rng.random(2), rng.standard_normal(2) * (kind == "random")) for _ in range(20)]
        self.miss = np.median([abs(self.at(x, last, m) - solve(last, x, m)) for x, m in trials])

    def at(self, x: Floats, level: int, modes: Floats) -> float:
        first, second = np.cos(np.arccos(2 * x[:, None] - 1) * np.arange(self._terms.shape[1]))
        a, b = np.array([np.ones(2), modes, modes**2 - 1])[: self._modes].T
        return float(first @ (self._terms[level] @ b @ a) @ second)

    def solve(self, x: Floats, level: int, rng: np.random.Generator | None = None) -> float:
        return self.at(x, level, np.zeros(2) if rng is None else rng.standard_normal(2))

    def truth(self, x: Floats) -> Floats:
        return chebyshev.chebval2d(2 * x[:, 0] - 1, 2 * x[:, 1] - 1, self._terms[-1, :, :, 0, 0])


def both(solve: Callable[..., Any], costs: list[int], random: bool) -> list[tuple[Any, float]]:
    """The hierarchy and the finest mesh alone, each with its work for one solve on that mesh."""
    last = len(costs) - 1
    finest: Any = ce.Exact(lambda x: solve(x, last))
    if random:
        finest = ce.MonteCarlo(lambda x, n, rng: [solve(x, last, rng) for _ in range(n)])
    return [(ce.Hierarchy(solve, costs, random=random), costs[-1]), (finest, 1)]


def heater(kind: str, seeds: range, folder: Path) -> None:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "heater.py"))
    table = Table(example, kind, folder)
    print(f"\n{kind}: the table misses the solver by {table.miss:.1g}\n")
    models = both(table.solve, table.costs, kind == "random")

    def run(model: Any, unit: float, **goal: Any) -> tuple[float, float]:
        """Geometric means of the cost, in solves on the finest mesh, and of the true error."""
        found = []
        for seed in seeds:
            options = {"threshold": table.threshold, "seed": seed, "engine": "lattice"} | goal
            result = ce.estimate(model, [(0, 1)] * 2, **options)
            found.append((result.work / unit, ce.mismatch(result, table.truth, samples=4096)))
        return tuple(np.exp(np.log(np.maximum(found, 1e-9)).mean(axis=0)))

    print("| tol | cost | error | finest alone: cost | error | its cost for our error | gain |")
    print("|---" * 7 + "|")
    # The finest mesh alone is given every advantage: it is told its budget, and makes no check.
    budgets = np.geomspace(12, 48, 5) if kind == "exact" else np.geomspace(50, 12_800, 5)
    costs, errors = np.log([run(*models[1], budget=round(each)) for each in budgets]).T
    for tol in GOALS[kind]:
        (cost, error), alone = (run(*each, tol=tol) for each in models)
        equal = np.exp(np.interp(-np.log(error), -np.minimum.accumulate(errors), costs))
        print(
            f"| {tol:g} | {cost:.3g} | {error:.1e} | {alone[0]:,.0f} | {alone[1]:.1e} | "
            f"{equal:,.0f} | {equal / cost:.1f} |",
            flush=True,
        )


def drawn(random: bool, seeds: range, kinds: list[str]) -> None:
    print("\n| errors | runs | converged | within tol | worst / tol | gain, median | least |")
    print("|---" * 7 + "|")
    for kind in kinds[:2] if random else kinds:
        rows = []
        for seed in seeds:
            dim = 1 + seed % 3
            tol = 3e-3 if not random and kind != "snap" else 2e-2
            solver = hierarchies.draw(kind, dim, seed)
            models = both(solver.sample if random else solver.solve, hierarchies.COSTS, random)
            ours, theirs = (
                ce.estimate(
                    model,
                    [(0, 1)] * dim,
                    tol=tol,
                    budget=unit * (1e5 if random else 300),
                    engine="lattice",
                )
                for model, unit in models
            )
            x = qmc.Sobol(dim, seed=seed).random(2**15)
            error = np.mean(ours.contains(x) != (solver.finest(x) <= 0))
            rows.append((ours.converged, error / tol, theirs.work * models[0][1] / ours.work))
        converged, error, gain = np.array(rows).T
        error = error[converged > 0]
        print(
            f"| {kind}{', random' * random} | {len(rows)} | {len(error)} | {np.sum(error <= 1)} | "
            f"{error.max(initial=0):.2f} | {np.median(gain):.1f} | {gain.min():.1f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["heater", "drawn"])
    parser.add_argument("--kinds", nargs="*", choices=TABLES, default=list(TABLES))
    parser.add_argument("--only", nargs="*", choices=hierarchies.KINDS, default=hierarchies.KINDS)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--first", type=int, default=1000, help="seed; those below were for design")
    parser.add_argument("--out", type=Path, default=Path("out/hierarchy"), help="keeps the tables")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for kind in args.kinds:
        seeds = range(args.first, args.first + args.runs)
        if args.what == "heater":
            heater(kind, seeds, args.out)
        else:
            drawn(kind == "random", seeds, args.only)


if __name__ == "__main__":
    main()
