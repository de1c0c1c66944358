"""The wheel, the pins, the conda environment and the installer."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LINUX = {"sys_platform": "linux", "platform_machine": "x86_64", "python_version": "3.12"}
FEM_WHEELS = {"dolfinx-solver-real", "mfem"}


def required(texts, platform):
    requirements = map(Requirement, texts)
    return [r for r in requirements if r.marker is None or r.marker.evaluate(platform)]


def names(requirements):
    return {canonicalize_name(requirement.name) for requirement in requirements}


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@pytest.fixture(scope="module")
def pins():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    matches = [re.fullmatch(r"([\w.-]+)==([\w.]+)", line) for line in lines if line[:1] != "#"]
    assert all(matches), "each line must be NAME==VERSION"
    return {canonicalize_name(match[1]): match[2] for match in matches}


def test_every_requirement_is_pinned_to_a_version_that_it_allows(pins):
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    for requirement in required([text for group in groups for text in group], LINUX):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement
    assert "bluest" not in pins


def test_the_requirements_of_pinned_packages_are_pinned_too(pins):
    if sys.platform != "linux" or sys.version_info[:2] != (3, 12):
        pytest.skip("the pins are made on Linux with Python 3.12")
    for package in metadata.distributions():
        if pins.get(canonicalize_name(package.name)) == package.version:
            needs = names(required(package.requires or [], {"extra": ""}))
            assert needs <= pins.keys(), package.name


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, FEM_WHEELS),
        ({"python_version": "3.13"}, FEM_WHEELS),
        ({"python_version": "3.11"}, set()),
        ({"python_version": "3.15"}, FEM_WHEELS - {"mfem"}),
        ({"platform_machine": "aarch64"}, set()),
        ({"sys_platform": "darwin"}, set()),
        ({"sys_platform": "win32", "platform_machine": "AMD64"}, set()),
    ],
)
def test_the_fem_wheels_are_asked_for_only_where_they_exist(change, expected):
    assert names(required(PROJECT["dependencies"], LINUX | change)) & FEM_WHEELS == expected


def test_conda_supplies_every_dependency_and_pip_only_mfem():
    yaml = pytest.importorskip("yaml")
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    supplied = {re.match(r"[\w-]+", text)[0].removesuffix("-base") for text in conda}
    assert supplied >= names(required(PROJECT["dependencies"], LINUX)) - FEM_WHEELS
    assert supplied >= {"fenics-dolfinx", "petsc4py", "mpi4py"}
    assert names(map(Requirement, pip["pip"])) == {"mfem"}


def test_both_images_have_the_same_base_files_and_steps():
    docker = (ROOT / "docker/Dockerfile").read_text()
    apptainer = (ROOT / "docker/contourest.def").read_text()
    for pattern in (r"debian:\S+", r"bash (/opt/\S+)"):
        assert re.findall(pattern, docker) == re.findall(pattern, apptainer) != []
    sent = re.findall(r"^!(\S+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sent == re.findall(r"^ +(\S+) /opt/contourest/\1$", apptainer, re.MULTILINE)
    assert all((ROOT / name).exists() for name in sent)


@pytest.mark.slow
def test_the_wheel_is_whole_and_runs_outside_the_checkout(tmp_path):
    pytest.importorskip("build")
    pytest.importorskip("setuptools", "77")
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("contourest", "problems"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {path.relative_to(source) for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    built = run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {Path(name) for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall(site)

    script = (
        "import contourest.cli as cli, problems; print(cli.__file__, problems.__file__); "
        "cli.main('run drop-wave --tol 1e-2 --engine lattice --no-picture --out out'.split())"
    )
    done = run(sys.executable, "-c", script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": site})
    assert done.stdout.count(str(site)) == 2, done.stderr
    assert (tmp_path / "out/result.npz").exists(), done.stderr


# Answers the installer as a Python of some version would, and notes what it is asked to install.
PYTHON = """#!/bin/sh
case "$*" in
    *version_info*) exit {too_old} ;;
    *ensurepip*) exit {no_venv} ;;
    "-m venv"*) mkdir -p .venv/bin; cp "$0" .venv/bin/python; : >.venv/bin/pip >.venv/pyvenv.cfg ;;
    *--editable*) echo "$*" >>installs; [ ! -e offline ] ;;
