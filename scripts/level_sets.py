"""The paper's pictures of both test functions: the level set beside the true one, and the grid.

mpirun -n 2 python scripts/level_sets.py --out out/paper [--full]
"""

import argparse
import json
from pathlib import Path

from matplotlib.figure import Figure
from mpi4py import MPI

from problems.paper import EXPERIMENTS

# The paper's pictures have L = 6 on grids of 64 and 4 cells: 4,096 and 256 along each axis.
LEVELS = {"quick": (1, 2), "full": (4, 5)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    parser.add_argument("--full", action="store_true", help="the paper's size")
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for experiment, levels in zip(
        EXPERIMENTS, LEVELS["full" if args.full else "quick"], strict=True
    ):
        problem = experiment.problem
        result = experiment.run(levels, engine=args.engine, seed=args.seed)
        if MPI.COMM_WORLD.rank:
            continue
        stem = args.out / f"{problem.name}-level-set"
        args.out.mkdir(parents=True, exist_ok=True)
        result.save(stem.with_suffix(".npz"))
        figure = Figure(figsize=(11, 5.6), layout="constrained")
        projection = "3d" if len(problem.bounds) == 3 else None
        left, right = figure.subplots(1, 2, subplot_kw={"projection": projection})
        result.plot(problem.truth, ax=left)
        result.plot(kind="grid", ax=right)
        left.set_title("level set, with the true one")
        right.set_title(f"adapted grid: {result.n_cells:,} cells")
        figure.suptitle(f"{problem.name}, finest cells 1/{experiment.base * 2**levels} of a side")
        figure.savefig(stem.with_suffix(".png"), metadata={"Comment": json.dumps(result.info)})
        print(f"wrote {stem}.png and .npz", flush=True)


if __name__ == "__main__":
    main()
