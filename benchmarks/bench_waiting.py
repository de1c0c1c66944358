"""Time lost to waiting: for a rare slow call, and for the fixed cost of a vectorised one."""

import argparse
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import contourest as ce
from problems.analytic import Floats
from problems.literature import PROBLEMS

CASES = {problem.name: problem for problem in PROBLEMS}
WORKERS, SLOW_SHARE, SLOWER = 16, 0.01, 100
TOL = 1e-3


def timed(name: str, seed: int, asynchronous: bool, seconds: float) -> tuple[float, float, int]:
    """The time to `TOL` in usual calls, the true error over `TOL`, and the calls begun."""
    case, ended, begun = CASES[name], threading.Event(), []
    rng = np.random.default_rng(seed)

    def model(x: Floats) -> float:
        begun.append(x)
        ended.wait(seconds * (SLOWER if rng.random() < SLOW_SHARE else 1))
        return float(case.model(x[None])[0])

    options: dict[str, Any] = {"tol": TOL, "seed": seed, "engine": "lattice"}
    criterion, began = ce.Kriging(WORKERS, asynchronous), time.perf_counter()
    with ThreadPoolExecutor(WORKERS) as pool:
        result = ce.estimate(
            ce.Exact(model), case.bounds, criterion=criterion, executor=pool, **options
        )
        elapsed = time.perf_counter() - began
        ended.set()
    low, high = result.bounds.T
    x = np.random.default_rng(0).uniform(low, high, (2**17, len(low)))
    error = np.mean(result.contains(x) != (case.model(x) <= 0)) if result.converged else np.inf
    return elapsed / seconds, error / TOL, len(begun)


def slow_calls(names: list[str], runs: int, seconds: float) -> None:
    print(
        "| function | batches: time | calls | asynchronous: time | calls | worst / tol | sooner |"
    )
    print("|---" * 7 + "|")
    for name in names:
        # Batches mostly sleep, so those runs share the machine.
        with ThreadPoolExecutor(runs) as pool:
            run = partial(timed, name, asynchronous=False, seconds=seconds)
            rounds = np.mean(list(pool.map(run, range(runs))), axis=0)
        each = np.array([timed(name, seed, True, seconds) for seed in range(runs)])
        own = each.mean(axis=0)
        print(
            f"| {name} | {rounds[0]:.0f} | {rounds[2]:.0f} | {own[0]:.0f} | {own[2]:.0f} | "
            f"{each[:, 1].max():.2f} | {rounds[0] / own[0]:.1f} |",
            flush=True,
        )


def fixed_cost() -> None:
    for name, case in CASES.items():
        sizes: list[int] = []

        def model(x: Floats, f: Any = case.model, sizes: list[int] = sizes) -> Floats:
            sizes.append(len(x))
            time.sleep(0.01)
            return f(x)

        ce.estimate(model, case.bounds)
        print(f"{name}: {sum(sizes):,} points in {len(sizes)} calls", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["slow", "fixed"])
    parser.add_argument("--only", nargs="*", choices=CASES, default=["branin", "ishigami"])
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=1.0, help="of a usual call")
    args = parser.parse_args()
    slow_calls(args.only, args.runs, args.seconds) if args.what == "slow" else fixed_cost()


if __name__ == "__main__":
    main()
