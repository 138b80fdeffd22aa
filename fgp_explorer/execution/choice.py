"""Workers for one command. Dask takes a second to load, so it is loaded only when a scheduler is named."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from fgp_explorer.errors import require
from fgp_explorer.execution.workers import HERE, Workers


@contextmanager
def workers_at(scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield HERE
        return
    require(isinstance(scheduler, str) and scheduler, "scheduler", scheduler, "an address such as tcp://127.0.0.1:8786")
    from fgp_explorer.execution.cluster import joined_cluster
    from fgp_explorer.execution.remote import ClusterWorkers

    with joined_cluster(scheduler) as cluster, closing(ClusterWorkers(cluster)) as workers:
        yield workers
