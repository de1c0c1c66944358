"""A simulated lab with 60 noisy rows: three times 8 that `contourest ask` chooses, or 24 random."""

import argparse
import contextlib
import io
import runpy
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import contourest as ce
from contourest.cli import main as contourest
from problems import suite
from problems.analytic import Floats
from problems.regions import hill

STUDY = (
    "tol = 1e-3\ndata = 't.csv'\n[parameters]\na = [-1, 1]\nb = [-1, 1]\n[outputs]\ny = {max = 0}"
)
EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "experiment" / "lab.py"))


def glue(x: Floats) -> Floats:
    """The example's lab, on the square."""
    return 12 - EXAMPLE["strength"](110 + 50 * x[:, 0], 5 * 48 ** ((x[:, 1] + 1) / 2))


# Each with its noise's deviation.
LABS = {"glue": (glue, EXAMPLE["NOISE"]), "bump": (suite.bump, 0.05), "hill": (hill, 0.1)}


def command(*arguments: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert contourest(arguments) == 0
    return out.getvalue()


def errors(f: Callable[[Floats], Floats], noise: float, seed: int) -> tuple[float, float]:
    """With chosen rows, and with random ones. Both have the same first rows and the same noise."""
    rng = np.random.default_rng(seed)
    random, scatter = rng.uniform(-1, 1, (84, 2)), noise * rng.standard_normal(84)
    probes = rng.uniform(-1, 1, (100_000, 2))

    def write(x: Floats) -> None:
        rows = np.column_stack([x, f(x) + scatter[: len(x)]])
        np.savetxt("t.csv", rows, delimiter=",", header="a,b,y", comments="")

    def error(x: Floats) -> float:
        write(x)
        command("run", "s.toml", "--engine", "lattice", "--no-picture", "--out", "o", "--overwrite")
        return float(np.mean(ce.load("o").contains(probes) != (f(probes) <= 0)))

    chosen = random[:60]
    for _ in range(3):
        write(chosen)
        lines = command("ask", "s.toml", "-n", "8").splitlines()[1:]
        chosen = np.r_[chosen, np.loadtxt(lines, delimiter=",", usecols=(0, 1))]
    return error(chosen), error(random)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000, help="lower ones were for design")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("s.toml").write_text(STUDY)
        for name, lab in LABS.items():
            seeds = range(args.first_seed, args.first_seed + args.runs)
            chosen, random = np.array([errors(*lab, seed) for seed in seeds]).T
            medians = f"{np.median(chosen):.4f} | {np.median(random):.4f}"
            print(f"| {name} | {lab[1]} | {medians} | {np.sum(chosen < random)} |", flush=True)


if __name__ == "__main__":
    main()
