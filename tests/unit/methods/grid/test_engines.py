"""PyMFEM and DOLFINx against NumPy."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from launching import assert_same
from small_meshes import cubes

import contourest as ce
from contourest.result import approximation_of
from problems.analytic import GaussianNoise

needs_fem = pytest.mark.skipif(
    not (find_spec("mfem") and find_spec("dolfinx")), reason="PyMFEM or DOLFINx is not installed"
)


def lopsided(x):
    return np.sin(3 * x @ np.arange(1, x.shape[1] + 1) / x.shape[1]) + 0.5 * x[:, 0] - 0.3


@pytest.mark.slow
@needs_fem
@pytest.mark.parametrize(
    ("dim", "degree"), [(1, 1), (1, 4), (2, 1), (2, 2), (2, 3), (2, 4), (3, 1), (3, 3)]
)
@pytest.mark.parametrize(
    "rule", [{"criterion": ce.APriori(2, c=0.1)}, {"tol": 5e-3}], ids=["paper", "automatic"]
)
def test_both_engines_give_the_same_cells_values_and_error(dim, degree, rule):
    bounds, model = [(-1, 2), (0, 1), (-1, 0)][:dim], ce.Estimator(GaussianNoise(lopsided, 0.1))
    fem, lattice = (
        ce.estimate(model, bounds, base=[3, 2, 1][:dim], degree=degree, engine=engine, **rule)
        for engine in ("fem", "lattice")
    )
    assert (fem.info["engine"], lattice.info["engine"]) == ("fem", "lattice")
    for name in ("root", "level", "index"):
        assert np.array_equal(
            getattr(approximation_of(fem).cells, name),
            getattr(approximation_of(lattice).cells, name),
        )
    assert np.array_equal(
        approximation_of(fem).values[approximation_of(fem).ids],
        approximation_of(lattice).values[approximation_of(lattice).ids],
    )
    assert fem.work == lattice.work

    def shifted(x):  # so that there is a mismatch to compare
        return lopsided(x) - 0.1

    error = ce.mismatch(lattice, shifted, samples=32)
    assert ce.mismatch(fem, shifted, samples=32) == pytest.approx(error, rel=1e-9)
    assert error > 0


@pytest.mark.slow
@needs_fem
@pytest.mark.parametrize(("dim", "shape"), [(2, "triangle"), (2, "quad"), (3, "wedge")])
@pytest.mark.parametrize("rule", [{"criterion": ce.APriori(1)}, {"tol": 5e-3}])
def test_both_engines_agree_on_a_mesh(dim, shape, rule):
    mesh, model = cubes(dim, 2, shape, jitter=0.3), ce.Estimator(GaussianNoise(lopsided, 0.01))
    assert_same(*(ce.estimate(model, mesh, engine=name, **rule) for name in ("fem", "lattice")))


@needs_fem
def test_fem_follows_a_jump_to_the_limit_of_floating_point():
    result = ce.estimate(lambda x: np.sign(x[:, 0] - 1 / np.e), [(0, 1)], tol=1e-12, engine="fem")
    assert result.volume == pytest.approx(1 / np.e, abs=1e-12)


@needs_fem
def test_fem_is_the_default_up_to_three_axes():
    for dim, engine in [(3, "fem"), (4, "lattice")]:
        result = ce.estimate(lopsided, [(0, 1)] * dim, criterion=ce.APriori(0), base=1)
        assert result.info["engine"] == engine


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_without_the_libraries_the_lattice_runs_and_fem_says_what_is_missing():
    done = python(
        "import sys; sys.modules['mfem'] = None; import contourest as ce\n"
        "print(ce.estimate(lambda x: x[:, 0], [(-1, 1)]).info['engine'])\n"
        "from meshio import Mesh; m = Mesh([(0, 0), (2, 0), (0, 2)], [('triangle', [(0, 1, 2)])])\n"
        "print(round(ce.estimate(lambda x: x[:, 0] - 1, m).volume, 4))\n"
        "ce.estimate(lambda x: x[:, 0], [(-1, 1)], engine='fem')"
    )
    assert done.stdout == "lattice\n1.5\n"
    assert "ContourestError: the fem engine needs PyMFEM and DOLFINx (mfem" in done.stderr


def test_importing_loads_nothing_heavy():
    loaded = set(python("import sys, contourest; print(*sys.modules)").stdout.split())
    assert "contourest" in loaded
    assert not loaded & {"mpi4py", "mfem", "dolfinx", "matplotlib", "numba", "scipy", "meshio"}


@pytest.mark.slow
@needs_fem
def test_the_error_integral_survives_a_killed_compile_and_a_missing_compiler(tmp_path, monkeypatch):
    def error():
        return ce.mismatch(result, lambda x: x[:, 0] - 0.25, samples=8)

    result = ce.estimate(lambda x: x[:, 0], [(-1, 1)], degree=1, base=2, engine="fem")
    # DOLFINx has read XDG_CACHE_HOME by now. It looks in the cache afresh for each integral.
    options = sys.modules["dolfinx.jit"].DOLFINX_DEFAULT_JIT_OPTIONS
    monkeypatch.setitem(options, "cache_dir", (tmp_path, ""))
    assert error() == pytest.approx(0.125)
    (finished,) = tmp_path.glob("*.c.cached")
    finished.unlink()
    assert error() == pytest.approx(0.125)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert error() == pytest.approx(0.125)


@pytest.mark.slow
def test_kriging_loads_no_fem_library_until_it_draws():
    pytest.importorskip("mfem")
    code = (
        "import sys, contourest as ce\n"
        "result = ce.estimate(ce.Exact(lambda x: x @ x - 1), [(0, 1)] * 2, tol=0.1)\n"
        "def loaded(): return sorted({'dolfinx', 'mfem', 'petsc4py'} & sys.modules.keys())\n"
        "result.contains([0.5, 0.5]); print(result.info['engine'], loaded())\n"
        "result.contour(); print(loaded())"
    )
    before, after = python(code).stdout.splitlines()
    assert before == "fem []" and "mfem" in after and "dolfinx" in after
