"""`contourest run`, `list` and `show`."""

import argparse
import json
import os
import re
import sys

import numpy as np
import pytest
from launching import FIXTURES, SUPPORT, assert_same, model
from simulators import SQUARE, circle

import contourest as ce
from contourest.cli import main
from contourest.cli.flags import add_flags, read_method, read_overrides
from contourest.execution import progress
from contourest.loading.precedence import resolve
from contourest.problem import registered_problem

CIRCLE = [model("circle"), "--bounds", "-2", "2", "-2", "2"]
SMALL = ["--levels", "2", "--base", "8"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def run(*flags):
    return main(["run", "--engine", "lattice", "--no-picture", *flags])


def summary(*flags):
    assert run(*flags, "--out", "out", "--overwrite") == 0
    with open("out/summary.json") as file:
        return json.load(file, parse_constant=pytest.fail)


def test_run_writes_a_result_a_summary_and_a_picture(capsys, tmp_path):
    assert main(["run", model("EXACT"), *SMALL, "--engine", "lattice", "--out", "a/b"]) == 0
    out, err = capsys.readouterr()
    assert sorted(os.listdir("a/b")) == [
        "evaluations.ckpt",
        "picture.png",
        "result.npz",
        "summary.json",
    ]
    assert (tmp_path / "a/b/picture.png").read_bytes().startswith(b"\x89PNG")
    result = ce.load("a/b/result.npz")
    options = {"criterion": ce.APriori(2), "base": 8, "engine": "lattice"}
    assert_same(result, ce.estimate(circle, SQUARE, **options))

    facts = json.loads((tmp_path / "a/b/summary.json").read_text())
    assert facts["volume"] == pytest.approx(np.pi, rel=0.01)
    assert facts["mismatch"] == pytest.approx((np.pi - facts["volume"]) / 16, rel=0.1)
    assert (facts["engine"], facts["seed"], facts["ranks"]) == ("lattice", 0, 1)
    assert facts["versions"]["numpy"] == np.__version__

    rows = [line.split() for line in out.splitlines()]
    assert rows[0] == ["level", "cells", "points", "work", "time"]
    for row, level in zip(rows[1:], result.history, strict=False):
        assert row[:3] == [str(level.level), f"{level.cells:,}", f"{level.points:,}"]
    assert not err

    assert main(["show", "a/b"]) == 0
    assert out.startswith(capsys.readouterr().out)
    assert main(["show", "a/b/result.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == facts


def test_show_takes_a_result_saved_from_python(capsys):
    assert main(["show", str(FIXTURES / "result-1.npz")]) == 0
    assert "seed 7" in capsys.readouterr().out


def test_print_gives_what_show_does(capsys):
    (result := ce.estimate(circle, SQUARE, engine="lattice")).save("r.npz")
    assert main(["show", "r.npz"]) == 0 and capsys.readouterr().out == f"{result}\n"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--levels 1", {"base": 8, "criterion": ce.APriori(1, uniform_levels=0, base_cost=16)}),
        ("--levels 1 --base 2", {"base": 2, "criterion": ce.APriori(1)}),
        ("--tol 0.01", {"base": None, "criterion": None}),
    ],
)
def test_the_papers_rule_takes_the_papers_constants_on_the_beam(flags, expected):
    add_flags(parser := argparse.ArgumentParser())
    args = parser.parse_args(["beam", *flags.split()])
    settings = resolve(registered_problem("beam"), read_overrides(args), read_method(args))
    assert settings.items() >= expected.items()


def test_list_names_the_problems(capsys):
    assert main(["list"]) == 0
    assert {"drop-wave", "styblinski-tang"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "bounds",
    [
        ["--bounds", "-2e0", "2", "-.5", "-1e-1"],
        ["--bounds", "-2:2", "-0.5:-0.1"],
        ["--bounds", "-2,2", "-0.5,-0.1"],
        ["--bounds=-2,2,-0.5,-0.1"],
        ["--bounds", "-2 2; \N{MINUS SIGN}0.5 -0.1"],
        ["--bounds", "[(-2, 2), (-0.5, -0.1)]"],
    ],
)
def test_bounds_as_people_type_them(bounds):
    facts = summary(model("circle"), *bounds, *SMALL, "--threshold", "-1e-2")
    assert (facts["bounds"], facts["threshold"]) == ([[-2, 2], [-0.5, -0.1]], -0.01)


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ([model("circle"), "--bounds", "2", "-2"], 2, "reversed"),
        ([model("circle"), "--bounds", "-inf", "2"], 2, "not finite"),
        ([model("circle"), "--bounds", "0", "nan"], 2, "not finite"),
        ([model("circle"), "--bounds", "0", "1", "2"], 2, "LOW HIGH"),
        ([model("circle")], 2, "needs a domain"),
        (["numpy:sin", "--bounds", "0:1", "0:1"], 1, "returned shape"),
        ([*CIRCLE, "--base", "10000000"], 2, "GB of memory"),
        ([*CIRCLE, "--levels", "30", "--uniform-levels", "30"], 2, "GB of memory"),
        ([*CIRCLE, "--levels", "2", "--tol", "0.1"], 2, "not both"),
        ([*CIRCLE, "--levels", "2", "--lipschitz", "1"], 2, "automatic rule"),
        ([*CIRCLE, "--tol", "small"], 2, "--tol"),
        ([*CIRCLE, "--workers", "0"], 2, "workers"),
        ([*CIRCLE, "--max-time", "soon"], 2, "not a time"),
        ([*CIRCLE, "--reconnects", "5"], 2, "UM-Bridge"),
        ([*CIRCLE, "--timeout", "0"], 2, "timeout"),
        ([*CIRCLE, "--mesh", "a.msh"], 2, "not both"),
        ([*CIRCLE, "--checkpoint", "."], 1, "Is a directory"),
        ([*CIRCLE, "--out", str(SUPPORT / "simulators.py")], 1, "cannot write"),
        ([model("circle"), "--mesh", "absent.msh"], 2, "absent.msh"),
        (["drop-wave", "--bounds", "0", "1"], 2, "has 2 axes"),
        (["--bounds", "0", "1", model("circle")], 2, "PROBLEM, before the flags"),
        (["dropwave"], 2, "drop-wave"),
        (["absent.py:f"], 2, "no file"),
        (["absent.module:f"], 2, "no module"),
        ([str(SUPPORT / "simulators.py")], 2, ":NAME"),
        ([model("absent")], 2, "defines no 'absent'"),
        ([model("SQUARE")], 2, "not a function"),
        ([model("DISC"), "--set", "radios=2"], 2, "it has radius"),
        ([model("DISC"), "--set", "terms=1.5"], 2, "whole number"),
        ([model("DISC"), "--set", "radius"], 2, "NAME=VALUE"),
    ],
)
def test_a_mistake_gets_one_line(capsys, flags, status, cause):
    assert run(*flags) == status
    out, err = capsys.readouterr()
    assert not out
    assert re.fullmatch(r"contourest: error: .*\n", err)
    assert cause in err


