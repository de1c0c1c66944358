"""Work and true error on the beam: the paper's rule, the automatic one and Kriging."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

import contourest as ce
from problems import beam

CENTRE = 3 / 8 * 9.81  # the traction that cancels a uniform beam's sag at its tip
RATIOS = np.geomspace(25, 75, 9)


def reference_boundary(side: int, samples: int) -> tuple[Callable[[Any], Any], float]:
    """The traction on the lower (-1) or upper (1) boundary as a function of r, and its error.

    It uses no grid: a root at each of a few ratios, and a parabola through their logarithms.
    """
    estimator, rng = beam.model(sampler="shared"), np.random.default_rng([2024, side + 1])
    assert isinstance(estimator, ce.Estimator)

    def excess(r: float, logs: Any, cost: int) -> Any:
        x = np.column_stack([np.full(len(logs), r), CENTRE + side * np.exp(logs)])
        return np.log(estimator.fn(x, np.full(len(x), cost), rng)[0] / 0.05)

    roots = []
    for r in RATIOS:
        logs = np.log(50 * (25 / r) ** 2.23) + np.array([-0.1, 0.1])
        line = Polynomial.fit(logs, excess(r, logs, samples // 16), 1)
        root = line.roots()
        roots.append((root - excess(r, root, samples) / line.deriv()(root))[0])
    curve = Polynomial.fit(np.log(RATIOS), roots, 2)
    scatter = np.std(roots - curve(np.log(RATIOS)), ddof=3) * np.sqrt(3 / len(RATIOS))
    return lambda r: CENTRE + side * np.exp(curve(np.log(r))), scatter


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--levels", type=int, nargs="*", default=[2, 3, 4])
    parser.add_argument("--tol", type=float, nargs="*", default=[2e-3])
    parser.add_argument("--kriging", type=float, nargs="*", default=[2e-3], metavar="TOL")
    parser.add_argument("--samplers", nargs="*", default=["mpi"], help="for --tol")
    parser.add_argument("--saved", nargs="*", default=[], help="results to measure as well")
    args = parser.parse_args()

    (lower, below), (upper, above) = (reference_boundary(side, 2**20) for side in (-1, 1))
    r = 25 + 50 * (np.arange(200) + 0.5) / 200
    tractions = -100 + 200 * (np.arange(20000) + 0.5) / 20000
    safe = (lower(r)[:, None] < tractions) & (tractions < upper(r)[:, None])
    points = np.stack(np.broadcast_arrays(r[:, None], tractions), axis=-1)
    print(f"the reference is good to about {safe.mean() * (below + above) / 2:.1e}")
    for ratio in (25, 50, 75):
        print(f"  r = {ratio}: {lower(ratio):.2f} to {upper(ratio):.2f}")

    def report(name: str, result: ce.Result, note: str = "") -> None:
        found = result.contains(points)
        error, whole = np.mean(found != safe), (found & safe).any(axis=1).all()
        print(f"{name:24} work {result.work:.2e}, error {error:.2e}, whole tongue: {whole}{note}")

    runs = [(f"paper, L = {level}", "mpi", beam.paper_rule(level)) for level in args.levels]
    runs += [
        (f"grid, tol {t:g}, {s}", s, {"tol": t, "criterion": ce.APosteriori()})
        for t in args.tol
        for s in args.samplers
    ]
    runs += [
        (f"Kriging, tol {t:g}", "mpi", {"tol": t, "criterion": ce.Kriging()}) for t in args.kriging
    ]
    for name, sampler, rule in runs:
        start = time.process_time()
        result = ce.estimate(beam.model(sampler=sampler), beam.BEAM.bounds, threshold=0.05, **rule)
        report(name, result, f", {time.process_time() - start:.0f} CPU s")
    for path in args.saved:
        report(path, ce.load(path))


if __name__ == "__main__":
    main()
