"""Executors of each kind, for tests."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest


@contextmanager
def started(kind):
    if kind == "dask":
        distributed = pytest.importorskip("distributed")
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
        local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        # Each process would profile itself a hundred times a second.
        settings = {"worker.profile.enabled": False, "scheduler.allowed-failures": 0}
        settings = {f"distributed.{name}": value for name, value in settings.items()}
        with (
            pytest.importorskip("dask").config.set(settings),
            distributed.LocalCluster(n_workers=2, **local) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client.get_executor()
    elif kind == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        with ThreadPoolExecutor(3) as pool:
            yield pool
