"""A scheduler that is not as it should be gets one clear message."""

import socket
from contextlib import closing

import dask
import pytest
from distributed import LocalCluster

from fgp_explorer.errors import InputError
from fgp_explorer.execution import cluster as clusters
from fgp_explorer.execution import tasks
from fgp_explorer.execution.cluster import Cluster, joined_cluster
from fgp_explorer.execution.remote import ClusterWorkers


@pytest.fixture(autouse=True)
def impatience(monkeypatch):
    monkeypatch.setattr(clusters, "PATIENCE_SECONDS", 0.3)


def bare_scheduler(**options):
    how = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    return LocalCluster(n_workers=0, **how, **options)


def test_an_address_where_nothing_listens(monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.3)
    with socket.socket() as own, pytest.raises(InputError, match="No Dask scheduler answers"):
        own.bind(("127.0.0.1", 0))
        Cluster(f"tcp://127.0.0.1:{own.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "http://127.0.0.1:1", "127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address(address):
    with pytest.raises(InputError, match="such as tcp://"):
        Cluster(address)


def test_a_scheduler_that_has_no_workers_and_then_goes(monkeypatch):
    with bare_scheduler() as scheduler:
        with pytest.raises(InputError, match="no workers"), joined_cluster(scheduler.scheduler_address):
            pass
        cluster = Cluster(scheduler.scheduler_address)
        with pytest.raises(InputError, match="no workers"):
            ClusterWorkers(cluster).call(abs, -1)
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.3)
    with closing(cluster), pytest.raises(InputError, match="No Dask scheduler answers"):
        ClusterWorkers(cluster).call(abs, -1)


def test_workers_of_another_version(cluster, monkeypatch):
    for module in (clusters, tasks):
        monkeypatch.setattr(module, "own_version", lambda: "99.0")
    with pytest.raises(InputError, match=r"has fgp-explorer 0\..* Install version 99\.0"):
        cluster.check()
    with pytest.raises(InputError, match=r"not 99\.0"):  # as when such a worker joins later
        ClusterWorkers(cluster).call(abs, -1)


def test_a_worker_without_the_package():
    def uninstall():
        import importlib.metadata
        import sys

        def missing(name):
            raise importlib.metadata.PackageNotFoundError(name)

        sys.modules["fgp_explorer"], importlib.metadata.distribution = None, missing

    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "spawn"}),  # a forked one has its imports done
        bare_scheduler(threads_per_worker=1) as scheduler,
        closing(Cluster(scheduler.scheduler_address)) as cluster,
    ):
        scheduler.scale(1)
        cluster.client.wait_for_workers(1)
        cluster.client.run(uninstall)
        with pytest.raises(InputError, match="does not have fgp-explorer"):
            cluster.check()
        with pytest.raises(InputError, match="A worker lacks fgp_explorer"):
            ClusterWorkers(cluster).call(abs, -1)
