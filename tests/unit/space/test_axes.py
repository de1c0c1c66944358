"""Named, logarithmic, periodic and fixed axes, under both methods."""

import csv

import meshio
import numpy as np
import pytest
from questions import Counted
from scipy import stats

import contourest as ce
from contourest.space.reading import read_domain

METHODS = pytest.mark.parametrize(
    "method", [ce.Kriging(), ce.APosteriori()], ids=["kriging", "grid"]
)
DECADES = {"r": ce.Axis(1, 1e4, log=True, unit="ohm"), "t": (3, 3), "c": ce.Axis(1, 1e4, log=True)}


def run(f, domain, method, **options):
    return ce.estimate(f, domain, criterion=method, engine="lattice", **options)


def product(x):
    """At most 0 where r c <= 1e4: half of the square of logarithms."""
    assert (x[:, 1] == 3).all()
    assert ((x[:, ::2] >= 1) & (x[:, ::2] <= 1e4)).all()
    return np.log(x[:, 0] * x[:, 2] / 1e4)


@METHODS
@pytest.mark.slow
def test_log_and_fixed_axes_give_answers_in_the_users_units(method, tmp_path):
    run(product, DECADES, method, tol=1e-3).save(tmp_path / "r.npz")
    result = ce.load(tmp_path / "r.npz")
    assert result.converged
    assert result.bounds.tolist() == [[1, 1e4], [3, 3], [1, 1e4]]
    assert result.probability() == pytest.approx(0.5, rel=2e-3)
    assert result.volume == pytest.approx(1e4 * np.log(1e4) - 9999, rel=0.01)
    assert ce.mismatch(result, product) < 1e-3
    assert product(result.points) == pytest.approx(result.values, abs=1e-9)
    assert result.contains([[10, 3, 10], [1e3, 3, 1e3], [10, 4, 10], [-1, 3, 10]]).tolist() == [
        *(True, False, False, False)
    ]
    assert np.abs(product(result.contour().points)).max() < 0.01
    # The logarithm of r c is then normal, and 1e4 lies two deviations above its median.
    law = stats.lognorm(0.5, scale=100 * np.exp(-(0.5**0.5)))
    assert result.probability([law, None, law]) == pytest.approx(stats.norm.cdf(2), rel=1e-3)

    result.export(tmp_path / "c.csv")
    header, *rows = csv.reader((tmp_path / "c.csv").read_text().splitlines())
    assert header == ["curve", "r (ohm)", "t", "c"]
    assert np.abs(product(np.array(rows, float)[:, 1:])).max() < 0.01
    result.export(tmp_path / "g.vtu", "grid")
    grid = meshio.read(tmp_path / "g.vtu")
    assert grid.point_data["value"] == pytest.approx(product(grid.points), abs=0.01)
    (ax,) = result.plot().axes
    assert (ax.get_xscale(), ax.get_xlabel(), ax.get_xlim()) == ("log", "r (ohm)", (1, 1e4))


def patch_on_seam(x):
    return 0.5 - np.cos(np.radians(x[:, 0] - 10)) + (x[:, 1:] ** 2).sum(axis=1)


