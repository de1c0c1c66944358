"""Starting the command and scripts as a user would, with and without mpirun."""

import contextlib
import json
import os
import shutil
import socket
import struct
import subprocess
import sys
import time
import zlib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil

from contourest.result import approximation_of

SUPPORT = Path(__file__).parent
FIXTURES = SUPPORT.parent / "compatibility"
OPEN_MPI = SUPPORT.parents[1] / ".venv" / "openmpi" / "bin" / "python"
PYTHON = sys.executable  # the fixture `each_mpi` changes it
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^tcp,ofi,uct",
}
PATIENCE = int(os.environ.get("PATIENCE", 120))  # seconds; only a hang takes this long


def model(name):
    """The command's name for one of the test models."""
    return f"{SUPPORT / 'simulators.py'}:{name}"


def launcher(ranks):
    if ranks == 1:
        return []
    mpirun = shutil.which("mpirun", path=Path(PYTHON).parent) or shutil.which("mpirun")
    if mpirun is None or find_spec("mpi4py") is None:
        import pytest  # ranks import this module too, and need no pytest

        pytest.skip("needs mpirun and mpi4py")
    return [mpirun, "-n", str(ranks)]


class Launch:
    """A running `python ARGUMENTS`. A setting of None removes that environment variable."""

    def __init__(self, *arguments, ranks=1, cwd=None, **settings):
        environment = os.environ | OPEN_MPI_SETTINGS | settings
        self.ranks = ranks
        self.process = subprocess.Popen(
            [*launcher(ranks), PYTHON, *map(str, arguments)],
            cwd=cwd,
            env={name: str(value) for name, value in environment.items() if value is not None},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()

    def family(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def pythons(self):
        commands = {member: member.cmdline() for member in self.family()}
        return [m for m, words in commands.items() if words[:1] == [PYTHON] and "-IS" not in words]

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.process.poll() is None, self.process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def finish(self):
        try:
            out, err = self.process.communicate(timeout=PATIENCE)
        finally:
            self.kill()
        return subprocess.CompletedProcess(self.process.args, self.process.returncode, out, err)

    def kill(self):
        if self.process.poll() is None:
            members = self.family()[::-1]
            for member in members:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()
            self.process.communicate()
            wait_for_end(members)


def wait_for_end(processes):
    deadline = time.monotonic() + PATIENCE
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            # A killed process keeps its files until the last of its threads has gone.
            while process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1:
                assert time.monotonic() < deadline, f"{process} lives on"
                time.sleep(0.005)


def start(*arguments, **options):
    """`contourest run`, on the engine that starts fastest unless another is given."""
    return Launch("-m", "contourest", "run", "--engine", "lattice", *arguments, **options)


def logged(path):
    """The calls that the test models have noted: (process, what)."""
    lines = path.read_text().splitlines() if path.exists() else []
    return [tuple(line.split(" ", 1)) for line in lines]


def count_logged(path):
    """`len(logged(path))`, cheap enough to poll."""
    return path.read_bytes().count(b"\n") if path.exists() else 0


def assert_same(first, second):
    """The same cells and values, to the last bit."""
    one, other = (_by_cell(approximation_of(each).arrays()) for each in (first, second))
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], name)
    assert (first.work, first.evaluations) == (second.work, second.evaluations)


def stored_rows(path):
    """The answers in the whole records, read as docs/formats.md says."""
    lines = path.read_bytes().split(b"\n", 2) if path.exists() else []
    if len(lines) < 3:
        return []
    row = struct.Struct(f"<Qdddd{len(json.loads(lines[1])['domain'])}d")
    data, rows, position = lines[2], [], 0
    while position + 12 <= len(data):
        mark, count, checksum = struct.unpack_from("<4sII", data, position)
        size = count * (1 if mark == b"\xffRUN" else row.size)
        payload = data[position + 12 : (position := position + 12 + size)]
        if len(payload) == size:
            assert checksum == zlib.crc32(payload)
            if mark == b"\xffREC":
                rows += [each[:5] for each in row.iter_unpack(payload)]
    return rows


def _by_cell(arrays):
    """Without the numbering of the nodes, which is no part of the answer."""
    arrays.pop("engine", None)
    if (nodes := arrays.pop("nodes", None)) is None:
        return arrays
    return arrays | {
        name: arrays[name][nodes] for name in ("values", "stderr", "observed") if name in arrays
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def serving(port):
    """The tests' UM-Bridge server."""

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with Launch(SUPPORT / "umbridge_server.py", port) as server:
        server.until(listens)
        yield server
