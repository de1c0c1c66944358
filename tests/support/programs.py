"""What the tests of outside programs share."""

import time
from pathlib import Path

import numpy as np
from launching import PATIENCE

import contourest as ce
from contourest.core.request import Request

LINE = [(0, 1)]


def shell(script, **options):
    return ce.Program(["sh", "-c", script], **options)


def call(program, outputs=None, **point):
    """The outputs of one call."""
    x = np.array([list(point.values())], float)
    request = Request(np.zeros(1, np.uint64), x, np.zeros(1), np.ones(1))
    found = program.bound(dict.fromkeys(point), outputs).outputs(request, 0, 1, 0)
    return {name: column[0, 0] for name, column in found.items()}


def run(program, domain=LINE, **options):
    return ce.estimate(program, domain, **{"budget": 3, "engine": "lattice"} | options)


def script(name, text):
    """Write a file that can be run."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    Path(name).chmod(0o755)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
