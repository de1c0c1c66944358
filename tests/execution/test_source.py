"""A checkpoint notices when it is resumed with another function."""

import linecache
import warnings
from functools import partial

import pytest
from simulators import SQUARE

import contourest as ce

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
