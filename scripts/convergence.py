"""Work against error for both test functions, beside the paper's tables.

    mpirun -n 2 python scripts/convergence.py --out out/paper [--full]

Each independent run is stored as DIR/convergence-SIZE-K.json, and the ranks share the runs.
`--run K` does one run alone, for a job array; `--collect` only draws what is stored:
the full runs if there are any, else the quick ones.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import contourest as ce
from problems.paper import EXPERIMENTS, Experiment

QUICK_ROWS, UNIFORM_CELLS = 4, {"quick": 3e5, "full": 3e6}
METHODS = {"paper's rule": "C0", "uniform grid": "C1", "automatic rule": "C2"}
Row = dict[str, Any]


def measure(experiment: Experiment, size: str, seed: int, engine: str) -> Iterator[Row]:
    problem = experiment.problem
    settings: Row = {"seed": seed, "engine": engine, "comm": MPI.COMM_SELF}
    assert problem.truth is not None
    rows = experiment.published[: QUICK_ROWS if size == "quick" else None]
    for level, (error, _) in enumerate(rows):
        results = {"paper's rule": experiment.run(level, **settings)}
        if (experiment.base * 2**level) ** len(problem.bounds) <= UNIFORM_CELLS[size]:
            results["uniform grid"] = experiment.run(level, uniform=True, **settings)
        # The true error comes out near two thirds of tol, so this lands near the paper's.
        results["automatic rule"] = ce.estimate(
            problem.model, problem.bounds, tol=1.5 * error, **settings
        )
        for method, result in results.items():
            samples = 512
            if method == "automatic rule":  # its few large cells need more to resolve the error
                samples = 2 ** int(np.log2(max(512, min(100 / error, 1e8) / result.n_cells)))
            yield {
                "problem": problem.name,
                "method": method,
                "level": level,
                "error": ce.mismatch(result, problem.truth, samples=samples),
                "work": result.work,
                "cells": result.n_cells,
                "info": result.info,
            }


def averages(rows: list[Row], name: str, method: str) -> dict[int, np.ndarray]:
    """By level: error, work, their standard errors over the runs, and the number of runs."""
    table = {}
    chosen = [row for row in rows if (row["problem"], row["method"]) == (name, method)]
    for level in sorted({row["level"] for row in chosen}):
        runs = np.array([[row["error"], row["work"]] for row in chosen if row["level"] == level])
        stderr = runs.std(axis=0) / np.sqrt(max(len(runs) - 1, 1))
        table[level] = np.array([*runs.mean(axis=0), *stderr, len(runs)])
    return table


def markdown(experiment: Experiment, rows: list[Row]) -> str:
    name = experiment.problem.name
    ours, automatic = (
        averages(rows, name, method) for method in ("paper's rule", "automatic rule")
    )
    lines = [
        f"### {name}\n",
        "| finest cells per axis | runs | error | published | ratio | work | published | ratio | "
        "automatic: error | work | times less work |\n" + "|---" * 11 + "|",
    ]
    for level, (error, work, _, _, runs) in ours.items():
        (their_error, their_work), (reached, spent) = (
            experiment.published[level],
            automatic[level][:2],
        )
        lines.append(
            f"| {experiment.base * 2**level} | {runs:.0f} | {error:.3e} | {their_error:.3e} | "
            f"{error / their_error:.2f} | {work:.3e} | {their_work:.3e} | "
            f"{work / their_work:.2f} | "
            f"{reached:.2e} | {spent:.2e} | {experiment.published_work(reached) / spent:,.0f} |"
        )
    last = np.log(np.array(list(ours.values()))[-4:, :2])
    slope = -np.polyfit(last[:, 0], last[:, 1], 1)[0]
    lines.append(f"\nSlope over the last four rows: {slope:.3f} (theory: {experiment.slope}).\n")
    return "\n".join(lines)


def draw(ax: Any, experiment: Experiment, rows: list[Row]) -> None:
    name = experiment.problem.name
    ax.loglog(*np.array(experiment.published).T, "ks", mfc="none", ms=9, label="published")
    for (method, colour), extra in zip(METHODS.items(), (0, 0.5, None), strict=True):
        error, work, error_bar, work_bar, _ = np.array(
            list(averages(rows, name, method).values())
        ).T
        ax.errorbar(error, work, work_bar, error_bar, "o", c=colour, ms=4, capsize=3, label=method)
        if extra is not None:
            slope, ends = experiment.slope + extra, np.array(experiment.published)[[0, -1], 0]
            line = work[-1] * (error[-1] / ends) ** slope
            ax.plot(ends, line, "--", c=colour, lw=0.8, label=f"theory: slope {slope:g}")
    ax.set(title=name, xlabel="error (fraction of the domain)", ylabel="work")
    ax.grid(color="0.9")
    ax.legend(frameon=False)


def collect(out: Path) -> None:
    files = sorted(out.glob("convergence-full-*.json")) or sorted(
        out.glob("convergence-quick-*.json")
    )
    if not files:
        raise SystemExit(f"{out} holds no stored runs")
    rows = [row for file in files for row in json.loads(file.read_text())["rows"]]
    origin = f"From {len(files)} runs, each with its settings, seed and versions: "
    origin += f"convergence-*.json. Versions of the first: {rows[0]['info']['versions']}"
    tables = "\n".join(markdown(experiment, rows) for experiment in EXPERIMENTS)
    (out / "convergence.md").write_text(f"{tables}\n{origin}\n")
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    for ax, experiment in zip(figure.subplots(1, 2), EXPERIMENTS, strict=True):
        draw(ax, experiment, rows)
    figure.savefig(out / "convergence.png", metadata={"Comment": origin})
    print(f"{tables}\nwrote {out / 'convergence.png'} and .md")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    parser.add_argument("--full", action="store_true", help="every row of the paper's tables")
    parser.add_argument("--runs", type=int, help="independent runs (2, or 10 with --full)")
    parser.add_argument("--run", type=int, metavar="K", help="do only the run with this seed")
    parser.add_argument("--collect", action="store_true", help="only draw the stored runs")
    parser.add_argument("--engine", default="auto")
    args = parser.parse_args()
    world, size = MPI.COMM_WORLD, "full" if args.full else "quick"
    seeds = range(args.runs or (10 if args.full else 2)) if args.run is None else [args.run]
    args.out.mkdir(parents=True, exist_ok=True)
    for seed in [] if args.collect else seeds[world.rank :: world.size]:
        rows = [row for each in EXPERIMENTS for row in measure(each, size, seed, args.engine)]
        file = args.out / f"convergence-{size}-{seed}.json"
        file.with_suffix(".part").write_text(json.dumps({"format": 1, "rows": rows}, indent=1))
        file.with_suffix(".part").replace(file)
        print(f"wrote {file}", flush=True)
    world.barrier()
    if args.run is None and not world.rank:
        collect(args.out)


if __name__ == "__main__":
    main()
