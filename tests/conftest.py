"""Shares the cores among the tests. This loads before NumPy, and child processes inherit it."""

import gc
import os

import pytest

# Idle BLAS threads and waiting MPICH ranks spin, on cores that other tests need.
for library in ("OMP", "OPENBLAS", "MKL", "BLIS"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
# glibc would hand freed arrays back at once. In a virtual machine, faulting them in again takes a
# fifth of the time.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**27))


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Many slow tests wait for a signal or a time limit. Two more workers use that time."""
    cores = yield
    chosen = "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ
    return cores if chosen or "not slow" in config.option.markexpr else cores + 2


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The modules that load now stay to the end, so the garbage collector need not walk them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Short tests go last, so that the workers end together. A group keeps its own order."""
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: not any(map(item.get_closest_marker, ("slow", "xdist_group"))))
        # The manual's pages are the longest of all.
        items.sort(key=lambda item: not item.nodeid.startswith("tests/manual/test_manual.py"))


@pytest.fixture(params=["mpich", "openmpi"])
def each_mpi(request, monkeypatch):
    """What `launching` starts runs in this environment, and then in one with Open MPI."""
    import launching

    if request.param == "openmpi":
        if not launching.OPEN_MPI.exists():
            pytest.skip("Open MPI's environment is missing: `make test-slow` builds it")
        monkeypatch.setattr(launching, "PYTHON", str(launching.OPEN_MPI))
    return request.param
