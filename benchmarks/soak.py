"""Kill runs at random moments, resume them, and compare with unbroken ones.

Every result must be the same to the last bit, and a call may be repeated only if it was under way.
"""

import argparse
import contextlib
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil

import contourest as ce

# A call outlasts the 10 ms after which finished ones are written.
MODEL = """
import os, time, numpy as np, contourest as ce

def note(*what):
    with open("calls", "ab", buffering=0) as log:
        log.write(f"{os.getpid()} {what}\\n".encode())
    time.sleep(0.012)

def f(x):
    note(x.tolist())
    return np.hypot(*x) + 0.2 * np.sin(3 * x[0]) - 0.7

def g(x, n, rng):
    noise = rng.standard_normal(n)
    note(x.tolist(), n, noise[0].item())
    return np.hypot(*x) - 0.7 + 0.3 * noise

exact, samples = ce.Exact(f), ce.MonteCarlo(g)
"""
STUDIES = {
    ("grid", "exact"): "--base 1 --degree 2 --budget 130",
    ("grid", "samples"): "--base 1 --degree 2 --budget 3000",
    ("kriging", "exact"): "--criterion kriging --budget 45",
    ("kriging", "samples"): "--criterion kriging --budget 150",
}
# The launcher, the flags, and how many calls are made at once.
WAYS = {
    "one process": ([], [], 1),
    "workers": ([], ["--workers", "2"], 2),
    "ranks": (["mpirun", "-n", "2"], [], 2),
}
PATIENCE = 120.0


def calls(folder: Path) -> list[str]:
    """Each as the process that made it, and what it was."""
    return (folder / "calls").read_text().splitlines()


def start(folder: Path, study: tuple[str, str], seed: int, way: str) -> subprocess.Popen[bytes]:
    launcher, flags, _ = WAYS[way]
    command = [*launcher, sys.executable, "-m", "contourest", "run", f"model.py:{study[1]}", *flags]
    command += f"--bounds -1:1 -1:1 --engine lattice --seed {seed} {STUDIES[study]}".split()
    command += ["--checkpoint", "checkpoint", "--out", "out", "--no-picture", "--quiet"]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)


def finish(process: subprocess.Popen[bytes]) -> None:
    said = process.communicate(timeout=PATIENCE)[1]
    if process.returncode:
        raise SystemExit(f"a run ended with {process.returncode}: {said.decode()}")


def kill(process: subprocess.Popen[bytes], rng: random.Random, folder: Path) -> int:
    """One of its processes or all, in any order; none may be left. Returns the calls until then."""
    family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    rng.shuffle(family)
    is_launched = process.args[0] == "mpirun"  # type: ignore[index]
    one = (
        rng.choice([p for p in family if p != parent and not p.children()])
        if is_launched
        else parent
    )
    begun = len(calls(folder))
    for member in family if rng.random() < 0.5 else [one]:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.communicate(timeout=PATIENCE)
    deadline = time.monotonic() + PATIENCE
    for member in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            while member.status() != psutil.STATUS_ZOMBIE or member.num_threads() > 1:
                if time.monotonic() > deadline:
                    raise SystemExit(f"{member} outlived its run")
                time.sleep(0.002)
    return begun


def soak(folder: Path, study: tuple[str, str], seed: int, most: int, counts: Counter[str]) -> None:
    """One study, unbroken and then with up to so many kills."""
    rng = random.Random(seed)
    for name in ("whole", "broken"):
        (folder / name).mkdir()
        (folder / name / "model.py").write_text(MODEL)
        (folder / name / "calls").touch()
    whole, broken = folder / "whole", folder / "broken"
    finish(start(whole, study, seed, "one process"))
    needed = {line.partition(" ")[2] for line in calls(whole)}
    in_flight: Counter[str] = Counter()
    for _ in range(most):
        before, way = len(calls(broken)), rng.choice(list(WAYS))
        if len({line.partition(" ")[2] for line in calls(broken)}) > len(needed) - 8:
            break
        process, wanted = start(broken, study, seed, way), before + rng.randint(1, 4)
        moment = time.monotonic() + (rng.random() if rng.random() < 0.1 else PATIENCE)
        while len(calls(broken)) < wanted and time.monotonic() < moment and process.poll() is None:
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.02))
        if process.poll() is not None:
            finish(process)
            break
        at_kill = kill(process, rng, broken)
        counts.update([way, study[0], "kills"])
        # Each process's last call; and on its way from another process, the answer before that.
        by_process: dict[str, list[str]] = {}
        for pid, _, what in (line.partition(" ") for line in calls(broken)[before:at_kill]):
            by_process.setdefault(pid, []).append(what)
        for own in by_process.values():
            in_flight.update(own[-WAYS[way][2] :])
        # A rank goes on for a moment, until the launcher has heard of the other's death.
        in_flight.update(line.partition(" ")[2] for line in calls(broken)[at_kill:])
    finish(start(broken, study, seed, rng.choice(list(WAYS))))
    made = Counter(line.partition(" ")[2] for line in calls(broken))
    repeats = made - Counter(needed)
    ours, theirs = ce.load(broken / "out"), ce.load(whole / "out")
    x = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    pairs = [(ours.points, theirs.points), (ours.values, theirs.values), (ours(x), theirs(x))]
    is_same = all(np.array_equal(*pair) for pair in pairs) and made.keys() == needed
    counts.update({"studies": 1, "results that differ": not is_same, "calls": len(needed)})
    counts.update({"repeated": repeats.total(), "not in flight": (repeats - in_flight).total()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first study")
    args, counts = parser.parse_args(), Counter[str]()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")  # or waiting ranks spin
    for seed, study in enumerate(cycle(STUDIES), args.seed):
        if counts["kills"] >= args.kills:
            break
        with tempfile.TemporaryDirectory() as folder:
            soak(Path(folder), study, seed, min(40, args.kills - counts["kills"]), counts)
        print(", ".join(f"{name} {count}" for name, count in sorted(counts.items())), flush=True)
    sys.exit(bool(counts["results that differ"] or counts["not in flight"]))


if __name__ == "__main__":
    main()
