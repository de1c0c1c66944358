"""Calls for two limits, for several thresholds and for a phase diagram. See docs/limits.md."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import contourest as ce
from problems.regions import DECADES, SPECIFICATION, amplifier, hill, meets, phase

SQUARE, LEVELS = [(-1, 1)] * 2, (-0.5, 0.3, 1.2)


def limits(seed: int) -> list[float]:
    """Two limits to 1e-2: calls, true error; new calls when the gain's limit moves a tenth."""
    x = 10 ** np.random.default_rng(1).uniform([2, -6], [6, -2], (2**16, 2))
    with tempfile.TemporaryDirectory() as folder:
        settings = {"tol": 1e-2, "seed": seed, "checkpoint": Path(folder, "c"), "engine": "lattice"}
        run = partial(ce.estimate, ce.Exact(amplifier), DECADES, **settings)  # type: ignore[arg-type]
        first, moved = run(limits=SPECIFICATION), run(limits=SPECIFICATION | {"gain": (16.5, None)})
    error = np.mean(first.contains(x) != meets(amplifier(x), SPECIFICATION))
    return [first.work, error, moved.evaluations - first.evaluations]


def thresholds(seed: int) -> list[float]:
    """Three thresholds to 1e-3: calls of one run and of three, by Kriging and by the grid."""
    found = []
    for method in (ce.Kriging(), ce.APosteriori()):
        run = partial(ce.estimate, hill, SQUARE, criterion=method, seed=seed, engine="lattice")
        apart = sum(run(threshold=level, tol=1e-3).work for level in LEVELS)
        found += [run(threshold=LEVELS, tol=1e-3).work, apart]
    return found


def _outside(label: str, x: np.ndarray) -> np.ndarray:
    return 0.5 - (phase(x) == label)


def phases(seed: int) -> list[float]:
    """Three phases to 2e-2: calls of one run, and of two for one phase each, by both methods."""
    found = []
    for method in (ce.Kriging(), ce.APosteriori()):
        run = partial(ce.estimate, criterion=method, tol=2e-2, seed=seed, engine="lattice")
        apart = sum(run(partial(_outside, label), SQUARE).work for label in ("solid", "gas"))
        found += [run(ce.Labels(phase), SQUARE).work, apart]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    for part in (limits, thresholds, phases):
        figures = np.array([part(seed) for seed in range(runs)]).T
        cells = (f"{np.median(each):.4g} ({each.max():.4g})" for each in figures)
        print(part.__doc__, f"| {' | '.join(cells)} |", sep="\n", flush=True)


if __name__ == "__main__":
    main()
