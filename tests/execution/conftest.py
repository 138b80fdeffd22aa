import multiprocessing

import dask
import pytest
from ui.waiting import wait_until

from fgp_explorer.execution.cluster import local_cluster


def quick_restarts():
    """Many tests end a worker. Its successor is forked with its imports done. test_class_server.py spawns as usual."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return {}
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["fgp_explorer.execution.remote", "fgp_explorer.api", "scipy.optimize"])
    forkserver.ensure_running()
    return {"distributed.worker.multiprocessing-method": "forkserver"}


@pytest.fixture(scope="package")
def started_cluster():
    # At low priority, its workers would starve beside other tests.
    own = {"fgp_explorer.niceness": 0, "fgp_explorer.grace_seconds": 1}
    with dask.config.set(own | quick_restarts()), local_cluster(2) as cluster:
        yield cluster


@pytest.fixture
def cluster(started_cluster):
    """A real scheduler with two worker processes, even after a test has killed one."""
    wait_until(lambda: len(started_cluster.workers(afresh=True)) == 2)
    return started_cluster
