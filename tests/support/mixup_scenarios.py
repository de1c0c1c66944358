"""Run by test_ranks.py under mpirun: models and studies that differ between ranks, or span them."""

import os
import shutil
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest import TestCase

import numpy as np
from launching import assert_same, stored_rows
from mpi4py import MPI

import contourest as ce

raises = TestCase().assertRaisesRegex
WORLD = MPI.COMM_WORLD
RANK, LINE = WORLD.rank, [(0.0, 2.0)]
SMALL = {"criterion": ce.APriori(1), "base": 4, "engine": "lattice"}


@contextmanager
def refused(remedy):
    """With nothing stored."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with raises(ce.ContourestError, remedy):
            yield SMALL | {"checkpoint": Path(folder, "c")}
        assert not stored_rows(Path(folder, "c"))


def run_together(f, truth):
    with warnings.catch_warnings(record=True, action="always") as said:
        result = ce.estimate(ce.Exact(f), LINE, **SMALL)
    assert sum("MPI.COMM_SELF" in str(each.message) for each in said) == (RANK == 0)
    np.testing.assert_allclose(result.values, truth(result.points[:, 0]), atol=1e-9)


def shifted(x, by):
    return x[0] - by


class Shifted:
    def __init__(self, by):
        self.by = np.array([by])

    def __call__(self, x):
        return x[0] - self.by[0]


def sweeps_are_refused():
    os.environ["SHIFT"] = str(RANK)
    for f in [
        lambda x: x[0] - RANK,
        lambda x: x[0] - MPI.COMM_WORLD.rank,
        lambda x: x[0] - float(os.environ["SHIFT"]),
        lambda x: max(x[0] - 1.2, 0) * RANK,  # the same at most points
        partial(shifted, by=1 + RANK / 100),
        Shifted(RANK),
        [np.sin, np.cos][RANK],
        [lambda x: np.sin(x[0]), lambda x: np.cos(x[0])][RANK],
        np.array([1.0 + RANK]).dot,
    ]:
        with refused("models differ.*comm=MPI.COMM_SELF") as options:
            ce.estimate(ce.Exact(f), LINE, **options)
    with refused("models differ") as options:
        ce.estimate(ce.MonteCarlo(lambda x, n, rng: RANK + rng.random(n)), LINE, **options)
    with refused("models differ") as options:
        ce.estimate(ce.Exact(Shifted(RANK / 2 - 101_325)), LINE, threshold=101_326, **options)
    with raises(ce.ContourestError, "models differ"):
        finest = ce.Hierarchy(lambda x, level: x[0] - 1 + level * RANK / 10, [1, 4])
        ce.estimate(finest, LINE, engine="lattice")
    with refused("differ in their model") as options:
        ce.estimate(ce.Hierarchy(shifted, [1, 4 + RANK]), LINE, checkpoint=options["checkpoint"])
    with refused("differ in their on_error") as options:
        ce.estimate(np.sin, LINE, on_error=["inside", "outside"][RANK], **options)
    with warnings.catch_warnings(action="error"), raises(UserWarning, "its values are wrong"):
        ce.estimate(lambda x: WORLD.allreduce(x), LINE, comm=MPI.COMM_SELF)
    with refused("differ in their threshold") as options:
        ce.estimate(np.sin, LINE, threshold=RANK, **options)
    with refused("differ in their domain") as options:
        ce.estimate(np.sin, {"t": ce.Axis(0, 1 + RANK)}, **options)
    own = ce.estimate(ce.Exact(Shifted(RANK)), LINE, comm=MPI.COMM_SELF, **SMALL)
    assert abs(own.volume - RANK) < 1e-9


def harmless_differences_pass():
    def logs_its_rank(x):
        comm = MPI.COMM_WORLD
        return x[0] - len(f"{comm.rank} of {comm.Get_size()}") / 6

    expected = ce.estimate(ce.Exact(Shifted(1.0)), LINE, comm=MPI.COMM_SELF, **SMALL)
    folder, settings = WORLD.bcast(tempfile.mkdtemp() if RANK == 0 else None), {"comm": WORLD}

    def makes_a_folder(x):
        os.mkdir(f"{folder}/{x}")
        return x[0] - 1 + 0 * settings["comm"].rank

    def solve(x, comm=WORLD):
        return comm.allreduce(x[0] - 1)

    class Solver:
        comm = MPI.COMM_SELF

        def __call__(self, x):
            return self.comm.allreduce(x[0] - 1)

        def report(self):
            WORLD.barrier()

    overridden = lambda x: solve(x, MPI.COMM_SELF), partial(solve, comm=MPI.COMM_SELF)
    for f in (logs_its_rank, makes_a_folder, *overridden, Solver()):
        with warnings.catch_warnings(action="error"):
            assert_same(ce.estimate(ce.Exact(f), LINE, **SMALL), expected)
    shutil.rmtree(folder, ignore_errors=True)
    rng = np.random.default_rng(RANK)
    with warnings.catch_warnings(record=True, action="always") as said:
        ce.estimate(ce.Exact(lambda x: x[0] - rng.random()), LINE, **SMALL)
    assert sum("taken for noise" in str(each.message) for each in said) == (RANK == 0)


def collective_models_are_called_together():
    def imports_it(x):
        from mpi4py.MPI import COMM_WORLD as everyone

        return everyone.allreduce(x[0]) - 1

    def adds(x, comm=WORLD):
        return comm.reduce(x[0] - 0.5)

    for f in [lambda x: WORLD.allreduce(x[0]) - 1, imports_it, adds, partial(adds, comm=WORLD)]:
        run_together(f, lambda x: 2 * x - 1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lazy").mkdir()
        Path(folder, "lazy", "__init__.py").write_text("from .fe import solve")
        code = "from mpi4py import MPI\ndef solve(x): return MPI.COMM_WORLD.allreduce(x[0]) - 1"
        Path(folder, "lazy", "fe.py").write_text(code)
        sys.path.append(folder)

        def imports_a_package(x):
            from lazy import solve

            return solve(x)

        run_together(imports_a_package, lambda x: 2 * x - 1)
    held = {"table": [[k] for k in range(60_000)], "module": sys.modules["lazy.fe"]}
    run_together(lambda x: held["module"].solve(x), lambda x: 2 * x - 1)
    with refused("ranks returned different values.*allreduce") as options:
        ce.estimate(ce.Exact(lambda x: WORLD.scan(x[0] + 1)), LINE, **options)


def dolfinx_models_as_the_tutorials_write_them():
    import ufl
    from dolfinx import fem, mesh

    def integral(square, weight):
        return fem.form(weight * ufl.SpatialCoordinate(square)[0] ** 2 * ufl.dx(square))

    square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
    weight = fem.Constant(square, 1.0)
    form = integral(square, weight)

    def with_a_global_mesh(x):
        weight.value = x[0]
        return square.comm.allreduce(fem.assemble_scalar(form)) - 0.2

    def with_its_own_mesh(x):
        own = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
        return own.comm.allreduce(fem.assemble_scalar(integral(own, fem.Constant(own, x[0])))) - 0.2

    for f in (with_a_global_mesh, with_its_own_mesh):
        run_together(f, lambda x: x / 3 - 0.2)
    with refused("allreduce") as options:
        ce.estimate(ce.Exact(lambda x: fem.assemble_scalar(form) - x[0]), LINE, **options)
    serial = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    swept = integral(serial, fem.Constant(serial, 1.0 + RANK))
    with refused("models differ") as options:
        ce.estimate(ce.Exact(lambda x: fem.assemble_scalar(swept) - x[0]), LINE, **options)


def every_rank_gets_the_result_so_far():
    with raises(ce.ContourestError, "nan") as caught:
        ce.estimate(ce.Exact(lambda x: np.nan if x[0] == 0.25 else x[0] - 0.3), LINE, **SMALL)
    assert len(set(WORLD.allgather(len(caught.exception.result.points)))) == 1


def asynchronous_ranks_wait_for_no_slow_call():
    def f(x):
        calls.append(x)
        time.sleep(1000 * (RANK == 2 and len(calls) > 6))  # the trial takes fewer
        return x[0] ** 2 - 1

    calls, criterion = [], ce.Kriging(8, asynchronous=True)
    result = ce.estimate(ce.Exact(f), LINE, criterion=criterion, engine="lattice", tol=3e-2)
    assert result.converged and abs(result.volume - 1) < 1e-3
    assert RANK != 2 or len(calls) == 7


def a_level_that_is_checked_late_loses_no_call_under_way():
    def solve(x, level):
        time.sleep(0.05 * MPI.COMM_WORLD.rank)
        return x[0] ** 2 - 1 + 0.1 * x[0] * (2 - level)

    options = {"criterion": ce.Kriging(asynchronous=True), "engine": "lattice", "budget": 120}
    result = ce.estimate(ce.Hierarchy(solve, [1, 4, 16]), LINE, **options)
    assert abs(result.volume - 1) < 2e-2


if __name__ == "__main__":
    for scenario in sys.argv[1:]:
        globals()[scenario]()