def test_the_users_own_errors_keep_their_traceback(capsys, tmp_path):
    assert run(model("half_defined"), *CIRCLE[1:]) == 1
    assert re.search(r"(?s)Traceback.*in half_defined.*failed at x = ", capsys.readouterr().err)
    (tmp_path / "broken.py").write_text("import absent_solver\n")
    assert run("broken.py:f", *CIRCLE[1:]) == 1
    assert re.search(r'(?s)broken.py", line 1.*importing broken.py', capsys.readouterr().err)


@pytest.mark.slow
def test_a_model_file_can_have_any_name_and_neighbours(tmp_path):
    (tmp_path / "my models").mkdir()
    (tmp_path / "my models/a_neighbour.py").write_text("RADIUS = 0.5\n")
    source = "from a_neighbour import RADIUS\r\nf = lambda x: x @ x - RADIUS**2\r\n"
    (tmp_path / "my models/disc.v-2.py").write_text(source, encoding="utf-8-sig")
    facts = summary("my models/disc.v-2.py:f", *CIRCLE[1:], "--pointwise", "--workers", "2")
    assert facts["volume"] == pytest.approx(np.pi / 4, rel=1e-2)


def test_an_empty_level_set_is_a_result(capsys):
    assert main(["run", *CIRCLE, "--threshold", "-5", "--engine", "lattice", "--out", "out"]) == 0
    assert "empty" in capsys.readouterr().out
    assert ce.load("out/result.npz").volume == 0
    assert os.path.exists("out/picture.png")


def test_flags_override_a_problems_settings():
    def rule(*flags):
        settings = summary(model("DISC"), *flags)["settings"]
        criterion = settings["criterion"]
        return criterion["name"], criterion.get("levels"), criterion.get("c"), settings["tol"]

    assert rule() == ("APriori", 2, 4, None)
    assert rule("--levels", "1") == ("APriori", 1, 4, None)
    assert rule("--c", "2") == ("APriori", 2, 2, None)
    assert rule("--c", "2", "--tol", "0.01") == ("APriori", None, 2, 0.01)
    assert rule("--tol", "0.01") == ("APosteriori", None, None, 0.01)
    assert summary("drop-wave-exact", "--levels", "0", "--base", "4", "6")["n_cells"] == 24


