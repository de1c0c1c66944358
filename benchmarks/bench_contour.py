"""Time and memory of `Result.contour` on the three-dimensional rows of the paper.

Each row is contoured in a fresh process, from a saved result, so that its peak memory is the
contour's and the result's alone.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import contourest as ce
from problems.paper import EXPERIMENTS

EXPERIMENT = EXPERIMENTS[1]  # Styblinski-Tang


def run_row(levels: int, path: Path) -> None:
    EXPERIMENT.run(levels, engine="lattice").save(path)


def measure(path: Path) -> tuple[int, int, float, float]:
    """Cells, triangles, seconds and peak gigabytes."""
    result = ce.load(path)
    start = time.perf_counter()
    contour = result.contour()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        result.n_cells,
        len(contour.cells),
        seconds,
        peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--levels", type=int, nargs="+", default=[4, 5, 6])
    args = parser.parse_args()
    print("| finest cells per axis | cells | triangles | seconds | µs per cell | peak GB |")
    print("|---|---|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        path = Path(folder, "result.npz")
        for levels in args.levels:
            pool.submit(run_row, levels, path).result()
            cells, triangles, seconds, peak = pool.submit(measure, path).result()
            print(
                f"| {EXPERIMENT.base * 2**levels} | {cells:,} | {triangles:,} | {seconds:.2f} "
                f"| {1e6 * seconds / cells:.2f} | {peak:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
