"""Sampling and estimation with the real BLUEST. Run as a script, it is one MPI rank's test."""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import contourest as ce
from contourest.core.accuracy import block_moments
from contourest.execution.backends.mpi import bluest_sampler
from contourest.models.bluest import INSTALL

needs_bluest = pytest.mark.skipif(
    importlib.util.find_spec("bluest") is None, reason=f"no BLUEST: see {INSTALL}"
)


def circle(x, n, rng):
    return x @ x - 0.5 + rng.standard_normal(n)


def run(g, sampler, **arguments):
    model, rule = ce.MonteCarlo(g, sampler=sampler), ce.APriori(2, base_cost=20)
    square = [(-1, 1), (-1, 1)]
    return ce.estimate(model, square, base=4, criterion=rule, engine="lattice", **arguments)


def check_blocks(comm):
    counts, drawn = [3, 1, 40, 7] * 9 + [5], []

    def block(i):
        values = np.random.default_rng(i).standard_normal(counts[i])
        return values + {2: np.nan, 7: np.inf}.get(i, 0)

    found = bluest_sampler.share_blocks(lambda i: drawn.append(i) or block(i), counts, comm)
    np.testing.assert_array_equal(np.transpose(found), [block_moments(block(i)) for i in range(37)])
    assert np.isnan(found[0][2])
    assert len(drawn) >= 37 // comm.size
    assert sorted(comm.allreduce(drawn)) == list(range(37))
    for few in ([], [4]):  # fewer blocks than ranks
        mean, _ = bluest_sampler.share_blocks(lambda i: np.ones(4), few, comm)
        assert mean.tolist() == [1] * len(few)
    with pytest.raises(ZeroDivisionError):
        bluest_sampler.share_blocks(lambda i: np.ones(1) * (1 / (i - 1)), [1] * 4, comm)


def check_runs(comm):
    from mpi4py import MPI

    points = np.random.default_rng(0).uniform(-1, 1, (500, 2))
    built_in, real = run(circle, "mpi", seed=3, comm=MPI.COMM_SELF), bluest_sampler.require()
    calls, blue_fn = [], real.blue_fn
    real.blue_fn = lambda *args, **named: calls.append(1) or blue_fn(*args, **named)
    through_bluest = run(circle, "bluest", seed=3, comm=comm)
    assert calls
    assert through_bluest.work == built_in.work
    np.testing.assert_array_equal(through_bluest(points), built_in(points))

    def once_nan(x, n, rng, seen=[]):  # noqa: B006  # a redraw would hide it
        spoil = not x.any() and not seen
        seen += [x] * spoil
        return circle(x, n, rng) * (np.nan if spoil else 1)

    with pytest.raises(ce.ContourestError, match=r"nan at x = \[0.0, 0.0\]"):
        run(once_nan, "bluest", comm=comm)


def check_beam(comm):
    from mpi4py import MPI

    from problems.beam import failure_probability

    point = {"r": 75, "traction": 8.13, "samples": 40_000, "solver": "multifidelity"}
    alone = failure_probability(**point, comm=MPI.COMM_SELF)
    assert failure_probability(**point, sampler="bluest") == alone == failure_probability(**point)


@needs_bluest
@pytest.mark.parametrize("ranks", [1, 2])
def test_bluest_draws_each_block_once_and_gives_the_built_in_result(ranks):
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    if mpirun is None:
        pytest.skip("no mpirun")
    command = [mpirun, "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__]
    subprocess.run(command, check=True, timeout=300)


def test_a_missing_bluest_is_an_error_with_a_link(monkeypatch):
    monkeypatch.setitem(sys.modules, "bluest", None)
    with pytest.raises(ce.ContourestError, match=r"github\.com/croci/bluest"):
        run(circle, "bluest")
    with pytest.raises(ce.ContourestError, match=r"github\.com/croci/bluest"):
        ce.MultilevelBLUE(normals, [exponential, line], [1, 0.1])


def normals(x, n, rng):
    return x[0] * rng.standard_normal(n)


def exponential(x, z):
    return np.exp(z)


def parabola(x, z):
    return 3 + z + z**2 / 2


def line(x, z):
    return z


@needs_bluest
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_blue_is_unbiased_honest_and_beats_monte_carlo(unit):
    models = [lambda x, z: unit * exponential(x, z), parabola, line]
    blue = ce.MultilevelBLUE(normals, models, [100, 2, 1], pilot=300)
    values, errors = blue(np.full((40, 1), 0.3), np.full(40, 2000), np.random.default_rng(0))
    spread = values.std(ddof=1)
    assert abs(values.mean() - unit * np.exp(0.045)) < 3.5 * spread / np.sqrt(40)
    assert errors.mean() == pytest.approx(spread, rel=0.35)
    assert spread < unit * np.sqrt(np.exp(0.18) - np.exp(0.09)) / np.sqrt(2000) / 3


@needs_bluest
@pytest.mark.parametrize(("cheap", "cost"), [(line, 50), (exponential, 900)])
def test_blue_falls_back_to_the_expensive_model(cheap, cost):
    blue = ce.MultilevelBLUE(normals, [exponential, cheap], [1, 0.1])
    values, errors = blue(np.array([[0.3], [0.0]]), np.full(2, cost), np.random.default_rng(0))
    assert (errors > 0).all()
    assert (np.abs(values - [np.exp(0.045), 1]) < 3.5 * errors).all()


@needs_bluest
@pytest.mark.parametrize("limit", [0, 3.2])  # in the pilot, and only after it
def test_blue_does_not_redraw_a_nan(limit):
    models = [exponential, lambda x, z: np.where(z > limit, np.nan, z)]
    blue = ce.MultilevelBLUE(normals, models, [1, 0.01], pilot=20)
    assert np.isnan(blue(np.ones((1, 1)), np.array([2000]), np.random.default_rng(0))[0]).all()


if __name__ == "__main__":
    from mpi4py import MPI

    for check in (check_blocks, check_beam, check_runs):
        check(MPI.COMM_WORLD)
