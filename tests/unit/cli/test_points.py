"""`show --at`, and points that are given by name."""

import numpy as np
import pytest
from scipy.stats import qmc

import contourest as ce
from contourest.cli import main

DOMAIN = {"u": ce.Axis(0, 1, unit="m"), "held": (3, 3), "v": ce.Axis(1, 100, log=True)}


def plate(x):
    """It fails in a corner that is far outside its limits."""
    u, _, v = x
    return {"heat": np.nan if u > 0.8 and v > 30 else u + np.log10(v) / 4, "loss": 2 * u}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    limits = {"heat": (None, 0.5), "loss": (None, 1.7)}
    u, v = qmc.Halton(2, rng=0).random(60).T
    given = np.column_stack([u, np.full(60, 3), 100**v])
    outputs = {name: np.array([plate(x)[name] for x in given]) for name in limits}
    options = {"limits": limits, "on_error": "outside", "engine": "lattice", "budget": 0}
    result = ce.estimate(ce.Exact(plate), DOMAIN, data=(given, outputs), **options)
    result.save((path := tmp_path_factory.mktemp("plate")) / "result.npz")
    return path


@pytest.mark.parametrize(
    ("at", "words"),
    [
        ("u=0.1 v=10", ["almost certainly inside the region", "heat about 0.35", "loss about 0.2"]),
        ("u=0.5 --at v=10 held=3", ["almost certainly outside the region", "heat about 0.75"]),
        ("u=0.95 v=90", ["outside the region", "none, as the model likely fails"]),
        ("u=2 v=10", ["unknown, as this point is outside the domain"]),
    ],
)
def test_show_answers_for_one_point(folder, capsys, at, words):
    assert main(["show", str(folder), "--at", *at.split()]) == 0
    printed = capsys.readouterr().out
    assert all(each in printed for each in words), printed


def test_show_gives_the_probability_of_a_point_near_the_boundary(tmp_path, capsys):
    x = np.linspace(0, 1, 12)[:, None]
    data = x, x[:, 0] - 0.5 + 0.1 * np.cos(40 * x[:, 0]), 0.1
    result = ce.estimate(ce.Exact(np.sum), {"u": (0, 1)}, data=data, budget=0, engine="lattice")
    result.save(tmp_path / "result.npz")
    u = np.linspace(0, 1, 2001)
    for chance, words in ((0.6, "in doubt, but more likely inside"), (0.1, " likely outside")):
        at = u[np.abs(result.probability_inside(u[:, None]) - chance).argmin()]
        assert main(["show", str(tmp_path), "--at", f"u={at}"]) == 0
        said = f"{words} the region (a probability of {max(chance, 1 - chance):.0%})"
        assert said in capsys.readouterr().out


@pytest.mark.parametrize(("at", "cause"), [("u=1", "value of v"), ("w=1", "one of u, held, v")])
def test_a_point_must_name_every_axis(folder, capsys, at, cause):
    assert main(["show", str(folder), "--at", at]) == 2
    assert cause in capsys.readouterr().err


def test_points_by_name_are_those_in_order(folder):
    result = ce.load(folder)
    named = {"v": [2, 50], "u": 0.2, "held": 3}
    assert np.array_equal(result(named), result([[0.2, 3, 2], [0.2, 3, 50]]))
    assert result.contains(named).tolist() == [True, False]
    with pytest.raises(ce.ContourestError, match="need a value of 'held'"):
        result.band({"u": 0, "v": 1})
    with pytest.raises(ce.ContourestError, match="no axis is named 'w'; there are u, held, v"):
        result.plot(at={"w": 0})


def test_where_the_model_fails_no_value_is_made_up_and_a_sure_side_stays_sure(folder):
    result = ce.load(folder)
    assert np.isnan(result([0.95, 3, 90])).all()
    across_the_edge = {"u": np.linspace(0.6, 1, 50), "held": 3, "v": 60}
    assert not result.band(across_the_edge)[1].any()


def test_a_folder_with_no_result_points_to_the_checkpoint(tmp_path, capsys):
    assert main(["show", str(tmp_path)]) == 1
    assert "name the run's checkpoint" in capsys.readouterr().err


@pytest.mark.parametrize("criterion", [ce.Kriging(), ce.APosteriori()])
@pytest.mark.filterwarnings("ignore:the first")
def test_where_nothing_is_known_no_side_is_claimed(criterion, tmp_path, capsys):
    options = {"on_error": "skip", "criterion": criterion, "budget": 30, "engine": "lattice"}
    ce.estimate(lambda x: np.nan * x[:, 0], [(0, 1)], **options).save(path := tmp_path / "r.npz")
    assert main(["show", str(path), "--at", "x=0.3"]) == 0
    assert capsys.readouterr().out.split()[:2] == ["answer", "unknown,"]
