"""A checkpoint notices when it is resumed with another function."""

import importlib
import json
import linecache
import multiprocessing
import shutil
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pytest
from executors import started
from launching import start
from simulators import SQUARE

import contourest as ce
from contourest.cli import main

RADIUS, CALLS = 1, 0


def disc(x, radius=1):
    return x @ x - radius**2


def band(x):
    return x[0] ** 2 - 1


def of_globals(x):
    global CALLS
    CALLS += 1
    return disc(x, RADIUS)


@pytest.fixture
def run(tmp_path):
    options = {"budget": 6, "engine": "lattice", "checkpoint": tmp_path / "c"}
    return lambda f: ce.estimate(ce.Exact(f), SQUARE, **options)


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (lambda k: (disc, band)[k - 1], r"from disc on line \d+ to band on line"),
        (lambda r: lambda x: disc(x, r), "r has changed from 1 to 2"),
        (lambda r: lambda x, size=r: disc(x, size), "size has changed from 1 to 2"),
        (lambda r: partial(disc, radius=r), "radius has changed from 1 to 2"),
    ],
)
def test_another_function_of_the_same_file_gets_a_warning(run, make, change):
    with warnings.catch_warnings(action="error"):
        run(make(1))
        assert run(make(1)).info["reused_work"] == 6
    with pytest.warns(UserWarning, match=change):
        run(make(2))


def test_a_global_counts_unless_the_function_assigns_it(run, monkeypatch):
    with warnings.catch_warnings(action="error"):
        run(of_globals)
        run(of_globals)
    monkeypatch.setitem(globals(), "RADIUS", 0.5)
    with pytest.warns(UserWarning, match=r"RADIUS has changed from 1 to 0\.5"):
        run(of_globals)


def test_an_edited_cell_of_a_notebook_gets_a_warning(run, monkeypatch):
    def cell(name, text):
        monkeypatch.setitem(linecache.cache, name, (len(text), None, [text], name))
        return eval(compile(text, name, "eval"))

    with warnings.catch_warnings(action="error"):
        run(cell("<cell 1>", "lambda x: x[0]"))
        run(cell("<cell 2>", "lambda x: x[0]"))
    with pytest.warns(UserWarning, match="the cell that defines the model has changed"):
        run(cell("<cell 3>", "lambda x: x[1]"))


LINE = {"domain": [(0, 1)], "criterion": ce.APriori(0), "base": 4, "engine": "lattice"}
MODELS = {
    "at the top": "from helper import shift\ndef f(x): return x[0] - shift()",
    "a number": "from helper import SHIFT\ndef f(x): return x[0] - [SHIFT][0] * 1",
    "lazily": "def f(x):\n    import helper\n    return x[0] - helper.shift()",
    "through a package": "def f(x):\n    from parts import outer\n    return x[0] - outer.shift()",
    "by name": "import importlib\ndef f(x): return x[0] - importlib.import_module('helper').SHIFT",
    "by a script": (
        "import subprocess, sys\n"
        "def f(x): return x[0] - float(subprocess.check_output([sys.executable, 'script.py']))"
    ),
}


def helper(shift):
    return f"SHIFT = {shift}\ndef shift(): return SHIFT\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Makes a folder of modules. Returns what imports its model as a new process would."""
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "__init__.py").touch()
    (tmp_path / "parts" / "outer.py").write_text("from .inner import shift")
    (tmp_path / "parts" / "inner.py").write_text("from helper import shift")
    (tmp_path / "script.py").write_text("import helper; print(helper.SHIFT)")
    (tmp_path / "helper.py").write_text(helper(0.3))
    (tmp_path / "plots.py").write_text("import helper")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def forget():
        for name in ("own_model", "helper", "parts", "parts.outer", "parts.inner"):
            sys.modules.pop(name, None)

    def fresh(text):
        forget()
        (tmp_path / "own_model.py").write_text(text)
        importlib.invalidate_caches()
        return ce.Exact(importlib.import_module("own_model").f)

    yield fresh
    forget()


