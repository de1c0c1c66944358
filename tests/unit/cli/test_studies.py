"""`contourest run STUDY.toml`, `ask` and `init`, on the two examples and on small studies."""

import json
import re
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from launching import PATIENCE, Launch
from scipy import stats

import contourest as ce
from contourest.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"
QUICK = "--engine", "lattice", "--no-picture"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def command(capsys):
    def printed(*arguments):
        status, (out, errors) = main(list(map(str, arguments))), capsys.readouterr()
        assert status == 0, errors
        return out

    return printed


def within_specification(x):
    """By ngspice alone: one netlist that is altered for each point."""
    netlist = (EXAMPLES / "circuit" / "amplifier.cir").read_text().replace("{{rc}}", "1")
    circuit, analysis = re.split(r"\.control\n|quit", netlist.replace("{{bias}}", "1"))[:2]
    analysis = analysis.replace("dec 200", "dec 20") + "destroy all\n"
    steps = (
        f"alter rload={r}\nalter ie={b}\nalter vcc={5 + r * b}\n{analysis}" for r, b in x.tolist()
    )
    Path("dense.cir").write_text(f"{circuit}.control\n{''.join(steps)}quit 0\n.endc\n.end\n")
    text = subprocess.run(["ngspice", "-b", "dense.cir"], capture_output=True, text=True).stdout
    gain, width = (
        re.findall(rf"^{name}\s*=\s*(\S+)", text, re.M) for name in ("gain", "bandwidth")
    )
    return (np.array(gain, float) >= 15) & (np.array(width, float) >= 5e5)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="there is no ngspice")
def test_the_circuit_on_workers_killed_and_resumed_on_ranks(command):
    shutil.copytree(EXAMPLES / "circuit", "c", ignore=shutil.ignore_patterns("*.ckpt"))
    run, checkpoint = ["-m", "contourest", "run", "c/study.toml", *QUICK], Path("c/amplifier.ckpt")
    with Launch(*run, "--workers", 2) as first:
        while not checkpoint.exists() or checkpoint.read_bytes().count(b"\xffOUT") < 12:
            assert first.process.poll() is None
            time.sleep(0.05)
        first.process.kill()
    with Launch(*run, "--out", "out", ranks=2) as second:
        text, errors = second.process.communicate(timeout=2 * PATIENCE)
        assert second.process.returncode == 0, errors
    result = ce.load("out")
    assert result.converged and result.info["reused_work"] >= 12 and result.evaluations <= 100
    x = 10 ** (stats.qmc.Sobol(2, rng=0).random(2048) * 4 + [2, -6])
    truth = within_specification(x)
    assert np.mean(result.contains(x) != truth) < 1e-2
    assert "gain at least 15 dB" in text and "rc from 100 to 1e+06 ohm, logarithmic" in text
    share = re.search(r"([\d.]+)% of the domain within the limits \(95% interval", text)
    assert float(share[1]) == pytest.approx(100 * truth.mean(), abs=1)
    assert share[0] in command("show", "out")
    command("export", "out", "--what", "points")
    assert np.array_equal(
        np.loadtxt("out/points.csv", delimiter=",", skiprows=1)[:, 2:], result.values
    )


@pytest.mark.slow
def test_the_experiments_loop(command):
    shutil.copytree(EXAMPLES / "experiment", "e")
    lab, table = runpy.run_path("e/lab.py"), Path("e/measurements.csv")
    before, asked = table.read_bytes(), []
    for _ in range(2):  # the first eight are still pending
        text = command("ask", "e/study.toml", "-n", 8)
        assert table.read_bytes() == before
        header, *rows = text.splitlines()
        assert header == before.decode().splitlines()[1] and len(rows) == 8
        asked += [tuple(map(int, re.fullmatch(r";(\d+);(\d+);;", row).groups())) for row in rows]
        table.write_bytes(before := before + text.encode())
    assert len(set(asked)) == 16 and all(60 <= t <= 160 and 5 <= m <= 240 for t, m in asked)
    assert "60, and 16 pending" in command("run", "e/study.toml", *QUICK)
    lab["measure"](table, np.random.default_rng(0))
    assert "76, and 0 pending" in command("run", "e/study.toml", *QUICK, "--out", "out")
    result, unit = ce.load("out"), np.random.default_rng(0).random((20_000, 2))
    x = np.column_stack([60 + 100 * unit[:, 0], 5 * 48 ** unit[:, 1]])
    error = np.mean(result.contains(x) != (lab["strength"](*x.T) >= 12))
    assert error < min(3 * result.error_estimate, 0.03)

    title, header, *rows = table.read_text().splitlines(True)
    table.write_text("".join([title, header, *reversed(rows)]))
    command("run", "e/study.toml", *QUICK, "--out", "reversed")
    assert ce.load("reversed").error_estimate == result.error_estimate


