"""Speed-up on two ranks with uneven costs, the price of a checkpoint, and the serial overhead.

Run it without mpirun: it starts the ranks itself. Each time is the best of several, taken
inside `estimate`, so the start of Python and MPI is left out.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import contourest as ce
from contourest.core.arrays import Floats
from problems.analytic import DROP_WAVE_EXACT

SQUARE = [(-2, 2), (-2, 2)]
RULE: dict[str, Any] = {"criterion": ce.APriori(3, uniform_levels=0), "base": 16}


def busy_circle(x: Floats, seconds: float) -> float:
    """Computes in Python, and so competes with the library's own threads."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        sum(range(100))
    return float(x @ x - 1)


def even(x: Floats) -> float:
    return busy_circle(x, 1e-3)


def uneven(x: Floats) -> float:
    """A tenth of the points, all in one sector, cost 50 times the rest."""
    slow = 0.1 < math.atan2(x[1], x[0]) < 0.1 + 2 * math.pi / 10
    return busy_circle(x, 50e-3 if slow else 1e-3)


def clocked(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    outcome = function(*arguments, **options)
    return time.perf_counter() - began, outcome


def circle_seconds(f: Callable[[Floats], float], **options: Any) -> float:
    return clocked(ce.estimate, ce.Exact(f), SQUARE, **RULE, engine="lattice", **options)[0]


def on_rank(repeats: int) -> None:
    """Prints the time of a run, its share in the model, and the share in which ranks had a core."""
    from mpi4py import MPI

    calls: list[float] = []

    def watched(x: Floats) -> float:
        seconds, value = clocked(uneven, x)
        calls.append(seconds)
        return value

    world, runs = MPI.COMM_WORLD, []
    for _ in range(repeats):
        calls.clear()
        before = time.thread_time()
        seconds = circle_seconds(watched)
        times = world.allreduce(np.array([sum(calls), time.thread_time() - before]))
        runs.append((seconds, *times / (world.size * seconds)))
    if world.rank == 0:
        print(json.dumps(min(runs)))


def speed_up(repeats: int) -> None:
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    alone = min(circle_seconds(uneven) for _ in range(repeats))
    print(f"uneven costs, 1 process:  {alone:.2f} s")
    if mpirun is None:
        print("uneven costs, 2 ranks:    not measured, there is no mpirun")
    else:
        command = [mpirun, "-n", "2", sys.executable, __file__, "--rank", f"--repeats={repeats}"]
        shared, busy, running = json.loads(
            subprocess.check_output(command, stdin=subprocess.DEVNULL)
        )
        print(f"uneven costs, 2 ranks:    {shared:.2f} s, {alone / shared:.2f} times faster")
        print(f"  inside the model for {busy:.0%} of that time, on a core for {running:.0%}")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        circle_seconds(even, executor=pool)  # starts the workers
        shared = min(circle_seconds(uneven, executor=pool) for _ in range(repeats))
    print(f"uneven costs, 2 workers:  {shared:.2f} s, {alone / shared:.2f} times faster")


def checkpoint_price(repeats: int) -> None:
    plain, kept = [], []
    with tempfile.TemporaryDirectory(dir=".") as folder:  # /tmp may be in memory
        for repeat in range(repeats):
            plain.append(circle_seconds(even))
            kept.append(circle_seconds(even, checkpoint=Path(folder, str(repeat))))
    price = min(kept) / min(plain) - 1
    print(f"1 ms model: {min(plain):.3f} s, with a checkpoint {min(kept):.3f} s: {price:+.1%}")


def serial_overhead() -> None:
    """The whole time of runs whose model costs almost nothing: all of it is rank 0's."""
    wave, paper = DROP_WAVE_EXACT, {"criterion": ce.APriori(3, uniform_levels=0), "base": 256}
    rules: dict[str, Any] = {"the paper's rule": paper, "the automatic rule": {"tol": 1e-6}}
    engines = ["lattice"] + ["fem"] * bool(find_spec("mfem") and find_spec("dolfinx"))
    for engine in engines:
        ce.estimate(wave.model, wave.bounds, tol=0.1, engine=engine)  # imports
        for name, rule in rules.items():
            seconds, result = clocked(ce.estimate, wave.model, wave.bounds, engine=engine, **rule)
            each = 1e6 * seconds / result.evaluations
            print(f"{name}, {engine}: {each:.1f} us for each of {result.evaluations:,} points")

    flat = ce.MonteCarlo(lambda x, n, rng: np.ones(n), block=16)
    uniform = ce.APriori(0, base_cost=1600)
    seconds, result = clocked(
        ce.estimate, flat, [(0, 1)], criterion=uniform, base=499, engine="lattice"
    )
    print(f"MonteCarlo: {1e6 * seconds / (result.work / 16):.0f} us a block, shared by all ranks")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--rank", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.rank:
        return on_rank(args.repeats)
    speed_up(args.repeats)
    checkpoint_price(args.repeats)
    serial_overhead()


if __name__ == "__main__":
    main()
