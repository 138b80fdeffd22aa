"""Workers for one command. Dask takes a second to load, so it is loaded only when a scheduler is named."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from fgp_explorer.execution.workers import HERE, Workers


@contextmanager
def workers_at(scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield HERE
        return
    from fgp_explorer.execution.cluster import joined_cluster
    from fgp_explorer.execution.remote import ClusterWorkers

    with joined_cluster(scheduler) as cluster, closing(ClusterWorkers(cluster)) as workers:
        yield workers