def test_init_writes_a_study_that_can_be_begun(command, capsys):
    command("init")
    header, *rows = command("ask", "study.toml", "-n", 3).splitlines()
    assert header == "temperature (C),duration (min),yield" and len(rows) == 3
    Path("measurements.csv").write_text("\n".join([header, *rows]))
    assert not set(rows) & set(command("ask", "study.toml", "-n", 3).splitlines())
    assert main(["run", "study.toml"]) == 2 and "no result yet" in capsys.readouterr().err
    assert main(["init"]) == 1 and "exists" in capsys.readouterr().err


def test_ask_goes_on_from_an_earlier_result(command):
    ce.estimate(lambda x: x[:, 0] - 0.5, {"a": (0, 1)}, budget=8, engine="lattice").save("r.npz")
    Path("s.toml").write_text("data = 'r.npz'\n[parameters]\na = [0, 1]\n")
    header, *rows = command("ask", "s.toml", "-n", 2).splitlines()
    assert header == "a,f" and len(rows) == 2


def test_pass_or_fail_on_a_coarse_dial(command):
    Path("s.toml").write_text(
        "data = 't.csv'\n[parameters]\nv = { low = 0.5, high = 3, step = 0.5 }\nrig = 2\n"
        "[outputs]\nseal = { must = 'pass' }\n"
    )
    Path("t.csv").write_text("Seal\tV\npass\t0,6\npass\t1,4\nfail\t2,1\nfail\t2,9\n\t1,5\n")
    header, *rows = command("ask", "s.toml", "-n", 8).splitlines()
    assert header == "Seal\tV" and len(rows) == len(set(rows)) >= 2
    assert set(rows) <= {"\t0,5", "\t1", "\t2", "\t2,5", "\t3"}
    assert "seal must pass" in command("run", "s.toml", *QUICK, "--out", "out")
    assert ce.load("out").contains([[1, 2], [2.5, 2]]).tolist() == [True, False]


@pytest.mark.slow
def test_a_clear_table_converges_by_itself_and_one_with_a_void_does_not(command):
    Path("s.toml").write_text(
        "tol = 0.03\ndata = 't.csv'\n[parameters]\na = [0, 1]\nb = [0, 1]\n"
        "[outputs]\ny = { max = 0.6 }"
    )
    rng = np.random.default_rng(0)
    for side in (1, 0.7):
        x = [side, 1] * stats.qmc.Halton(2, rng=rng).random(80)
        rows = np.column_stack([x, x.sum(axis=1) + 0.01 * rng.standard_normal(80)])
        np.savetxt("t.csv", rows, delimiter=",", header="a,b,y")
        command("run", "s.toml", *QUICK, "--out", "out", "--overwrite")
        assert ce.load("out").converged == (side == 1)
        assert ce.load("out").probability() == pytest.approx(0.18, abs=0.03)


@pytest.mark.slow
def test_a_python_model_with_correlated_inputs_reports_its_failures(command):
    Path("d").mkdir()
    Path("d/model.py").write_text("def f(x):\n    return x[0] - x[1]\n")
    Path("d/s.toml").write_text(
        "correlation = [[1, 0.5], [0.5, 1]]\n[parameters]\n"
        "strength = { distribution = 'normal', mean = 10, deviation = 1, unit = 'kN' }\n"
        "load = { distribution = 'normal', mean = 6, deviation = 1 }\n"
        "[outputs]\nmargin = { min = 0 }\n[model]\npython = 'model.py:f'\n"
    )
    text = command("run", "d/s.toml", *QUICK, "--out", "out", "--workers", 1)
    assert float(re.search(r"failure +(\S+)", text)[1]) == pytest.approx(stats.norm.sf(4), rel=0.05)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["reliability_index"] == pytest.approx(4, abs=0.01)
    assert summary["design_point"] == pytest.approx([8, 8], abs=0.05)
    assert ce.load("out").plot().axes[0].get_xlabel() == "strength (kN)"
