"""The cost of the automatic rule by dimension, for a ball of radius 0.8 in [-1, 1]**d.

Plain Monte Carlo is listed beside it: the evaluations at which its volume is within `tol`
19 times out of 20. It gives that one number, and no region.
"""

import argparse
import math
import time

import numpy as np
from numpy.typing import NDArray

import contourest as ce

RADIUS = 0.8


def distance(x: NDArray[np.floating]) -> NDArray[np.floating]:
    """Not a polynomial, and off the centre, so that no grid is exact."""
    return np.linalg.norm(x - 0.03, axis=1) - RADIUS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dims", type=int, nargs="+", default=[2, 3, 4, 5, 6])
    parser.add_argument("--tols", type=float, nargs="+", help="1e-3, and 1e-4 below 6 axes")
    args = parser.parse_args()
    print("| axes | tol | evaluations | cells | CPU seconds | volume error | Monte Carlo |")
    print("|---|---|---|---|---|---|---|")
    for dim in args.dims:
        share = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * (RADIUS / 2) ** dim
        for tol in args.tols or ([1e-3, 1e-4] if dim < 6 else [1e-3]):
            start = time.process_time()
            result = ce.estimate(distance, [(-1, 1)] * dim, tol=tol, engine="lattice")
            error = abs(result.volume / 2**dim - share)
            print(
                f"| {dim} | {tol:.0e}{'' if result.converged else ', not met'} "
                f"| {result.evaluations:,} | {result.n_cells:,} "
                f"| {time.process_time() - start:.1f} | {error:.1e} "
                f"| {share * (1 - share) * (1.96 / tol) ** 2:.1e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