@pytest.mark.parametrize("how", MODELS)
def test_an_edited_helper_gets_a_warning_and_an_unused_file_none(study, tmp_path, how):
    with warnings.catch_warnings(action="error"):
        ce.estimate(study(MODELS[how]), **LINE, checkpoint="c")
        (tmp_path / "plots.py").write_text("import helper, math")
        assert "warnings" not in ce.estimate(study(MODELS[how]), **LINE, checkpoint="c").info
    (tmp_path / "helper.py").write_text(helper(0.6))
    with pytest.warns(ce.ContourestWarning, match=r"^helper\.py has changed"):
        ce.estimate(study(MODELS[how]), **LINE, checkpoint="c")


def test_a_study_that_is_moved_gets_no_warning(study, tmp_path, tmp_path_factory, monkeypatch):
    study(MODELS["lazily"])
    flags = ["own_model.py:f", "--pointwise", "--bounds", "0:1", "--engine", "lattice", "-q"]
    assert main(["run", *flags, "--levels", "0", "--checkpoint", "c"]) == 0
    monkeypatch.chdir(shutil.copytree(tmp_path, tmp_path_factory.mktemp("moved") / "study"))
    del sys.modules["helper"]
    with warnings.catch_warnings(action="error"):
        assert main(["run", *flags, "--levels", "0", "--checkpoint", "c"]) == 0


def test_the_result_and_its_summary_keep_the_warning(study, tmp_path, capsys):
    study(MODELS["lazily"])
    run = ["run", "own_model.py:f", "--pointwise", "--bounds", "0:1", "--engine", "lattice"]
    run += ["--checkpoint", "c", "--no-picture", "--base", "2"]
    assert main([*run, "--levels", "0"]) == 0
    (tmp_path / "helper.py").write_text(helper(0.6))
    for out in ("longer", "again"):  # the second run finds all values, but some are the old ones
        with pytest.warns(ce.ContourestWarning) as said:
            assert main([*run, "--levels", "2", "--out", out]) == 0
        message = str(said[0].message)
        assert message in capsys.readouterr().out
        assert json.loads((tmp_path / out / "summary.json").read_text())["warnings"] == [message]
        assert message in str(ce.load(out)) and ce.load("c").info["warnings"] == [message]


EDITING = """
import os, pathlib
def f(x):
    import helper
    if x[0] == 0.25:
        pathlib.Path("helper.py").write_text("SHIFT = 0.9")
        pathlib.Path("own_model.py").write_text("def f(x): return 1")
        os._exit(1)
    return x[0] - helper.SHIFT
"""


def assert_of_the_first_files(result):
    assert result.failures.tolist() == [[0.25]]
    sound = result.points[:, 0] != 0.25
    assert result.values[sound] == pytest.approx(result.points[sound, 0] - 0.3)


def test_a_process_that_starts_again_after_an_edit_gets_the_old_files(study):
    assert_of_the_first_files(ce.estimate(study(EDITING), **LINE, timeout=60, on_error="skip"))
    assert importlib.import_module("helper").SHIFT == 0.9


@pytest.mark.slow
def test_so_does_a_worker_of_the_command(study, tmp_path):
    study(EDITING)
    flags = ["own_model.py:f", "--pointwise", "--bounds", "0:1", "--levels", 0, "--base", 16]
    done = start(*flags, "--workers", 1, "--on-error", "skip", "--out", "out", "--no-picture")
    assert done.finish().returncode == 0
    assert_of_the_first_files(ce.load("out"))


@pytest.mark.slow
def test_so_does_a_worker_of_a_pool(study):
    model = study(EDITING)
    with started("processes") as pool:
        assert_of_the_first_files(ce.estimate(model, **LINE, executor=pool, on_error="skip"))


@pytest.mark.slow
def test_a_worker_that_keeps_an_older_module_is_refused(study, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        ce.estimate(study(MODELS["lazily"]), **LINE, executor=pool)
        (tmp_path / "helper.py").write_text(helper(0.6))
        with pytest.raises(ce.ContourestError, match=r"helper\.py has been edited.*workers anew"):
            ce.estimate(study(MODELS["lazily"]), **LINE, executor=pool, on_error="skip")


def test_a_script_that_is_edited_during_the_run_is_in_the_result(study, tmp_path):
    def edit(level):
        (tmp_path / "script.py").write_text("print(0.6)")

    with pytest.warns(ce.ContourestWarning, match=r"script\.py changed during the run"):
        result = ce.estimate(study(MODELS["by a script"]), **LINE, progress=edit)
    assert "script.py changed" in str(result)
