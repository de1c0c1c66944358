"""Time and memory of the two engines on the largest row of each of the paper's tables.

Each run has a process of its own. Times are CPU seconds, without imports or the error integral.
"""

import argparse
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from problems.paper import EXPERIMENTS

MFEM_CALLS = ("EnsureNCMesh", "GeneralRefinement", "GetVertices", "GetElementData")


def user_seconds() -> float:
    """Without the kernel's time, which in a virtual machine varies fourfold from run to run."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_utime


def clocked(function: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
    def call(*args: Any, **kwargs: Any) -> Any:
        start = user_seconds()
        try:
            return function(*args, **kwargs)
        finally:
            spent.append(user_seconds() - start)

    return call


def measure(index: int, engine: str, fewer: int) -> dict[str, float]:
    experiment, inside = EXPERIMENTS[index], list[float]()
    experiment.run(1, engine=engine)  # imports and compiles
    if engine == "fem":
        import dolfinx
        import mfem.ser as mfem

        # Any other call into the libraries counts against us.
        for name in MFEM_CALLS:
            setattr(mfem.Mesh, name, clocked(getattr(mfem.Mesh, name), inside))
        dolfinx.fem.functionspace = clocked(dolfinx.fem.functionspace, inside)
    start = user_seconds()
    result = experiment.run(len(experiment.published) - 1 - fewer, engine=engine)
    seconds = user_seconds() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    low, high = result.bounds.T
    x = np.random.default_rng(0).uniform(low, high, (10**6, len(low)))
    lookups = list[float]()
    for _ in range(2):
        clocked(result, lookups)(x)
    figures = {"cells": result.n_cells, "seconds": seconds, "inside": sum(inside), "GB": memory}
    return figures | {"first": lookups[0], "again": lookups[1]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fewer", type=int, default=0, help="levels to leave out")
    fewer = parser.parse_args().fewer
    print(
        "| problem | cells | lattice | fem | fem / lattice | in MFEM and DOLFINx | added | "
        "`result(x)`, 1e6 points: first, again |\n" + "|---" * 8 + "|"
    )
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for index, experiment in enumerate(EXPERIMENTS):
            lattice, fem = (
                pool.submit(measure, index, engine, fewer).result() for engine in ("lattice", "fem")
            )
            print(
                f"| {experiment.problem.name} | {lattice['cells']:,} | "
                + "".join(
                    f"{run['seconds']:.1f} s, {run['GB']:.2f} GB | " for run in (lattice, fem)
                )
                + f"{fem['seconds'] / lattice['seconds']:.1f} | {fem['inside']:.1f} s | "
                f"{fem['seconds'] / fem['inside'] - 1:.0%} | "
                f"{lattice['first']:.2f} s, {lattice['again']:.2f} s |",
                flush=True,
            )


if __name__ == "__main__":
    main()