def test_set_changes_options_and_a_checkpoint_tells_them_apart(capsys):
    changes = ["--set", "radius=1.5", "--set", "label=7", "--set=rough=yes", "--set", "terms=1e2"]
    facts = summary(model("DISC"), *changes, "--checkpoint", "kept")
    assert facts["options"] == {"radius": 1.5, "label": "7", "rough": True, "terms": 100}
    assert (facts["problem"], facts["axes"]) == ("disc", ["u", "v"])
    assert facts["volume"] == pytest.approx(np.pi * 1.5**2, rel=0.01)
    assert summary(model("DISC"), *changes, "--checkpoint", "kept")["reused_work"] == facts["work"]
    assert run(model("DISC"), "--checkpoint", "kept") == 1
    assert "another run, with options" in capsys.readouterr().err
    assert run(model("EXACT"), "--checkpoint", "kept") == 1
    assert "problem 'disc' and not 'exact'" in capsys.readouterr().err


def test_out_never_silently_replaces_another_result(capsys, tmp_path):
    flags = ["line.py:f", "--bounds", "0", "1", "--out", "out", "--quiet"]
    (tmp_path / "line.py").write_text("f = lambda x: x[:, 0] - 0.5")
    assert run(*flags) == run(*flags) == 0
    assert capsys.readouterr() == ("", "")
    assert run(*flags, "--seed", "1") == 1
    assert "seed 0 and not 1" in capsys.readouterr().err

    (tmp_path / "line.py").write_text("f = lambda x: x[:, 0] - 0.25")
    assert run(*flags) == 0
    assert "result-1.npz" in capsys.readouterr().err
    volumes = [ce.load(f"out/{name}.npz").volume for name in ("result", "result-1")]
    assert volumes == pytest.approx([0.25, 0.5])
    assert run(*flags, "--seed", "1", "--overwrite") == 0


def test_a_failed_picture_does_not_lose_the_result(capsys, monkeypatch):
    monkeypatch.setattr(ce.Result, "plot", lambda *args, **options: 1 / 0)
    assert main(["run", *CIRCLE, *SMALL, "--engine", "lattice", "--out", "out"]) == 0
    assert "no picture was drawn" in capsys.readouterr().err
    assert sorted(os.listdir("out")) == ["evaluations.ckpt", "result.npz", "summary.json"]


def test_skipped_points_are_reported_even_when_quiet(capsys):
    assert run(model("half_defined"), *CIRCLE[1:], *SMALL, "--on-error", "skip", "-q") == 0
    assert re.search(r"\d+ points failed and were skipped.*no convergence", capsys.readouterr().err)


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_request_shows_progress(capsys, monkeypatch, terminal):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.2)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("PAUSE", "0.01")
    assert run(model("POINTWISE"), "--levels", "0", "--base", "6") == 0
    err = capsys.readouterr().err
    assert re.search(r"calls \d+, pass \d+% done, .* left", err)
    assert ("\r" in err) == terminal


def test_a_terminal_gets_one_live_line_and_then_the_summary(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run(*CIRCLE, "--tol", "1e-3", "--budget", "20000", "--out", "out") == 0
    out, err = capsys.readouterr()
    assert re.search(r"\rcalls 2,401 of 20,000, error about \S+ \(goal 1.0e-03\)", err)
    assert "\n" not in err and err.endswith(" \r")
    assert "total" not in out and re.search(r"^calls +2,\d\d\d$", out, re.M)
    assert main(["show", "out", "--history"]) == 0 and "total" in capsys.readouterr().out


def test_the_folder_of_a_run_loads_and_its_truth_must_be_named(capsys):
    assert summary(*CIRCLE, *SMALL)["n_cells"] == ce.load("out").n_cells
    assert main(["plot", "out", "--truth"]) == 2
    assert "--truth FILE.py:NAME" in capsys.readouterr().err


def test_names_that_do_not_fit_the_axes_are_refused_before_any_work(capsys, tmp_path):
    problem = "ce.Problem('p', lambda x: 1 / 0, [(0, 1)] * 2, axes=['u'])"
    (tmp_path / "few.py").write_text(f"import contourest as ce\nP = {problem}")
    assert run("few.py:P") == 2
    assert "one name for each" in capsys.readouterr().err
