"""Every code block of the manual runs as written, and its links and names are real."""

import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest
from launching import PATIENCE, assert_same, free_port, launcher, serving
from scipy import stats

import contourest as ce

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
NEEDS = "a cluster", "conda", "Docker", "Apptainer", "BLUEST"
needs_fem = pytest.mark.skipif(not (find_spec("dolfinx") and find_spec("mfem")), reason="needs FEM")


def blocks(page):
    return re.findall(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```", page.read_text(), re.S | re.M)


def runnable(page):
    marks = tuple(f"# needs {each}\n" for each in NEEDS)
    return [b for b in blocks(page) if b[0] in ("python", "sh") and not b[2].startswith(marks)]


def run(command, folder):
    settings = os.environ | {"PATH": PATH, "no_proxy": "127.0.0.1"}
    done = subprocess.run(
        command, cwd=folder, env=settings, capture_output=True, text=True, timeout=2 * PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_page(name, folder, edit=lambda code: code):
    """Write its files, and return what its Python prints as one program, and its commands."""
    code = {"python": "", "sh": ""}
    for kind, file, text in runnable(ROOT / "docs" / f"{name}.md"):
        if file:
            (folder / file).write_text(text)
        else:
            code[kind] += edit(text)
    if "mpirun" in code["sh"]:
        launcher(2)
    (folder / "page.py").write_text(code["python"])
    return run([sys.executable, "page.py"], folder), run(["bash", "-ec", code["sh"]], folder)


def test_every_block_has_a_test_or_says_what_it_needs():
    for page in PAGES:
        assert {kind for kind, _, _ in blocks(page)} <= {"python", "sh", "toml", "text"}, page
        assert not runnable(page) or f"test_{page.stem.lower().replace('-', '_')}" in globals(), (
            page
        )
        assert all(tomllib.loads(text) for kind, _, text in blocks(page) if kind == "toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_page_is_long(page):
    assert len(page.read_text().splitlines()) <= 200


@pytest.mark.slow
def test_readme(tmp_path):
    (_, _, program), (_, _, commands) = runnable(PAGES[0])
    run([sys.executable, "-c", program], tmp_path)
    assert (tmp_path / "region.png").stat().st_size > 10_000
    launcher(2)
    demo, tests = (line.split("#")[0].split() for line in commands.splitlines())
    assert tests == ["make", "test"]
    # make's last step, in this environment: the steps before it would install another.
    last = run([*demo, "--dry-run", "--no-print-directory", f"OUT={tmp_path}"], ROOT)
    run(["bash", "-ec", last.splitlines()[-1]], tmp_path)
    assert ce.load(tmp_path / "demo" / "result.npz").info["ranks"] == 2
    assert (tmp_path / "demo" / "picture.png").exists()


@pytest.mark.slow
def test_tutorial(tmp_path):
    assert "[ True False]" in run_page("tutorial", tmp_path)[0]
    for name in ("safe.png", "boundary.csv", "convergence.png", "boundary.vtu"):
        assert (tmp_path / name).stat().st_size > 1000
    python, first, second = (ce.load(tmp_path / name) for name in ("safe.npz", "first", "second"))
    assert_same(python, first)
    assert second.converged and second.info["reused_work"] == first.work < second.work


@pytest.mark.slow
def test_kriging(tmp_path):
    converged, calls = run_page("kriging", tmp_path)[0].split()[:2]
    assert converged == "True" and 30 <= int(calls) <= 50


@pytest.mark.slow
def test_limits(tmp_path):
    first, _, volume, phases = run_page("limits", tmp_path)[0].splitlines()
    assert first.startswith("True") and float(volume) == pytest.approx(0.785, abs=1e-3)
    assert "('gas', 'liquid', 'solid') liquid" in phases


@pytest.mark.slow
def test_reliability(tmp_path):
    converged, _, found = run_page("reliability", tmp_path)[0].split()[:3]
    truth = stats.lognorm(0.1, scale=500).expect(lambda r: stats.gumbel_r(1300, 270).sf(8 * r))
    assert converged == "True" and float(found) == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_study_files(tmp_path):
    for name in ("study.toml", "amplifier.cir"):
        shutil.copy(ROOT / "examples" / "circuit" / name, tmp_path)
    volume, summary = run_page("study-files", tmp_path)
    assert float(volume) == pytest.approx(0.785, abs=1e-3)
    (shown,) = [text for kind, _, text in blocks(ROOT / "docs/study-files.md") if kind == "text"]
    assert [line[:16] for line in summary.splitlines()] == [
        line[:16] for line in shown.splitlines()
    ]


@pytest.mark.slow
def test_experiments(tmp_path):
    shutil.copytree(ROOT / "examples" / "experiment", tmp_path, dirs_exist_ok=True)
    assert "68, and 0 pending" in run_page("experiments", tmp_path)[1]


@pytest.mark.slow
@needs_fem
def test_fem(tmp_path):
    serial, ranks = run_page("fem", tmp_path)
    assert serial == "True [False  True]\n"
    assert (tmp_path / "heater.py").read_text() == (ROOT / "examples" / "heater.py").read_text()
    # These come from the tables of scripts/bench_hierarchy.py.
    shares = [float(each) for each in re.findall(r"0\.\d+", ranks)]
    assert shares[:2] == pytest.approx([0.651] * 2, abs=1e-2) and ranks.count("True") == 6
    assert shares[2:] == pytest.approx([0.662] * 4, abs=5e-2)


@pytest.mark.slow
def test_paper(tmp_path):
    printed = run_page("paper", tmp_path)[1]
    errors = [float(each) for each in re.findall(r"true mismatch +(\S+)", printed)]
    assert errors == pytest.approx([3.644e-4, 4.215e-3], rel=0.1)
    assert ce.load(tmp_path / "wave").work == pytest.approx(1.055e15, rel=0.02)
    assert ce.load(tmp_path / "beam").work == 1296


@pytest.mark.slow
def test_beam(tmp_path):
    assert float(run_page("beam", tmp_path)[0].split()[0]) == pytest.approx(0.05, abs=3e-3)


@pytest.mark.slow
def test_geometry(tmp_path):
    printed = run_page("geometry", tmp_path)[0].split()[:2]
    assert [f"{float(each):.4f}" for each in printed] == ["3.7699", "1.1310"]


@pytest.mark.slow
def test_domains(tmp_path):
    assert f"{float(run_page('domains', tmp_path)[0]):.4f}" == "1.1545"


@pytest.mark.slow
def test_pictures(tmp_path):
    pytest.importorskip("plotly")
    run_page("pictures", tmp_path)
    assert (tmp_path / "region.pdf").exists() and b"gap (mm)" in (
        tmp_path / "region.html"
    ).read_bytes()


@pytest.mark.slow
def test_long_runs(tmp_path):
    assert run_page("long-runs", tmp_path)[0] == "False True\n"


@pytest.mark.slow
def test_parallel(tmp_path):
    assert float(run_page("parallel", tmp_path)[0]) == pytest.approx(0.3927, abs=1e-3)


@pytest.mark.slow
def test_command(tmp_path):
    assert "7.0685" in run_page("command", tmp_path)[1]


@pytest.mark.slow
def test_simulators(tmp_path):
    pytest.importorskip("umbridge")
    with serving(port := free_port()):
        address = f"127.0.0.1:{port}"
        _, summary = run_page(
            "simulators", tmp_path, lambda c: c.replace("localhost:4242", address)
        )
    assert "volume           0.196" in summary and len(list(tmp_path.glob("*.in"))) == 10


@pytest.mark.slow
def test_multifidelity(tmp_path):
    checked = run_page("multifidelity", tmp_path, lambda code: f"{code}print(result.volume)\n")
    first, second = map(float, checked[0].split())
    assert first == pytest.approx(second, abs=1.5e-2) and 0 < first < 0.75


@pytest.mark.slow
def test_architecture(tmp_path):
    run_page("architecture", tmp_path, lambda code: f"import numpy as np, contourest as ce\n{code}")
    assert (tmp_path / "plane.xyz").exists()


@pytest.mark.parametrize(
    ("page", "name"), [("study-files", "circuit"), ("experiments", "experiment")]
)
def test_the_manuals_studies_are_the_examples(page, name):
    (text,) = [code for kind, _, code in blocks(ROOT / "docs" / f"{page}.md") if kind == "toml"]
    assert tomllib.loads(text) == tomllib.loads(
        (ROOT / "examples" / name / "study.toml").read_text()
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.S | re.M)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings}


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text()
    members = [*dir(ce.Result), *ce.Result.__dataclass_fields__]
    names = [*ce.__all__, *inspect.signature(ce.estimate).parameters, *members]
    public = [name for name in names if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"(`|ce\.){name}\b", text)] == []
