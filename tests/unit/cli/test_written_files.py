"""What the command writes can be read again, opens in Excel, and replaces no input."""

import codecs
import contextlib
import errno
import io
import os
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import contourest as ce
from contourest.cli import main
from contourest.cli.settings import print_settings
from contourest.files.study.reading import read_study
from contourest.files.tables.measured import read_table
from contourest.loading import activity
from contourest.questions.limits import read_limits
from contourest.space.domain import axis_labels
from contourest.space.reading import read_domain

QUICK = ["--engine", "lattice", "--no-picture", "--no-mismatch"]
STUDY = "data = 't.csv'\n[parameters]\ntime = [0, 12]\n[outputs]\nstrength = { min = 12 }\n"
TABLE = "time,strength\n" + "".join(f"{k}.0,{6 + k}.0\n" for k in range(13))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def study_of(axes):
    lines = [
        f"'{name}' = {{ low = 0, high = 9, unit = '{unit}' }}\n" for name, unit in axes.items()
    ]
    text = f"data = 't.csv'\n[parameters]\n{''.join(lines)}[outputs]\ny = {{ min = 1 }}\n"
    Path("s.toml").write_text(text, "utf-8")


def table():
    file = read_study(Path("s.toml"))
    domain, limits = read_domain(file.domain, None), read_limits(file.settings["limits"])
    return read_table(file.settings["data"], domain, limits, False)


def ask(stream, x, earlier=None):
    file = read_study(Path("s.toml"))
    with contextlib.redirect_stdout(stream):
        print_settings(np.array([x]), file, earlier, axis_labels(read_domain(file.domain, None)))
    stream.flush()


@pytest.mark.parametrize(
    "axes",
    [
        {"Time in oven": "min", "Time": "h"},
        {"water/cement": "%", "p, inlet": "bar"},
        {"Temp (inlet)": "°C", "Temp [outlet]": "W/(m K)"},
        {"#1": "µm", "-x; y": '"'},
        {"давление": "Па", "温度": "℃"},
        {"T": "", "t": ""},
    ],
)
@pytest.mark.parametrize(
    ("written", "saved"),
    [
        *((each, None) for each in ("utf-8", "ascii", "cp1252", "cp437", "cp866", "cp932")),
        ("cp1252", "cp850"),  # PowerShell reads a pipe in its own code page, and saves UTF-16
        ("utf-8", "cp437"),
    ],
)
def test_every_header_that_is_asked_can_be_read(axes, written, saved):
    study_of(axes)
    ask(console := io.TextIOWrapper(io.BytesIO(), written, "backslashreplace"), [1.234, 2])
    data = console.buffer.getvalue()
    data = data.decode(saved).encode("utf-16") if saved else data
    Path("t.csv").write_bytes(data * 2)
    assert table().pending.tolist() == [[1.234, 2]] * 2


def test_settings_that_go_into_a_file_have_the_encoding_that_it_needs():
    study_of({"heat": "°C", "time": ""})
    with open("t.csv", "w", encoding="ascii") as file:
        ask(file, [1, 2])
    assert Path("t.csv").read_bytes() == "heat (°C),time,y\n1,2,\n".encode("utf-8-sig")
    Path("t.csv").write_text("heat (°C)\ttime\ty\n1\t2\t3", "utf-16")
    with open("t.csv", "a", encoding="ascii") as file:
        ask(file, [4, 5], table())
    assert Path("t.csv").read_text("utf-16").endswith("\t3\nheat (°C)\ttime\ty\n4\t5\t\n")


