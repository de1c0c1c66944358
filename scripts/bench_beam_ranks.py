"""A level of the beam's study with DOLFINx, on one rank and on two."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path


def study(ranks: int, level: int, sampler: str) -> dict[str, float]:
    """The record of one run. Level 1 runs before it, to load and compile."""
    script = str(Path(__file__).with_name("beam_study.py"))
    with tempfile.TemporaryDirectory() as out:
        flags = f"--solver dolfinx --sampler {sampler} --levels 1 {level}".split()
        command = ["mpirun", "-n", str(ranks), sys.executable, script, *flags, "--out", out]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return json.loads(Path(out, f"level{level}.json").read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--level", type=int, default=1)
    parser.add_argument("--sampler", choices=["mpi", "bluest"], default="mpi")
    args = parser.parse_args()
    one, two = (study(ranks, args.level, args.sampler) for ranks in (1, 2))
    for record in (one, two):
        print("{ranks} rank(s): work {work:.0f}, {seconds} s, {unsolved} unsolved".format(**record))
    print(f"two ranks are {one['seconds'] / two['seconds']:.2f} times as fast")


if __name__ == "__main__":
    main()
