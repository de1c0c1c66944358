"""No paid call is lost or repeated, whoever evaluates and however the run is resumed."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest
from kriging_runs import SQUARE, disc, kriging, sampled, wrong
from launching import FIXTURES, assert_same, model, start
from simulators import SQUARE as WIDE
from simulators import circle, samples

import contourest as ce
from contourest.cli import main
from contourest.surrogates.gaussian_process import posterior

L_SHAPE = meshio.Mesh(
    [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)],
    [("triangle", [(0, 1, 3), (1, 2, 3), (0, 3, 5), (3, 4, 5)])],
)


class Counted:
    def __init__(self, limit=np.inf):
        self.points, self.limit = [], limit

    def __call__(self, x):
        if len(self.points) >= self.limit:
            raise RuntimeError("the licence server is down")
        self.points.append(x.tolist())
        return float(disc(x))


def resumed(path, calls=np.inf, **settings):
    f = Counted(calls)
    return ce.estimate(ce.Exact(f), SQUARE, engine="lattice", checkpoint=path, **settings), f.points


def test_a_broken_run_ends_as_an_unbroken_one(tmp_path):
    expected, asked = resumed(None, tol=1e-2)
    for _ in range(3):
        with pytest.raises(ce.ContourestError, match="licence"):
            resumed(tmp_path / "c", 7, tol=1e-2)
    result, rest = resumed(tmp_path / "c", tol=1e-2)
    assert_same(result, expected)
    assert rest == asked[21:]


@pytest.mark.slow
def test_a_file_cut_anywhere_resumes_to_the_same_result(tmp_path):
    expected, whole = resumed(tmp_path / "c", budget=16)[0], (tmp_path / "c").read_bytes()
    for length in range(0, len(whole), 197):
        (tmp_path / "c").write_bytes(whole[:length])
        assert_same(resumed(tmp_path / "c", budget=16)[0], expected)


def test_other_rounding_keeps_every_point_that_was_asked(tmp_path, monkeypatch):
    asked = resumed(None, budget=25)[1]
    with pytest.raises(ce.ContourestError, match="licence"):
        resumed(tmp_path / "c", 22, budget=25)
    monkeypatch.setattr(posterior, "JITTER", 1e-9)
    assert resumed(None, budget=25)[1] != asked
    assert resumed(tmp_path / "c", budget=25)[0].points.tolist() == asked


@pytest.mark.parametrize(
    "more", [{"budget": 30}, {"budget": 10**6, "tol": 1e-2}, {"threshold": 1, "tol": 1e-2}]
)
def test_a_new_goal_uses_every_paid_call(tmp_path, more):
    first, paid = resumed(tmp_path / "c", budget=18)
    second = ce.estimate(disc, SQUARE, engine="lattice", checkpoint=tmp_path / "c", **more)
    assert second.info["reused_work"] == first.work == 18
    assert second.points[:18].tolist() == paid


@pytest.mark.slow
def test_a_looser_tol_needs_no_call(tmp_path):
    first = resumed(tmp_path / "c", tol=1e-3)[0]
    second, calls = resumed(tmp_path / "c", tol=3e-2)
    assert second.converged and not calls and second.work == first.work


def test_kriging_uses_what_the_grid_paid_for(tmp_path):
    grid = resumed(tmp_path / "c", base=1, budget=81)[0]
    result, calls = resumed(tmp_path / "c", tol=1e-3, criterion=ce.Kriging())
    assert result.converged and len(result.points) == grid.work + len(calls) < 100
    again, calls = resumed(tmp_path / "c", tol=1e-3)
    assert again.info["method"] == "kriging" and not calls


def test_format_1_is_refused_untouched_and_with_the_remedy(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-1.ckpt", tmp_path)
    with pytest.raises(ce.ContourestError, match=r"format 1.*as data"):
        kriging(sampled(circle, 1), WIDE, seed=7, checkpoint=path)
    assert (tmp_path / "checkpoint-1.ckpt").read_bytes() == (
        FIXTURES / "checkpoint-1.ckpt"
    ).read_bytes()


def test_format_2_resumes_and_loads(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-2.ckpt", tmp_path)
    stored = ce.load(FIXTURES / "result-2.npz")
    with ce.AskTell(SQUARE, budget=40, on_error="skip", engine="lattice", checkpoint=path) as study:
        assert len(study.ask()) == 3
        np.testing.assert_array_equal(study.result().values, stored.values)
    known = np.isfinite(stored.values)
    np.testing.assert_allclose(stored(stored.points[known]), disc(stored.points[known]), atol=1e-3)
    assert len(stored.failures) == 1 and wrong(stored, disc) < 0.03


def test_an_executor_changes_nothing():
    with ThreadPoolExecutor(3) as pool:
        shared = kriging(sampled(disc, 0.3), budget=600, executor=pool)
    assert_same(shared, kriging(sampled(disc, 0.3), budget=600))


@pytest.mark.slow
def test_two_ranks_change_nothing(tmp_path):
    flags = "--criterion", "kriging", "--budget", 2000, "--no-picture", "--out", tmp_path
    done = start(model("SAMPLES"), *flags, ranks=2).finish()
    assert "Kriging, lattice engine" in done.stdout, done.stderr
    assert_same(ce.load(tmp_path), kriging(ce.MonteCarlo(samples), WIDE, budget=2000))


def test_a_lower_budget_pays_for_nothing_new(tmp_path):
    kriging(sampled(disc, 0.3), budget=600, checkpoint=tmp_path / "c")
    less = kriging(sampled(disc, 0.3), budget=301, checkpoint=tmp_path / "c")
    assert 200 < less.info["reused_work"] == less.work <= 301


def test_a_grids_result_of_format_1_is_set_aside_by_the_same_command(tmp_path):
    folder = shutil.copytree(FIXTURES / "66844fb" / "pointwise-command", tmp_path / "out")
    flags = ["--bounds", "-2", "2", "--pointwise", "--tol", "0.05", "--engine", "lattice"]
    assert main(["run", model("circle_1d"), *flags, "--out", str(folder), "--no-picture"]) == 0
    assert ce.load(folder).info["method"] == "kriging"
    assert ce.load(folder / "result-1.npz").evaluations == 193


def test_a_function_of_one_point_gets_kriging_on_a_mesh_unless_the_grid_began(tmp_path):
    def run(**settings):
        return ce.estimate(ce.Exact(disc), L_SHAPE, tol=1e-2, engine="lattice", **settings)

    assert run().info["method"] == "kriging" and run().work < 100
    grid = run(criterion=ce.APosteriori(), checkpoint=tmp_path / "c")
    resumed = run(checkpoint=tmp_path / "c")
    assert resumed.info["method"] == "grid" and resumed.info["reused_work"] == grid.work


def test_a_study_of_a_mesh_that_was_only_opened_stays_with_kriging(tmp_path):
    ce.AskTell(L_SHAPE, checkpoint=tmp_path / "c").close()
    with ce.AskTell(L_SHAPE, checkpoint=tmp_path / "c") as study:
        assert len(study.ask()) == 10
