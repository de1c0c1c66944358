"""A level of the beam's study with DOLFINx, on one rank and on two."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path


def study(ranks: int, level: int, sampler: str, repeats: int) -> list[dict[str, float]]:
    """The records of several equal runs. Level 1 runs before them, to load and compile."""
    script = str(Path(__file__).parents[1] / "scripts" / "beam_study.py")
    with tempfile.TemporaryDirectory() as out:
        flags = f"--solver dolfinx --sampler {sampler} --levels 1".split() + repeats * [str(level)]
        command = ["mpirun", "-n", str(ranks), sys.executable, script, *flags, "--out", out]
        lines = subprocess.check_output(command, text=True).splitlines()
    return [json.loads(line) for line in lines if line.startswith("{")][1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--level", type=int, default=1)
    parser.add_argument("--sampler", choices=["mpi", "bluest"], default="mpi")
    parser.add_argument("--repeats", type=int, default=4)
    args = parser.parse_args()
    medians = []
    for ranks in (1, 2):
        records = study(ranks, args.level, args.sampler, args.repeats)
        wall, cpu = ([record[name] for record in records] for name in ("seconds", "CPU seconds"))
        print(f"{ranks} rank(s): work {records[0]['work']:.0f}, seconds {wall}, CPU seconds {cpu}")
        medians.append(statistics.median(wall))
    print(f"two ranks are {medians[0] / medians[1]:.2f} times as fast, by the medians")


if __name__ == "__main__":
    main()
