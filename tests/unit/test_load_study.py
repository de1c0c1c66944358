"""`ce.load_study`: a study file from Python gives what the command gives."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import contourest as ce
from contourest.cli import main
from contourest.loading.loaded import settings_of

START = "engine = 'lattice'\n[parameters]\na = [0, 1]\n[outputs]\ny = { max = 0, unit = 'mm' }\n"
TABLE = "a,y\n" + "".join(f"{k / 12:.4f},{k / 12 - 0.3:.4f}\n" for k in range(13)) + "0.35,\n"
MODELS = {
    "python": "[model]\npython = 'model.py:f'\n",
    "program": "[model]\ncommand = ['awk', 'BEGIN { print {{a}} - 0.3 }']\n",
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(folder="s", top="", model=MODELS["python"], root=0.3):
    Path(folder).mkdir()
    Path(folder, "study.toml").write_text(top + START + model)
    Path(folder, "t.csv").write_text(TABLE)
    Path(folder, "constants_of_study.py").write_text(f"ROOT = {root}\n")
    Path(folder, "model.py").write_text(
        "import constants_of_study\ndef f(x):\n    return x[0] - constants_of_study.ROOT\n"
    )
    return f"{folder}/study.toml"


@pytest.mark.parametrize("kind", [*MODELS, "experiment"])
def test_python_and_the_command_agree(kind, capsys):
    path = write(top="" if kind in MODELS else "data = 't.csv'\n", model=MODELS.get(kind, ""))
    result = ce.load_study(path).run(tol=0.05, seed=3)
    assert capsys.readouterr() == ("", "")
    assert main(["run", path, "--tol", "0.05", "--seed", "3", "--no-picture", "--out", "o"]) == 0
    stored = ce.load("o")
    assert np.array_equal(result.points, stored.points) and result.volume == stored.volume
    assert result.volume == pytest.approx(0.3, abs=0.01) and result.message == stored.message
    for key in ("problem", "question", "units", "options", "input_files"):
        assert result.info[key] == stored.info[key]


def test_the_command_resumes_its_checkpoint_from_any_folder(monkeypatch):
    study = ce.load_study(path := write(top="tol = 0.05\ncheckpoint = 'c.ckpt'\n"))
    with monkeypatch.context() as patch:
        patch.chdir("..")
        first = study.run()
    assert main(["run", path, "--no-picture", "--out", "o"]) == 0
    assert ce.load("o").info["reused_work"] == first.work > 0


def test_a_new_goal_replaces_all_of_the_files():
    study = ce.load_study(
        write(top="rtol = 0.1\nbudget = 9\nseed = 4\ncheckpoint = 'c'\nbase = 4\n")
    )
    expected = {"rtol": 0.1, "budget": 9, "seed": 5, "checkpoint": None, "base": 4}
    assert settings_of(study, {"seed": 5, "checkpoint": None}).items() >= expected.items()
    expected = {"tol": 0.2, "rtol": None, "budget": None, "seed": 4, "base": None}
    assert settings_of(study, {"tol": 0.2, "criterion": ce.Kriging()}).items() >= expected.items()


def test_an_experiment_takes_other_data():
    study = ce.load_study(write(top="data = 't.csv'\n", model=""))
    assert study.run().info["pending"] == 1
    x = np.linspace(0, 1, 12)
    other = study.run(data=(x, {"y": x - 0.6}))
    assert other.volume == pytest.approx(0.6, abs=0.01)
    assert study.run(data=other).volume == pytest.approx(0.6, abs=0.01)
    Path("inches.csv").write_text(TABLE.replace("y", "y (in)"))
    with pytest.raises(ce.ContourestError, match="but the study's is 'mm'"):
        study.run(data="inches.csv")


@pytest.mark.parametrize("source", ["model.py:f", "model:f"])
def test_two_studies_keep_their_own_modules(source):
    model = f"[model]\npython = '{source}'\n"
    studies = {root: ce.load_study(write(f"{root}", "", model, root)) for root in (0.3, 0.6)}
    for root, study in studies.items():
        assert study.run(tol=0.05).volume == pytest.approx(root, abs=0.01)


@pytest.mark.slow
def test_one_pool_of_new_processes_serves_two_studies():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for root in (0.3, 0.6):
            result = ce.load_study(write(f"{root}", root=root)).run(tol=0.05, executor=pool)
            assert result.volume == pytest.approx(root, abs=0.01)


def test_faults_are_named():
    with pytest.raises(ce.ContourestError, match="cannot read the study"):
        ce.load_study("none.toml")
    with pytest.raises(ce.ContourestError, match="from a path"):
        ce.load_study({"tol": 0.1})
    with pytest.raises(ce.ContourestError, match="no 'budgett'; did you mean 'budget'"):
        ce.load_study(write()).run(budgett=3)
    with pytest.raises(ce.ContourestError, match=r"needs a \[model\]"):
        ce.load_study(write("bare", model="")).run()
