"""Speed of the beam's solvers and estimators on one core, field sampling included.

Compilation and the one factor for each aspect ratio are paid before the clock starts.
"""

import importlib.util
import time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from problems.beam import Beam, failure_probability, field

BOUNDARY = [(25.0, 53.6), (50.0, 14.29), (75.0, 8.13)]
BOX = [(r, traction) for r in (25.0, 50.0, 75.0) for traction in (-100.0, -50, 0, 50, 100)]
SAMPLES = {"dolfinx": 128, "kernel": 8192, "multifidelity": 500_000, "blue": 24_000}


def measure(point: tuple[float, float], solver: str, samples: int) -> tuple[float, Any]:
    """CPU seconds, and the estimate."""
    start = time.process_time()
    estimate = failure_probability(*point, samples=samples, solver=solver)
    return time.process_time() - start, estimate


def main() -> None:
    estimators = ["multifidelity", *(["blue"] if importlib.util.find_spec("bluest") else [])]
    for point in BOUNDARY:
        seconds = time.process_time()
        field.factor(Beam(), point[0])
        print(f"factor at r = {point[0]:g}: {time.process_time() - seconds:.2f} s")
        for solver in ("dolfinx", "kernel", *estimators):
            measure(point, solver, 8)

    for points in [[point] for point in BOUNDARY] + [BOX]:
        share = 1 if len(points) == 1 else 4
        slow, fast = (
            np.mean([measure(point, solver, n)[0] / n for point in points])
            for solver in ("dolfinx", "kernel")
            for n in [SAMPLES[solver] // share]
        )
        print(f"\n{points[0] if len(points) == 1 else 'the whole box'}")
        print(f"  dolfinx        {slow * 1e6:8.1f} us a sample")
        print(f"  kernel         {fast * 1e6:8.1f} us a sample, {slow / fast:6.0f} times as fast")
        for solver in estimators if len(points) == 1 else []:
            seconds, estimate = measure(points[0], solver, SAMPLES[solver])
            # The time for as little variance as one full solve leaves.
            each = seconds * estimate.stderr**2 / (estimate.value * (1 - estimate.value))
            print(f"  {solver:14} {each * 1e6:8.1f} us a sample, {slow / each:6.0f} times as fast")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
