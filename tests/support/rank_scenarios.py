"""Run by test_ranks.py under mpirun. A failed assertion on any rank fails the job."""

import errno
import sys
import tempfile
import time
import warnings
from importlib.util import find_spec
from unittest import TestCase

import numpy as np
from launching import assert_same
from mpi4py import MPI
from simulators import SQUARE, circle, half_defined, samples

import contourest as ce
from contourest.execution.backends.mpi import group as grouping

raises = TestCase().assertRaisesRegex  # every rank would take as long to import pytest as NumPy

WORLD = MPI.COMM_WORLD
SMALL = {"criterion": ce.APriori(2, base_cost=4), "base": 4, "engine": "lattice"}


def alone(model, **options):
    return ce.estimate(model, SQUARE, comm=MPI.COMM_SELF, **SMALL, **options)


def every_rank_gets_the_result():
    model = ce.MonteCarlo(samples)
    assert_same(ce.estimate(model, SQUARE, **SMALL, seed=WORLD.rank), alone(model))
    skipping = ce.estimate(half_defined, SQUARE, **SMALL, on_error="skip")
    assert_same(skipping, alone(half_defined, on_error="skip"))
    assert "no convergence" in skipping.info["first_failure"]


def rank_0_warns_of_samples_that_the_ranks_repeat():
    def g(x, n, rng):
        time.sleep(0.001)  # so that rank 0 does not draw them all
        return np.random.default_rng(0).normal(size=n)

    options = {"criterion": ce.APriori(0, base_cost=32), "base": 7, "engine": "lattice"}
    with warnings.catch_warnings(record=True, action="always") as said:
        ce.estimate(ce.MonteCarlo(g), SQUARE, **options)
    assert sum("repeats its samples" in str(each.message) for each in said) == (WORLD.rank == 0)


def long_messages_arrive():
    options = {"criterion": ce.APriori(0), "base": 700, "engine": "lattice"}
    result = ce.estimate(circle, SQUARE, **options)
    assert_same(result, ce.estimate(circle, SQUARE, **options, comm=MPI.COMM_SELF))


def every_rank_gets_the_error():
    class Local(Exception):  # cannot be pickled
        pass

    def fails(x):
        time.sleep(0.01)
        if WORLD.rank == WORLD.size - 1:
            raise Local("only here")
        return circle(x)

    with raises(ce.ContourestError, r"at x = \[.*Local: only here") as caught:
        ce.estimate(fails, SQUARE, **SMALL)
    assert "only here" in str(caught.exception.__cause__)
    with raises(ce.ContourestError, "reversed"):
        ce.estimate(circle, [(1, 0)], **SMALL)
    with raises(ce.ContourestError, "callable"):
        ce.estimate(circle if WORLD.rank != 1 else None, SQUARE, **SMALL)
    with raises(ZeroDivisionError, ""):
        ce.estimate(circle, SQUARE, **SMALL, progress=lambda level: 1 / 0)


def any_communicator_will_do():
    part = WORLD.Split(WORLD.rank % 2, -WORLD.rank)
    waiting = WORLD.irecv(source=WORLD.rank)  # the user's own messages are not disturbed
    result = ce.estimate(circle, SQUARE, threshold=WORLD.rank % 2, comm=part, **SMALL)
    assert result.info["ranks"] == part.size
    assert_same(result, alone(circle, threshold=WORLD.rank % 2))
    WORLD.send("mine", WORLD.rank)
    assert waiting.wait() == "mine"


def groups_call_the_model_together():
    group = WORLD.Split(WORLD.rank // 2, -WORLD.rank)
    calls = []

    def parallel(x):
        calls.append(x)
        squares = group.allreduce(float(np.sum(x[group.rank :: group.size] ** 2)))
        if squares > 7:
            raise ArithmeticError("too far")
        return squares - 1 if WORLD.rank % 2 == 0 else None

    def serial(x):
        return circle(x) if x @ x <= 7 else np.nan

    result = ce.estimate(ce.Exact(parallel), SQUARE, **SMALL, group=group, on_error="outside")
    assert_same(result, alone(ce.Exact(serial), on_error="outside"))
    repeated = 16 * (WORLD.size > 2)
    made = WORLD.allreduce(len(calls) * (group.rank == 0))
    assert calls and result.evaluations <= made <= result.evaluations + repeated
    with raises(ce.ContourestError, "too far"):
        ce.estimate(ce.Exact(parallel), SQUARE, **SMALL, group=group)
    with raises(ce.ContourestError, "not in comm"):
        alone(circle, group=WORLD)


def a_group_times_out_together():
    def parallel(x):
        time.sleep(1000 * (x.tolist() == [0, 2]))
        return WORLD.allreduce(circle(x)) / WORLD.size

    options = SMALL | {"group": WORLD, "timeout": 1, "on_error": "skip"}
    assert ce.estimate(ce.Exact(parallel), SQUARE, **options).failures.tolist() == [[0, 2]]


def a_full_disk_on_one_rank_of_a_group_fails_no_point():
    def parallel(x):
        calls.append(x)
        if len(calls) == 3:
            raise OSError(errno.ENOSPC, "full") if WORLD.rank else ValueError("rank 1 sent no mesh")
        return circle(x)

    calls = []
    result = ce.estimate(ce.Exact(parallel), SQUARE, **SMALL, group=WORLD, on_error="outside")
    assert_same(result, alone(ce.Exact(circle), on_error="outside"))


def waiting_ranks_sleep():
    before = time.process_time()
    ce.estimate(circle, SQUARE, **SMALL, progress=lambda level: time.sleep(1))
    assert time.process_time() - before < 1  # of 2 s or more


def bluest_gives_the_same():
    def flawed(x, n, rng):
        return samples(x, n, rng) + (np.nan if x[0] > 1 else 0)

    through = ce.MonteCarlo(flawed, sampler="bluest")
    expected = alone(ce.MonteCarlo(flawed), on_error="skip")
    assert_same(ce.estimate(through, SQUARE, **SMALL, on_error="skip"), expected)
    assert_same(alone(through, on_error="skip"), expected)
    with raises(ce.ContourestError, "nan at x"):
        ce.estimate(through, SQUARE, **SMALL)


def a_stop_loses_nothing_with_groups_or_bluest():
    def slow(x, n, rng):
        time.sleep(0.01)
        return samples(x, n, rng)

    group = WORLD.Split(WORLD.rank // 2)
    ways = [(ce.MonteCarlo(slow), group)]
    ways += [(ce.MonteCarlo(slow, sampler="bluest"), None)] * bool(find_spec("bluest"))
    with tempfile.TemporaryDirectory() as folder:
        for number, (model, group) in enumerate(ways):
            options = SMALL | {"checkpoint": f"{folder}/{number}"}  # only rank 0's is used
            with raises(ce.Interrupted, ""):
                ce.estimate(model, SQUARE, **options, group=group, max_time=0.5)
            resumed = ce.estimate(ce.MonteCarlo(samples), SQUARE, **options)
            assert_same(resumed, alone(ce.MonteCarlo(samples)))


def one_rank_of_a_group_fails():
    grouping.ABORT_SECONDS = 1.0  # the other rank spins meanwhile

    def parallel(x):
        if WORLD.rank == 1:
            raise ArithmeticError("out of step")
        return WORLD.allreduce(0.0)

    ce.estimate(ce.Exact(parallel), SQUARE, **SMALL, group=WORLD)


if __name__ == "__main__":
    for scenario in sys.argv[1:]:
        globals()[scenario]()
