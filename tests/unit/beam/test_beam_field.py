"""The random field and the modulus, against their closed forms. `-rP` shows the errors."""

import numpy as np
import pytest
from scipy import special, stats

import contourest as ce
from problems.beam import Beam, field, modulus
from problems.beam.mesh import Mesh

pytest.importorskip("basix", reason="the beam's elements come from Basix")
pytestmark = pytest.mark.xdist_group("beam")  # one worker compiles the solvers

BEAM = Beam()


def matern(beam, distance):
    nu = beam.smoothness
    s = np.sqrt(8 * nu) / beam.correlation_length * distance
    return 2 ** (1 - nu) / special.gamma(nu) * s**nu * special.kv(nu, s)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beam", "r"),
    [
        *((BEAM, r) for r in (25, 29, 43.5, 75)),  # the middle two have the largest cells
        (Beam(smoothness=3, correlation_length=0.2, length=2, cells_along=20), 60),
    ],
)
def test_field_is_matern_at_and_between_the_nodes(beam, r):
    mesh = field.mesh_of(beam, r)
    between = np.random.default_rng(0).uniform(mesh.nodes[0], mesh.nodes[-1], (600, 2))
    points = np.vstack([mesh.nodes, between])
    modes = mesh.interpolation(points) @ field.factor(beam, r).T.astype(float)
    covariance = modes @ modes.T
    variance = np.diag(covariance)
    distance = np.linalg.norm(points[:, None] - points, axis=-1)
    pairs = np.abs(distance / beam.correlation_length - 1.1) <= 0.9 + 1e-9
    correlation = (covariance / np.sqrt(np.outer(variance, variance)))[pairs]
    errors = np.abs(variance - 1).max(), np.abs(correlation - matern(beam, distance[pairs])).max()
    print("variance, correlation:", *errors)
    assert errors[0] < 0.03
    assert errors[1] < 0.02


@pytest.mark.slow
def test_sampled_modulus_has_its_mean_and_deviation_everywhere():
    fields = field.sample(BEAM, 25, 20000, np.random.default_rng(1))
    moduli = modulus.at_quadrature_points(BEAM, 25, fields)
    print("mean, deviation:", moduli.mean(), moduli.std())
    assert moduli.min() > 0
    assert moduli.mean() == pytest.approx(1e7, rel=0.005)
    assert moduli.std() == pytest.approx(0.75e7, rel=0.01)
    np.testing.assert_allclose(moduli.mean(axis=0), 1e7, rtol=0.025)
    np.testing.assert_allclose(moduli.std(axis=0), 0.75e7, rtol=0.04)


@pytest.mark.slow
def test_table_matches_the_gamma_quantile_in_both_tails():
    # A field that is linear in x is interpolated exactly, and sweeps the whole table.
    x = field.mesh_of(BEAM, 50).nodes[:, 0]
    shifts = np.arange(-8.9, 8, 0.37)[:, None]
    table = modulus.at_quadrature_points(BEAM, 50, shifts + x)
    z = shifts[..., None] + Mesh.of(BEAM, 50).quadrature_points[..., 0]
    gamma = stats.gamma(16 / 9, scale=1e7 * 9 / 16)
    truth = np.where(z < 0, gamma.ppf(stats.norm.cdf(z)), gamma.isf(stats.norm.sf(z)))
    print("table:", np.abs(table / truth - 1).max())
    np.testing.assert_allclose(table, truth, rtol=1e-7)


def test_cache_is_bounded_and_a_dropped_factor_comes_back_the_same(monkeypatch):
    small = Beam(correlation_length=0.5, cells_along=10)
    first = field.factor(small, 30)
    monkeypatch.setattr(field, "_factors", {})
    monkeypatch.setattr(field, "CACHE_BYTES", 3 * first.nbytes)
    for r in range(30, 40):
        field.factor(small, r)
    assert [r for _, r in field._factors] == [37, 38, 39]
    np.testing.assert_array_equal(field.factor(small, 30), first)


def test_too_fine_a_field_is_refused():
    with pytest.raises(ce.ContourestError, match="nodes"):
        field.factor(Beam(correlation_length=0.001), 25)