esac
"""


class Machine:
    """A checkout on a machine that has only the Pythons that a test gives it."""

    def __init__(self, home):
        self.home, self.checkout = home, home / "a checkout"
        for folder in (self.checkout / "scripts", home / "bin"):
            folder.mkdir(parents=True)
        for name in ("scripts/install.sh", "pyproject.toml", "constraints.txt"):
            shutil.copy(ROOT / name, self.checkout / name)
        for tool in ("bash", "cat", "cksum", "cp", "dirname", "grep", "head", "mkdir"):
            (home / "bin" / tool).symlink_to(shutil.which(tool))
        self.program("bin/uname", "#!/bin/sh\necho Linux x86_64")
        self.program("bin/getconf", "#!/bin/sh\necho glibc 2.36")
        self.python("bin/python3", too_old=1)

    def program(self, name, text):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
        return path

    def python(self, name, too_old=0, no_venv=0):
        return self.program(name, PYTHON.format(too_old=too_old, no_venv=no_venv))

    def install(self, *extras, **settings):
        environment = {"HOME": self.home, "PATH": self.home / "bin"} | settings
        return run(
            self.home / "bin/bash", self.checkout / "scripts/install.sh", *extras, env=environment
        )

    def installs(self):
        return re.findall(r"\.\[(\S+)\]", (self.checkout / "installs").read_text())


@pytest.fixture
def machine(tmp_path):
    if sys.platform == "win32":
        pytest.skip("the installer needs a Unix shell")
    return Machine(tmp_path)


@pytest.mark.parametrize("place", ["bin/python3.13", ".pyenv/versions/3.12.1/bin/python", "uv/py"])
def test_the_installer_finds_a_recent_python(machine, place):
    machine.program("bin/python3.12", "#!/bin/sh\nexit 127")  # pyenv's shim of an inactive version
    machine.program("bin/uv", f"#!/bin/sh\necho '{machine.home}/uv/py'")
    python = machine.python(place)
    done = machine.install()
    assert done.returncode == 0, done.stderr
    assert f"with {python}\n" in done.stdout


def test_the_installer_says_what_to_install(machine):
    def refusal(**settings):
        done = machine.install(**settings)
        assert done.returncode == 1 and not (machine.checkout / ".venv").exists()
        return done.stderr

    assert "install Python 3.12 or newer" in refusal()
    machine.python("bin/python3.12", no_venv=1)
    assert "install its venv module" in refusal()
    machine.python("bin/python3.12")
    assert "PYTHON=python3 will not do" in refusal(PYTHON="python3")
    machine.program("bin/getconf", "#!/bin/sh\necho glibc 2.28")
    assert "needs glibc 2.34 or newer, and this is glibc 2.28" in refusal()


def test_the_installer_repeats_only_what_is_missing_failed_or_out_of_date(machine):
    machine.python("bin/python3.12")
    for extras in (["test"], [], ["test"]):
        assert machine.install(*extras).returncode == 0
    assert machine.installs() == ["mpi,test"]

    (machine.checkout / "constraints.txt").write_text("numpy==2.0\n")
    (machine.checkout / "offline").touch()
    assert machine.install().returncode == 1
    (machine.checkout / "offline").unlink()
    for extras in ([], [], ["test"]):
        assert machine.install(*extras).returncode == 0
    assert machine.installs() == ["mpi,test", "mpi", "mpi", "mpi,test"]

    machine.checkout = machine.checkout.rename(machine.home / "moved")
    assert "cannot be moved: remove .venv" in machine.install().stderr
