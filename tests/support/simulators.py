"""Models for tests that span processes. Each call is noted in $CALLS and takes $PAUSE seconds."""

import ctypes
import faulthandler
import os
import resource
import subprocess
import sys
import time

import numpy as np

import contourest as ce

SQUARE = [(-2, 2), (-2, 2)]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def note(*lines):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if "CALLS" in os.environ:
        with open(os.environ["CALLS"], "ab", buffering=0) as log:
            log.write("".join(f"{os.getpid()} {line}\n" for line in lines).encode())


def circle(x):
    return x[..., 0] ** 2 + x[..., 1] ** 2 - 1


def circle_1d(x):
    return x[0] ** 2 - 1


def exact(x):
    note(*x.tolist())
    return circle(x)


def samples(x, n, rng):
    noise = rng.standard_normal(n)
    note((x.tolist(), n, noise[0].item()))
    return circle(x) + noise


def estimates(x, cost, rng):
    note(*zip(x.tolist(), cost.tolist(), strict=True))
    return circle(x) + rng.standard_normal(len(x)) / np.sqrt(cost), 1 / np.sqrt(cost)


def half_defined(x):
    if (x[..., 0] > 0.5).any():
        raise ArithmeticError("no convergence")
    return circle(x)


def rank():
    return sys.modules["mpi4py.MPI"].COMM_WORLD.rank


def fails_on_one_rank(x):
    """Rank $FAILING raises; the others are deep in an evaluation, of the kind $STUCK."""
    if rank() == int(os.environ["FAILING"]):
        time.sleep(0.3)
        raise ArithmeticError(f"diverged on rank {rank()}")
    if os.environ["STUCK"] == "python":
        time.sleep(1000)
    while True:  # holds the interpreter's lock, as compiled solvers do
        ctypes.PyDLL(None).system(b"sleep 30 >/dev/null 2>&1")


def hangs_later(x):
    """Thirty calls, and then only ones that never end."""
    with open(os.environ["CALLS"], "a+") as log:
        log.seek(0)
        if len(log.readlines()) >= 30:
            note("hang")
            time.sleep(1000)
    return exact(x[None])[0]


def runs_a_program(x):
    note("start")
    subprocess.run(["sleep", "1000"], check=True)


def thread_counts(x):
    from threadpoolctl import threadpool_info

    note(max(library["num_threads"] for library in threadpool_info()))
    return circle(x)


def troubled(x):
    """At (0, 2) it starts a child, and then does what $TROUBLE says."""
    if x.tolist() == [0, 2]:
        note(f"child {subprocess.Popen(['sleep', '1000'], **QUIET).pid}")
        if os.environ["TROUBLE"] == "crash":
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            if "pytest" in sys.modules:  # which would print the whole stack
                faulthandler.disable()
            ctypes.string_at(0)
        if os.environ["TROUBLE"] == "compiled":  # holds the interpreter's lock, and never returns
            lock = ctypes.create_string_buffer(64)
            for _ in range(2):
                ctypes.PyDLL(None).pthread_mutex_lock(lock)
        time.sleep(1000)
    return exact(x[None])[0]


def disc(radius=1.0, label="disc", rough=False, terms=3):
    return ce.Problem(
        "disc",
        lambda x: (x**2).sum(axis=1) - radius**2,
        SQUARE,
        axes=("u", "v"),
        settings={"criterion": ce.APriori(2, c=4.0), "base": 8},
        options={"radius": radius, "label": label, "rough": rough, "terms": terms},
        configure=disc,
    )


DISC = disc()
EXACT = ce.Problem("exact", exact, SQUARE, truth=circle)
POINTWISE = ce.Problem("pointwise", ce.Exact(lambda x: exact(x[None])[0]), SQUARE)
SAMPLES = ce.Problem("samples", ce.MonteCarlo(samples), SQUARE)
ESTIMATES = ce.Problem("estimates", ce.Estimator(estimates), SQUARE)
