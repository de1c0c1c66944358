"""The job files, run by bash as Slurm would run them, with its signals sent from here."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from launching import PATIENCE, assert_same, launcher

import contourest as ce

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Slurm runs on Linux")

# It stands for the beam, and stalls after some points while the file `stall` exists.
MODEL = """
import time
from pathlib import Path

here, calls = Path(__file__).parent, 0

def f(x):
    global calls
    calls += 1
    with open(here / "calls", "a") as log:
        log.write(".")
    if (here / "fail").exists():
        raise RuntimeError("no convergence")
    while calls > 30 and (here / "stall").exists():
        (here / "stalled").touch()
        time.sleep(0.05)
    return x[0] ** 2 + x[1] ** 2 - 0.5
"""


class Cluster:
    """An environment whose `contourest run beam` runs MODEL, and whose `scontrol` takes notes."""

    def __init__(self, folder):
        self.folder, self.jobs = folder, []
        (folder / "model.py").write_text(MODEL)
        (folder / "bin").mkdir()
        self.program("scontrol", f'echo "$*" >>"{folder}/scontrol"')
        self.program(
            "contourest",
            f'shift 2; exec "{sys.executable}" -m contourest run "{folder}/model.py:f" --pointwise '
            '--bounds -1 1 -1 1 --engine lattice --no-picture --base 4 "$@"',
        )
        self.program("python", f'exec "{sys.executable}" "$@"')

    def program(self, name, text):
        (self.folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (self.folder / "bin" / name).chmod(0o755)

    def read(self, name):
        return (self.folder / name).read_text() if (self.folder / name).exists() else ""

    def submit(self, name, *flags, **settings):
        environment = os.environ | {
            "VENV": self.folder,
            "OUT": self.folder / "out dir",
            "TMPDIR": self.folder,
            "MPIRUN": " ".join(launcher(2)),
            "SLURM_JOB_ID": 7,
            "SLURM_NTASKS": 2,
        }
        with open(self.folder / "log", "a") as log:
            job = subprocess.Popen(
                ["bash", f"scripts/slurm/{name}.sbatch", *flags],
                cwd=ROOT,
                env={key: str(value) for key, value in (environment | settings).items()},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.jobs.append(job)
        return job

    def beam(self, *flags, **settings):
        return self.submit("beam", "--levels", "3", *flags, **settings)

    def warned_beam(self, **settings):
        """The exit status of a job that gets the time limit's warning in the middle of its run."""
        (self.folder / "stall").touch()
        job, deadline = self.beam(**settings), time.monotonic() + PATIENCE
        while not (self.folder / "stalled").exists():
            assert job.poll() is None and time.monotonic() < deadline, self.read("log")
            time.sleep(0.02)
        job.send_signal(signal.SIGUSR1)
        status = job.wait(PATIENCE)
        (self.folder / "stall").unlink()
        return status


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    for job in cluster.jobs:
        if job.poll() is None:
            os.killpg(job.pid, signal.SIGTERM)
            job.wait()


@pytest.mark.slow
def test_a_warned_job_requeues_itself_and_resumes_to_the_same_result(cluster, tmp_path):
    assert cluster.warned_beam() == 0, cluster.read("log")
    assert "the checkpoint is complete" in cluster.read("log")
    assert cluster.read("scontrol") == "requeue 7\n"

    first = len(cluster.read("calls"))
    assert cluster.beam(SLURM_RESTART_COUNT=1).wait(PATIENCE) == 0, cluster.read("log")
    resumed = len(cluster.read("calls")) - first
    assert cluster.beam(OUT=tmp_path / "whole").wait(PATIENCE) == 0
    whole = ce.load(tmp_path / "whole/result.npz")
    assert_same(ce.load(tmp_path / "out dir/result.npz"), whole)
    assert 0 < resumed < whole.evaluations
    assert cluster.read("scontrol") == "requeue 7\n"
    assert not list(tmp_path.glob("contourest.*")), "a compile cache was left"


@pytest.mark.slow
def test_requeues_are_limited(cluster):
    assert cluster.warned_beam(SLURM_RESTART_COUNT=2, MAX_REQUEUES=2) == 75
    assert "submit the same job again" in cluster.read("log")
    assert not cluster.read("scontrol")


def test_a_warning_before_the_run_starts_also_requeues(cluster):
    cluster.program("slow-launcher", 'kill -USR1 "$PPID"')
    assert cluster.beam(MPIRUN="slow-launcher").wait(PATIENCE) == 0
    assert (cluster.read("scontrol"), cluster.read("calls")) == ("requeue 7\n", "")


@pytest.mark.slow
def test_a_failed_job_is_not_requeued(cluster, tmp_path):
    (tmp_path / "fail").touch()
    assert cluster.beam().wait(PATIENCE) == 1
    assert "no convergence" in cluster.read("log")
    assert not cluster.read("scontrol")


def test_ranks_that_do_not_see_each_other_never_start_the_run(cluster):
    assert cluster.beam(MPIRUN="env").wait(PATIENCE) == 1
    assert "the job has 2 tasks, but MPI sees 1" in cluster.read("log")
    assert not cluster.read("calls")


def test_a_missing_environment_is_named(cluster, tmp_path):
    assert cluster.beam(VENV=tmp_path / "absent").wait(PATIENCE) == 2
    assert "run make install" in cluster.read("log")


@pytest.mark.parametrize(
    ("name", "settings", "flags"),
    [
        ("convergence", {}, "--run 3 --full"),
        ("convergence", {"FULL": 0}, "--run 3"),
        ("collect", {}, "--collect"),
    ],
)
def test_the_array_task_chooses_the_run(cluster, name, settings, flags):
    cluster.program("python", 'echo "$*"')
    job = cluster.submit(name, MPIRUN="env", OUT="runs", SLURM_ARRAY_TASK_ID=3, **settings)
    assert job.wait(PATIENCE) == 0
    assert cluster.read("log") == f"scripts/convergence.py --out runs {flags}\n"


def test_srun_is_told_the_cores_of_a_task():
    settings = {"VENV": sys.prefix, "SLURM_CPUS_PER_TASK": "6", "PATH": os.environ["PATH"]}
    script = "source scripts/slurm/environment.sh; printenv SRUN_CPUS_PER_TASK OMP_NUM_THREADS"
    printed = subprocess.check_output(["bash", "-c", script], cwd=ROOT, env=settings, text=True)
    assert printed.split() == ["6", "6"]