@pytest.mark.parametrize(
    "content",
    [
        "# heat cure_time y\n1.5 2.5 3.5\n",
        "   heat  cure time    y  note\n0   1.5        2.5  3.5   wet\n",
        '"heat" "cure time" "y"\n"1" 1.5 2.5 3.5\n"2" 1.5 2.5 3.5\n',
    ],
)
@pytest.mark.parametrize("skipped", [0, 1])
@pytest.mark.filterwarnings("ignore:.*row's name")
def test_settings_can_be_added_to_a_spaced_table(content, skipped):
    study_of({"heat": "", "cure time": ""})
    Path("t.csv").write_text(content)
    ask(text := io.StringIO(), [4, 5], table())
    Path("t.csv").write_text(content + "".join(text.getvalue().splitlines(True)[skipped:]))
    assert table().pending.tolist() == [[4, 5]] and table().done.x[0].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("what", ["contour", "points"])
def test_an_export_has_the_mark_that_excel_needs_and_can_be_repeated(what):
    for name, has_mark in [("x", False), ("µ", True), ("ID", what == "points")]:
        result = ce.AskTell(
            {name: (0, 1)}, data=([0, 0.4, 1], [-1, 0, 1]), engine="lattice"
        ).result()
        for _ in range(2):
            result.export(f"{name}.csv", what)
        assert Path(f"{name}.csv").read_bytes().startswith(codecs.BOM_UTF8) == has_mark


def test_export_replaces_no_table(capsys):
    Path("s.toml").write_text(STUDY)
    Path("t.csv").write_text(TABLE)  # which is just what `export` would write
    Path("other.csv").write_text(other := "sample;Time;strength\nA;1;2\n")
    Path("link.csv").symlink_to("t.csv")
    assert main(["run", "s.toml", *QUICK, "--out", "out"]) == 0
    for name in ("t.csv", "link.csv", "other.csv"):
        for what in ("points", "contour"):
            assert main(["export", "out", name, "--what", what]) == 2
            assert "is not replaced" in capsys.readouterr().err
    result = ce.estimate(np.ravel, {"time": (0, 12)}, data="t.csv", budget=0, engine="lattice")
    with pytest.raises(ce.ContourestError, match="is an input"):
        result.export("t.csv", "points")
    assert Path("t.csv").read_text() == TABLE and Path("other.csv").read_text() == other


def test_a_run_replaces_no_input_in_its_folder(capsys):
    Path("s.toml").write_text(STUDY.replace("t.csv", "summary.json"))
    Path("summary.json").write_text(TABLE)
    assert main(["run", "s.toml", *QUICK, "--out", ".", "--overwrite"]) == 2
    assert Path("summary.json").read_text() == TABLE and "is an input" in capsys.readouterr().err


def test_a_long_table_is_announced(monkeypatch, capsys):
    monkeypatch.setattr(activity, "_LONG_TABLE", 10)
    Path("s.toml").write_text(STUDY)
    Path("t.csv").write_text(TABLE)
    for flags in ([], ["--quiet"]):
        assert main(["run", "s.toml", *QUICK, *flags]) == 0
        assert ("fitting 13 measurements" in capsys.readouterr().err) == (not flags)


@pytest.mark.slow
def test_no_file_is_renamed_or_deleted_while_it_is_open(monkeypatch):
    """Windows refuses that."""

    def as_on_windows(function):
        def checked(*paths, **options):
            held = {each.path for each in psutil.Process().open_files()}
            if held & set(map(os.path.realpath, paths)):
                refused.append(paths)
                raise PermissionError(errno.EACCES, "it is being used by another process")
            return function(*paths, **options)

        return checked

    refused = []
    for name in ("rename", "replace", "unlink", "remove"):
        monkeypatch.setattr(os, name, as_on_windows(getattr(os, name)))
    Path("s.toml").write_text(STUDY)
    Path("t.csv").write_text(TABLE)
    model = ["run", "drop-wave-exact", "--tol", "0.1", *QUICK, "--out", "out"]
    commands = [model, [*model, "--overwrite"], [*model, "--checkpoint", "out/c.ckpt"]]
    commands += [["run", "s.toml", *QUICK, "--out", "lab"], ["export", "out", "a.csv"]]
    assert [main(words) for words in commands * 2] == [0] * 10 and not refused
