"""Every code block of the manual runs as written, and its links and names are real."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from launching import PATIENCE, free_port, launcher, serving
from scipy import stats

import contourest as ce

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
NEEDS = "a cluster", "conda", "Docker", "Apptainer"
needs_fem = pytest.mark.skipif(not (find_spec("dolfinx") and find_spec("mfem")), reason="needs FEM")


def blocks(page):
    return re.findall(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```", page.read_text(), re.S | re.M)


def runnable(page):
    marks = tuple(f"# needs {each}\n" for each in NEEDS)
    marks += () if find_spec("bluest") else ("# needs BLUEST\n",)
    kept = [each for each in blocks(page) if not each[2].startswith(marks)]
    return [(kind, file, text) for kind, file, text in kept if file or kind in ("python", "sh")]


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
    printed, shown = run_page("tutorial", tmp_path)
    assert "[ True False]" in printed and re.search(r"^converged", printed, re.M)
    assert 0 < int(re.search(r"(\d+) new calls", printed)[1]) < ce.load(tmp_path / "safe.npz").work
    assert "inside the region" in shown and "amplitude about 1.3" in shown
    for name in ("safe.png", "boundary.csv", "convergence.png"):
        assert (tmp_path / name).stat().st_size > 1000
    assert ce.load(tmp_path / "out").converged


@pytest.mark.slow
def test_kriging(tmp_path):
    converged, calls = run_page("kriging", tmp_path)[0].split()[:2]
    assert converged == "True" and 20 <= int(calls) <= 35


@pytest.mark.slow
def test_limits(tmp_path):
    first, _, volume, phases = run_page("limits", tmp_path)[0].splitlines()
    assert first.startswith("True") and float(volume) == pytest.approx(0.785, abs=1e-3)
    assert "('gas', 'liquid', 'solid') liquid" in phases


@pytest.mark.slow
def test_reliability(tmp_path):
    printed, summary = run_page("reliability", tmp_path)
    converged, _, found = printed.split()[:3]
    truth = stats.lognorm(0.1, scale=500).expect(lambda r: stats.gumbel_r(1300, 270).sf(8 * r))
    assert converged == "True" and float(found) == pytest.approx(truth, rel=0.05)
    # Given the weight's normal score, the mast fails beyond a wind that is known.
    score, scale, shape = np.linspace(-8, 8, 801), 2.5 * 6**0.5 / np.pi, np.log1p(0.2**2) ** 0.5
    weight = 150 * np.exp(shape * score - shape**2 / 2)
    wind = np.minimum((420 - weight / 4) / 14, 28 * (1 - weight / 2000))
    least = stats.norm.isf(stats.gumbel_r(10 - np.euler_gamma * scale, scale).sf(wind))
    truth = np.trapezoid(stats.norm.pdf(score) * stats.norm(score / 2, 0.75**0.5).sf(least), score)
    assert float(re.search(r"failure +(\S+)", summary)[1]) == pytest.approx(truth, rel=0.05)
    assert "wind and weight correlated at 0.5" in summary


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_study_files(tmp_path):
    volume, summary = run_page("study-files", tmp_path)
    assert float(volume) == pytest.approx(0.785, abs=1e-3)
    texts = [text for kind, _, text in blocks(ROOT / "docs/study-files.md") if kind == "text"]
    netlist, shown, deck = texts
    assert deck in (ROOT / "examples" / "strip" / "strip.inp").read_text()
    assert netlist == (ROOT / "examples" / "circuit" / "amplifier.cir").read_text()
    headings = [line[:16] for line in shown.splitlines()]
    assert [line[:16] for line in summary.splitlines()[: len(headings)]] == headings
    assert "inside the region" in summary and (tmp_path / "region.pdf").exists()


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
    # These come from the tables of benchmarks/bench_hierarchy.py.
    meshes = ce.load(tmp_path / "meshes.npz")
    assert meshes.converged and meshes.probability() == pytest.approx(0.651, abs=1e-2)
    shares = [float(each) for each in re.findall(r"True\s*(0\.\d+)", ranks)]
    assert shares[0] == pytest.approx(0.662, abs=5e-2) and ranks.count("True") == 4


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
    first, second, *blue = map(float, checked[0].split())
    assert len(blue) == bool(find_spec("bluest")) and all(0 < each < 0.75 for each in blue)
    assert first == pytest.approx(second, abs=1.5e-2) and 0 < first < 0.75


@pytest.mark.slow
def test_architecture(tmp_path):
    def edit(code):  # the other kernels leave, so that the new one is surely the likeliest
        return code.replace("either = ", "del cauchy.KERNELS[:-1]\neither = ")

    printed = run_page("architecture", tmp_path, edit)[0]
    assert [float(each) for each in printed.split()] == pytest.approx(
        [np.pi / 3, 4 - np.pi / 5], rel=0.01
    )
    with np.load(tmp_path / "balls.npz") as balls, np.load(tmp_path / "ring.npz") as ring:
        assert json.loads(str(balls["header"]))["part0_surrogate"] == "quadratic"
        kernel = int(ring["fit_numbers"][0, 0])
        assert json.loads(str(ring["header"]))["fit_kernels"][kernel] == "cauchy"
        assert np.isclose(ring["points"], 0).all(axis=1).sum() == 1  # the centre
    with pytest.raises(ce.ContourestError, match="unknown"):
        ce.load(tmp_path / "ring.npz")  # in this process, which lacks the kernel

    paid = [(tmp_path / f"{name}.ckpt").read_bytes() for name in ("balls", "ring")]
    assert run([sys.executable, "page.py"], tmp_path) == printed
    assert [(tmp_path / f"{name}.ckpt").read_bytes() for name in ("balls", "ring")] == paid
    assert (tmp_path / "plane.xyz").exists()


@pytest.mark.parametrize(
    ("page", "names"), [("study-files", ["circuit", "strip"]), ("experiments", ["experiment"])]
)
def test_the_manuals_studies_are_the_examples(page, names):
    shown = [code for kind, _, code in blocks(ROOT / "docs" / f"{page}.md") if kind == "toml"]
    examples = [(ROOT / "examples" / name / "study.toml").read_text() for name in names]
    assert list(map(tomllib.loads, shown)) == list(map(tomllib.loads, examples))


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
