import dask
import pytest
from ui.waiting import wait_until

from fgp_explorer.execution.cluster import local_cluster


@pytest.fixture(scope="package")
def started_cluster():
    # At low priority, its workers would starve beside other tests.
    with dask.config.set({"fgp_explorer.niceness": 0}), local_cluster(2) as cluster:
        yield cluster


@pytest.fixture
def cluster(started_cluster):
    """A real scheduler with two worker processes, even after a test has killed one."""
    wait_until(lambda: len(started_cluster.workers(afresh=True)) == 2)
    return started_cluster
