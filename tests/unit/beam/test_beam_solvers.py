"""The two solvers against independent values and each other."""

import os
import subprocess
import sys

import numpy as np
import psutil
import pytest

import contourest as ce
from problems.beam import Beam, failure_probability, field, kernel, modulus, newton, samples

pytest.importorskip("basix", reason="the beam's elements come from Basix")
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("beam")]  # one worker compiles the solvers

BEAM = Beam()
UNIFORM = np.full((1, 200, 6), 1e7)


@pytest.fixture
def dolfinx():
    try:
        newton.require()
    except ce.ContourestError as error:
        pytest.skip(str(error))
    return newton


@pytest.fixture(params=["kernel", "dolfinx"])
def solver(request):
    return kernel if request.param == "kernel" else request.getfixturevalue("dolfinx")


def moduli(r, n, seed, beam=BEAM):
    fields = field.sample(beam, r, n, np.random.default_rng(seed))
    return modulus.at_quadrature_points(beam, r, fields)


def hinged(softness):
    """A beam whose first tenth is soft, so that it turns through a large angle."""
    soft = UNIFORM.copy()
    soft[:, :20] *= softness
    return soft


@pytest.mark.parametrize(
    ("r", "traction", "expected"),
    [(25, 100, 5.457065e-3), (50, 25, 4.813065e-3), (75, -100, 5.250331e-2)],
)
def test_uniform_beam_matches_independent_values(solver, r, traction, expected):
    found = solver.solve(BEAM, r, traction, UNIFORM)[0]
    print("uniform:", abs(found / expected - 1))
    assert found == pytest.approx(expected, rel=1e-6)


def test_kernel_agrees_with_dolfinx_on_1000_fields_over_the_box(dolfinx):
    errors = []
    samples.tally.clear()
    for i, r in enumerate(np.linspace(25, 75, 5)):
        for j, traction in enumerate([-100, -50, -7, 0, 4, 8, 50, 100]):
            shared = moduli(r, 25, [i, j])
            fast = samples.displacements(BEAM, r, traction, shared, "kernel")
            errors += list(np.abs(fast / dolfinx.solve(BEAM, r, traction, shared) - 1))
    print("kernel against DOLFINx:", np.max(errors), samples.tally)
    assert samples.tally["handed over"] <= 2
    assert np.max(errors) < 1e-6


def test_solvers_agree_on_another_beam(dolfinx):
    beam = Beam(length=2, poisson_ratio=0.2, gravity=3, cells_along=21, cells_across=3)
    shared = moduli(90, 11, 0, beam)
    np.testing.assert_allclose(
        kernel.solve(beam, 90, 9, shared), dolfinx.solve(beam, 90, 9, shared), rtol=1e-6
    )


def test_an_unloaded_beam_stays_at_rest(solver):
    assert solver.solve(Beam(gravity=0), 50, 0, UNIFORM) == pytest.approx(0, abs=1e-12)


def test_a_sample_does_not_depend_on_its_neighbours():
    batch = np.concatenate([moduli(75, 10, 4), hinged(1e-5)])[::-1]
    together = kernel.solve(BEAM, 75, -100, batch)
    assert np.isnan(together).tolist() == [True] + 10 * [False]
    alone = [kernel.solve(BEAM, 75, -100, each[None])[0] for each in batch]
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize("softness", [4e-3, 1e-3])
def test_load_stepping_rescues_what_the_kernel_and_newton_cannot(dolfinx, monkeypatch, softness):
    beam = hinged(softness)
    assert np.isnan(kernel.solve(BEAM, 75, -100, beam))
    # Nearly a rigid bar that hangs from its soft root: its tip moves by less than sqrt(2).
    assert 1 < samples.displacements(BEAM, 75, -100, beam, "kernel")[0] < 1.45
    monkeypatch.setattr(newton, "_MAX_LOAD_STEPS", 0)
    assert np.isnan(dolfinx.solve(BEAM, 75, -100, beam))


@pytest.mark.parametrize("name", ["kernel", "dolfinx"])
def test_an_unsolved_sample_is_counted_reported_and_not_safe(dolfinx, monkeypatch, name):
    def with_a_hole(beam, r, fields):
        stiff = np.repeat(UNIFORM, len(fields), axis=0)
        stiff[1] = np.nan
        return stiff

    monkeypatch.setattr(modulus, "at_quadrature_points", with_a_hole)
    with pytest.warns(RuntimeWarning, match="no solution was found for 1 of 4"):
        found = failure_probability(50, 4, samples=4, solver=name)
    assert (found.value, found.unsolved) == (0.25, 1)


def test_other_points_neither_compile_nor_leak(dolfinx, monkeypatch):
    dolfinx.solve(BEAM, 30, 1, UNIFORM)
    monkeypatch.setattr("ffcx.codegeneration.jit.compile_forms", None)
    before = psutil.Process().memory_info().rss
    for r in np.linspace(25, 75, 300):
        assert dolfinx.solve(BEAM, r, r - 40, UNIFORM) > 0
    assert psutil.Process().memory_info().rss - before < 5e6


def test_processes_share_a_cold_form_cache(dolfinx, tmp_path):
    code = "from problems.beam import Beam, newton; newton.solver(Beam())"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    both = [subprocess.Popen([sys.executable, "-c", code], env=environment) for _ in range(2)]
    assert [process.wait(300) for process in both] == [0, 0]
    assert list(tmp_path.glob("fenics/*.so"))