@METHODS
@pytest.mark.parametrize("others", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_region_across_a_seam_is_one_component(method, others):
    domain = [ce.Axis(0, 360, periodic=True), *[(-1, 1)] * others]
    result = run(patch_on_seam, domain, method, tol=1e-2)
    contour = result.contour()
    assert len(contour.components()) == 1
    assert result.contains([[-20] + [0] * others, [700] + [0] * others]).all()
    if others == 1:
        (curve,) = contour.components()[0].polylines()
        assert curve[0] == pytest.approx(curve[-1])
        assert np.ptp(curve[:, 0]) == pytest.approx(120, rel=0.02)
        flat = run(patch_on_seam, [(0, 360), (-1, 1)], method, tol=1e-2)
        assert len(flat.contour().components()) == 2


def test_a_belt_has_two_edges_that_each_go_once_around():
    def belt(x):
        return (x[:, 1] - np.sin(x[:, 0]) / 3) ** 2 - 0.1

    result = run(belt, [ce.Axis(0, 2 * np.pi, periodic=True), (-1, 1)], ce.Kriging(), tol=1e-2)
    turns = np.array([line[-1] - line[0] for line in result.contour().polylines()])
    assert np.abs(turns) == pytest.approx(np.array([[2 * np.pi, 0]] * 2))


@METHODS
def test_a_checkpoint_knows_its_axes_and_serves_as_data(method, tmp_path):
    model, path = Counted(product), tmp_path / "c.ckpt"
    first = run(model, DECADES, method, tol=1e-2, checkpoint=path)
    again = run(model, DECADES, method, tol=1e-2, checkpoint=path)
    assert model.calls == first.evaluations
    assert np.array_equal(again.points, first.points)
    for other in (DECADES | {"r": (1, 1e4)}, {name: DECADES[name] for name in "ctr"}):
        with pytest.raises(ce.ContourestError, match="is of another run"):
            run(model, other, method, checkpoint=path)
    if isinstance(method, ce.Kriging):
        wider = DECADES | {"r": ce.Axis(0.5, 2e4, log=True)}
        assert run(model, wider, method, data=path, budget=0).probability() == pytest.approx(
            0.5, 0.01
        )


def test_questions_and_added_points_are_in_the_users_units(tmp_path):
    own = np.array([[20.0, 3, 30], [2e3, 3, 7]])
    for _ in range(2):  # the second time, all comes from the checkpoint
        with ce.AskTell(DECADES, tol=1e-2, engine="lattice", checkpoint=tmp_path / "c") as study:
            study.add(own, product(own))
            while not study.done:
                questions = study.ask()
                study.tell(questions.id, product(questions.x))
        assert study.result().points[:2] == pytest.approx(own)
        assert len(study.result().points) == study.result().evaluations + 2


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3e5, 2),
        stats.lognorm(2),
        stats.gumbel_r(1300, 270),
        stats.uniform(70, 10),
        stats.triang(0.3),
        stats.t(3),
        stats.gamma(0.5),
        stats.Normal(mu=1, sigma=2),
    ],
)
def test_a_distributions_axis_follows_its_cdf(law):
    space, u = read_domain([law], None).space, np.random.default_rng(0).uniform(-5, 5, (500, 1))
    x = space.to_user(u)
    assert stats.norm.ppf(law.cdf(x)) == pytest.approx(u, abs=1e-5)
    assert space.to_working(x) == pytest.approx(u, abs=1e-6)


Z = stats.norm()


@pytest.mark.parametrize(
    ("domain", "cause"),
    [
        (lambda: [ce.Axis(0, 1, log=True)], "positive bounds"),
        (lambda: [ce.Axis(-1, 1, log=True)], "positive bounds"),
        (lambda: [ce.Axis(2, 1)], "reversed"),
        (lambda: {"a": (0, 1), "b": (2, 1)}, "axis 'b' are reversed"),
        (lambda: {"a": 0, "b": 1}, "give its value twice"),
        (lambda: [ce.Axis(1, 2, log=True, periodic=True)], "neither"),
        (lambda: [(1, 1), (2, 2)], "every axis is fixed"),
        (lambda: {"n": stats.poisson(3)}, "axis 'n' .* is discrete"),
        (lambda: [stats.norm(0, -1)], "valid parameters"),
        (lambda: [stats.multivariate_normal([0, 0])], "of one variable"),
        (lambda: ce.Correlated([Z, Z], [[1, 0.5], [0.4, 1]]), "not symmetric"),
        (lambda: ce.Correlated([Z, Z], [[4, 1], [1, 1]]), "1 on its diagonal"),
        (lambda: ce.Correlated([Z, Z], [[1, 1.2], [1.2, 1]]), "not positive definite"),
        (lambda: ce.Correlated([Z, Z], np.eye(3)), "2 by 2"),
        (lambda: ce.Correlated([Z, (0, 1)], np.eye(2)), "no intervals"),
    ],
)
def test_a_wrong_axis_is_refused_in_one_line_before_any_call(domain, cause):
    model = Counted(lambda x: x[:, 0])
    with pytest.raises(ce.ContourestError, match=cause) as error:
        ce.estimate(model, domain())
    assert "\n" not in str(error.value)
    assert model.calls == 0
