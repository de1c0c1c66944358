"""Study files: what they mean, however they are saved, and what is wrong with them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import contourest as ce
from contourest.files.study.reading import read_study

STUDY = (
    'tol = 0.1\n[parameters]\nt = { low = 1, high = 2, unit = "°C" }\n[outputs]\ny = { min = 3 }\n'
)


def read(folder, content):
    (folder / "s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_study(folder / "s.toml")


@pytest.mark.filterwarnings("ignore:.*not in UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    study = read(tmp_path, ("data = 'm.csv'\n" + STUDY).replace("\n", line_end).encode(encoding))
    assert study.axes == {"t": ce.Axis(1, 2, unit="°C")}
    assert study.settings["limits"] == {"y": (3, None)} and study.settings["tol"] == 0.1
    assert study.settings["data"].path == tmp_path / "m.csv"


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel", "gamma", "weibull", "uniform"])
def test_distributions_have_their_mean_and_deviation(tmp_path, name):
    law = f'distribution = "{name}", mean = 100, deviation = 20'
    scores = np.linspace(-8, 8, 4001)
    x = read(tmp_path, STUDY.replace("low = 1, high = 2", law)).axes["t"].to_user(scores)
    weight = stats.norm.pdf(scores) * 0.004
    assert [weight @ x, np.sqrt(weight @ (x - 100) ** 2)] == pytest.approx([100, 20], rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tol", "toll", "'toll' is unknown; did you mean 'tol'"),
        ("[outputs]", "[Output]", "did you mean 'outputs'"),
        ("high", "hihg", "parameters.t: 'hihg' is unknown; did you mean 'high'"),
        ("min", "minimum", "outputs.y: 'minimum' is unknown; did you mean 'min'"),
        ("3 }", "3 }\n[model]\ncomand = 'a'", "did you mean 'command'"),
        ("3 }", "3 }\n[model]\npython = 'a:b'\ntemplates = []", "does not go with python"),
        ("3 }", "3 }\n[model]\ncommand = 'a'\ntimeout = 'soon'", "not a time"),
        ("3 }", "3 }\nbudget = 5", "move it above the first table"),
        ("0.1", "0,1", "line 1.*decimal point"),
        ("0.1", "'0.1'", "tol must be a number"),
        ('"°C"', "\u201cC\u201d", "straight quotes"),
        ('"°C"', r'"\s"', "single quotes"),
        ("t = {", "a b = {", "a name with spaces"),
        ("low = 1", "low = 5", "parameters.t: .* reversed"),
        ("low = 1, ", "", "it needs low"),
        ("low = 1", "low = 0, log = true", "positive bounds"),
        ("low = 1", "low = 1, step = 3", "larger than the range"),
        ("low = 1, high = 2", "distribution = 'gumble', mean = 1, deviation = 1", "'gumbel'"),
        ("min = 3", "min = 3, max = 1", "reversed"),
        ("min = 3", "", "give an output a limit"),
        ("min = 3", "must = 'work'", 'must is "pass" or "fail"'),
        ("y = {", "t = {", "both a parameter and an output"),
        ("tol = 0.1", "correlation = [[1]]", "distributions"),
    ],
)
def test_a_fault_is_named_in_one_line(tmp_path, old, new, cause):
    with pytest.raises(ce.ContourestError, match=rf"s\.toml.*{cause}") as error:
        read(tmp_path, STUDY.replace(old, new))
    assert "\n" not in str(error.value)


def test_a_missing_file():
    with pytest.raises(ce.ContourestError, match="cannot read the study"):
        read_study(Path("gone.toml"))
