"""The paper's beam study: level set, adapted grid, and work and time against L.

    mpirun -n 2 python scripts/beam_study.py --levels 1 2 3 4

Each L is a run of its own. The figure shows every run that the output folder holds.
"""

import argparse
import importlib.util
import json
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import contourest as ce
from problems import beam
from problems.beam.models import SAMPLERS, SOLVERS
from problems.beam.samples import tally

PAPER_WORK = {1: 1296, 2: 47776, 3: 2207664, 4: 43896768}

# Where the probability is 0.05, from DOLFINx with the exact Matern covariance.
REFERENCE = {25: (-46.0, 53.6), 50: (-6.71, 14.29), 75: (-0.56, 8.13)}


def safe_tractions(result: ce.Result, r: float) -> list[float]:
    """The least and the greatest safe traction at `r`; none if the tongue ends before it."""
    tractions = np.linspace(-100, 100, 20001)
    safe = tractions[result.contains(np.column_stack([np.full_like(tractions, r), tractions]))]
    return np.round(safe[[0, -1]], 2).tolist() if len(safe) else []


def run(
    problem: ce.Problem, level: int, seed: int, checkpoint: Path | None
) -> tuple[ce.Result, dict[str, Any]]:
    world = MPI.COMM_WORLD
    tally.clear()
    world.barrier()
    wall, cpu = time.perf_counter(), time.process_time()
    result = ce.estimate(
        problem.model,
        problem.bounds,
        threshold=problem.threshold,
        seed=seed,
        checkpoint=checkpoint,
        **beam.paper_rule(level),
    )
    counts = sum(world.allgather(tally), Counter[str]())
    return result, {
        "format": 1,
        "level": level,
        "solver": problem.options["solver"],
        "sampler": problem.options["sampler"],
        "ranks": world.size,
        **{name: result.info[name] for name in ("seed", "settings", "versions")},
        "work": result.work,
        "work from the checkpoint": result.info["reused_work"],  # not in the times and counts
        "paper's work": PAPER_WORK.get(level),
        "seconds": round(time.perf_counter() - wall, 2),
        "CPU seconds": round(world.allreduce(time.process_time() - cpu), 2),
        **{name: counts[name] for name in ("solves", "handed over", "unsolved")},
        "safe tractions": {r: safe_tractions(result, r) for r in REFERENCE},
    }


def draw(out: Path) -> None:
    records = [json.loads(path.read_text()) for path in sorted(out.glob("level*.json"))]
    if not records:
        raise ce.ContourestError(f"{out} holds no runs to draw")
    levels = np.array([record["level"] for record in records])
    finest = ce.load(out / f"level{levels[-1]}.npz")
    finest.info["axes"] = beam.BEAM.axes
    figure = Figure(figsize=(9, 8), layout="constrained")
    (region, grid), (work, seconds) = figure.subplots(2, 2)
    finest.plot(ax=region)
    region.plot(list(REFERENCE), list(REFERENCE.values()), "kx", clip_on=False)
    region.set_title(f"Safe region at L = {levels[-1]}, and reference points")
    finest.plot(kind="grid", ax=grid)
    grid.set_title("Adapted grid, from level 0 to L - 1")
    grid.legend(loc="lower right", fontsize=8, ncols=2)
    for axes, name in ((work, "work"), (seconds, "CPU seconds")):
        values = np.array([record[name] for record in records])
        axes.semilogy(levels, values, "ko-", label="adaptive")
        for rate, label in ((6, "uniform"), (5, "adaptive")):
            line = values[-1] * 2.0 ** (rate * (levels - levels[-1]))
            axes.semilogy(levels, line, "--", label=f"$2^{{{rate}L}}$, the {label} rate")
        axes.set(xlabel="L", ylabel=name, xticks=levels, ylim=(values.min() / 5, None))
    work.semilogy(list(PAPER_WORK), list(PAPER_WORK.values()), "rs", mfc="none", label="the paper")
    work.legend()
    figure.savefig(out / "beam_study.png", dpi=100, metadata={"Comment": json.dumps(records)})
    print("Wrote", out / "beam_study.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--levels", type=int, nargs="*", default=[1, 2, 3, 4], choices=range(1, 8))
    parser.add_argument("--solver", choices=SOLVERS, default="multifidelity")
    parser.add_argument("--sampler", choices=SAMPLERS, help="bluest if it is installed, else mpi")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", action="store_true", help="keep and reuse evaluations")
    parser.add_argument("--out", type=Path, default=Path("results/beam"))
    args = parser.parse_args()

    sampler = args.sampler or ("bluest" if importlib.util.find_spec("bluest") else "mpi")
    problem = beam.problem(args.solver, sampler)
    args.out.mkdir(parents=True, exist_ok=True)
    first = MPI.COMM_WORLD.rank == 0
    if first:
        print(
            "Sampling with", "BLUEST" if sampler == "bluest" else f"the built-in {sampler} sampler"
        )
    for level in args.levels:
        kept = args.out / f"{args.solver}-{level}.checkpoint" if args.checkpoint else None
        result, record = run(problem, level, args.seed, kept)
        if first:
            figures = {k: v for k, v in record.items() if k not in ("settings", "versions")}
            print(json.dumps(figures), flush=True)
            (args.out / f"level{level}.json").write_text(json.dumps(record, indent=1))
            result.save(args.out / f"level{level}.npz")
    if first:
        draw(args.out)


if __name__ == "__main__":
    try:
        main()
    except ce.ContourestError as error:
        sys.exit(f"error: {error}" if MPI.COMM_WORLD.rank == 0 else 1)
