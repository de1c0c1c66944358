"""MPI starts only where a run is shared."""

import os
import signal
import subprocess
import sys
import warnings
from importlib.util import find_spec

import launching
import pytest
from launching import OPEN_MPI, Launch, launcher, model
from simulators import SQUARE, circle

import contourest as ce
from contourest.cli import main
from contourest.core.memory import memory_limit

TINY = {"criterion": ce.APriori(0), "base": 2, "engine": "lattice"}
RUN = ["run", model("circle"), "--bounds", "-2:2", "-2:2", "--levels", "0", "--base", "2"]
needs_fem = pytest.mark.skipif(not find_spec("dolfinx"), reason="needs the FEM stack")

ONE_TASK_OF_TWO = f"""
import os, sys
if "1" in (os.environ.get("PMI_RANK"), os.environ.get("PMIX_RANK")):
    from concurrent.futures import ThreadPoolExecutor
    import contourest as ce
    from contourest.cli import main
    assert ce.estimate(lambda x: x[:, 0], [(-1, 1)], executor=ThreadPoolExecutor(2)).converged
    assert "mpi4py.MPI" not in sys.modules
    assert main([*{RUN}, "--alone"]) == 0
    main(["--version"])
"""

CHILD_OF_A_RANK = f"""
import subprocess, sys
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    python = "import contourest as ce; ce.estimate(lambda x: x[:, 0], [(-1, 1)])"
    subprocess.run([sys.executable, "-c", python], check=True, close_fds=False)
    for words in ({RUN}, ["--version"]):
        subprocess.run([sys.executable, "-m", "contourest", *words], check=True)
"""


@pytest.mark.slow
@pytest.mark.parametrize("script", [ONE_TASK_OF_TWO, CHILD_OF_A_RANK], ids=["task", "child"])
def test_a_lone_process_under_a_launcher_waits_for_nobody(script, each_mpi):
    done = Launch("-c", script, ranks=2).finish()
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("1 rank") == done.stdout.count("contourest 0.") == 1


@pytest.mark.slow
def test_an_executor_leaves_the_other_ranks_alone(each_mpi):
    """As under dask-mpi, where they are its scheduler and workers."""
    script = (
        "from mpi4py import MPI; from concurrent.futures import ThreadPoolExecutor as Pool\n"
        "import contourest as ce\n"
        "if MPI.COMM_WORLD.rank: ce.estimate(lambda x: x[:, 0], [(-1, 1)], executor=Pool(2))\n"
        "MPI.COMM_WORLD.barrier()"
    )
    done = Launch("-c", script, ranks=2).finish()
    assert done.returncode == 0, done.stderr


def test_unconnected_copies_are_told_so(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "8")
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.warns(UserWarning, match="srun started 8 copies.*--mpi=pmi2"):
        ce.estimate(circle, SQUARE, **TINY)
    with warnings.catch_warnings(action="error"):
        assert main([*RUN, "--engine", "lattice", "--alone"]) == 0


@pytest.mark.slow
@pytest.mark.skipif(not OPEN_MPI.exists(), reason="`make test-slow` builds Open MPI's environment")
def test_a_launcher_that_mpich_cannot_talk_to_is_named():
    command = [OPEN_MPI.with_name("mpirun"), "-n", "2", sys.executable, "-m", "contourest", *RUN]
    settings = os.environ | launching.OPEN_MPI_SETTINGS
    done = subprocess.run(command, env=settings, capture_output=True, text=True, timeout=120)
    assert done.returncode != 0 and "the launcher speaks PMIx" in done.stderr


@pytest.mark.slow
@needs_fem
@pytest.mark.parametrize("ranks", [1, 2])
def test_petsc_keeps_no_signal_handler(ranks):
    launcher(ranks)
    script = (
        "import contourest as ce, os, signal\n"
        "assert ce.estimate(lambda x: x[:, 0], [(-1, 1)]).info['engine'] == 'fem'\n"
        "assert 'PETSC_OPTIONS' not in os.environ\n"
        "caught = open('/proc/self/status').read().split('SigCgt:')[1].split()[0]\n"
        f"assert not int(caught, 16) & (1 << {signal.SIGTERM - 1} | 1 << {signal.SIGSEGV - 1})"
    )
    done = Launch("-c", script, ranks=ranks).finish()
    assert done.returncode == 0, done.stderr


def test_slurms_memory_for_each_core_is_a_limit(monkeypatch):
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "1000")
    limits = []
    for cores in ("2", "3"):
        monkeypatch.setenv("SLURM_CPUS_ON_NODE", cores)
        limits.append(memory_limit())
    assert limits[1] - limits[0] == pytest.approx(1000 * 2**20, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("own", ["problems.py", "problems/__init__.py"])
def test_the_built_in_problems_run_beside_a_users_own(own, tmp_path):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("def f(x):\n    return x[:, 0]\n")
    script = (
        "from contourest.cli import main\n"
        "flags = ['--engine', 'lattice', '--levels', '0', '--base', '2']\n"
        "assert main(['run', 'problems:f', '--bounds', '-1:1', *flags]) == 0\n"
        "assert main(['run', 'drop-wave-exact', *flags]) == 0"
    )
    done = Launch("-c", script, cwd=tmp_path).finish()
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_beam_compiles_where_no_cache_can_be_written():
    script = "from problems.beam import kernel, theory, modulus"
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": None}
    done = Launch("-c", script, **nowhere).finish()
    assert done.returncode == 0, done.stderr
