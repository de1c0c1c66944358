"""The README and the tutorial run as written, and the manual's links and names are real."""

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
from launching import assert_same
from scipy import stats

import contourest as ce

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def blocks(page):
    return re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", page.read_text(), re.S | re.M)


def run(command, folder):
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": PATH}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_python(page, folder):
    """Write the blocks that name a file, and run the other Python blocks as one program."""
    for _, name, code in blocks(page):
        if name:
            (folder / name).write_text(code)
    program = "".join(code for kind, name, code in blocks(page) if kind == "python" and not name)
    return run([sys.executable, "-c", program], folder)


@pytest.mark.slow
def test_readme(tmp_path):
    run_python(PAGES[0], tmp_path)
    assert (tmp_path / "region.png").stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mpirun", path=PATH), reason="there is no mpirun")
def test_readme_commands(tmp_path):
    lines = [
        line for kind, _, code in blocks(PAGES[0]) if kind == "sh" for line in code.splitlines()
    ]
    (demo,) = [line.split("#")[0] for line in lines if not line.endswith("# long")]
    # make's last step, in this environment: the steps before it would install another.
    last = run([*demo.split(), "--dry-run", "--no-print-directory", f"OUT={tmp_path}"], ROOT)
    run(["bash", "-ec", last.splitlines()[-1]], tmp_path)
    assert ce.load(tmp_path / "demo" / "result.npz").info["ranks"] == 2
    assert (tmp_path / "demo" / "picture.png").exists()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mpirun", path=PATH), reason="there is no mpirun")
def test_tutorial(tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    assert "[ True False]" in run_python(page, tmp_path)
    run(["bash", "-ec", "".join(code for kind, _, code in blocks(page) if kind == "sh")], tmp_path)
    for name in ("safe.png", "boundary.csv", "convergence.png", "boundary.vtu"):
        assert (tmp_path / name).stat().st_size > 1000
    python, first, second = (ce.load(tmp_path / name) for name in ("safe.npz", "first", "second"))
    assert_same(python, first)
    assert second.converged and second.info["reused_work"] == first.work < second.work


@pytest.mark.slow
def test_the_kriging_page(tmp_path):
    converged, calls = run_python(ROOT / "docs" / "kriging.md", tmp_path).split()[:2]
    assert converged == "True" and 30 <= int(calls) <= 50


@pytest.mark.slow
def test_the_page_on_limits(tmp_path):
    first, _, volume, phases = run_python(ROOT / "docs" / "limits.md", tmp_path).splitlines()
    assert first.startswith("True") and float(volume) == pytest.approx(0.785, abs=1e-3)
    assert "('gas', 'liquid', 'solid') liquid" in phases


@pytest.mark.slow
def test_the_page_on_failure_probabilities(tmp_path):
    converged, _, found = run_python(ROOT / "docs" / "reliability.md", tmp_path).split()[:3]
    truth = stats.lognorm(0.1, scale=500).expect(lambda r: stats.gumbel_r(1300, 270).sf(8 * r))
    assert converged == "True" and float(found) == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
def test_the_page_on_programs(tmp_path):
    volume = run_python(ROOT / "docs" / "study-files.md", tmp_path)
    assert float(volume) == pytest.approx(0.785, abs=1e-3)


@pytest.mark.parametrize(
    ("page", "name"), [("study-files", "circuit"), ("experiments", "experiment")]
)
def test_the_manuals_studies_are_the_examples(page, name):
    (text,) = [code for kind, _, code in blocks(ROOT / "docs" / f"{page}.md") if kind == "toml"]
    assert tomllib.loads(text) == tomllib.loads(
        (ROOT / "examples" / name / "study.toml").read_text()
    )


@pytest.mark.slow
def test_the_new_parts_of_the_architecture_page_work(tmp_path):
    program = "".join(code for _, _, code in blocks(ROOT / "docs" / "architecture.md"))
    run([sys.executable, "-c", f"import numpy as np, contourest as ce\n{program}"], tmp_path)
    assert (tmp_path / "plane.xyz").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", page.read_text()):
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


@pytest.mark.slow
@pytest.mark.skipif(not (find_spec("dolfinx") and find_spec("mfem")), reason="needs the FEM stack")
def test_the_page_on_fem_models(tmp_path):
    page = ROOT / "docs" / "fem.md"
    assert run_python(page, tmp_path) == "True [False  True]\n"
    assert (tmp_path / "heater.py").read_text() == (ROOT / "examples" / "heater.py").read_text()
    # The shares come from a table of the finest mesh's values.
    commands = [code for kind, _, code in blocks(page) if kind == "sh"]
    for command, share, tol in zip(commands, (0.651, 0.662), (1e-2, 5e-2), strict=True):
        printed = run(["bash", "-ec", command], tmp_path)
        assert printed.startswith("True")
        assert float(re.search(r"0\.\d+", printed)[0]) == pytest.approx(share, abs=tol)
