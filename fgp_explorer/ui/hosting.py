"""Where this server's visitors have their costly work done, and their runs kept. It says so before any comes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from fgp_explorer.caps import Caps
from fgp_explorer.execution.commons import Commons
from fgp_explorer.execution.shelf import Keeping, Shelf
from fgp_explorer.execution.workers import Workers

COMMONS = Commons()
_for_visitor: Callable[[], Workers] = Workers
_shelf: Shelf | None = None


def new_workers() -> Workers:
    return _for_visitor()


def shelf() -> Shelf | None:
    return _shelf


def keep_runs(keeping: Keeping | None = None) -> None:
    """Until this is called, nothing is kept. Without `keeping` it takes the defaults, unless it has been called."""
    global _shelf
    if keeping is None and _shelf:
        return
    if _shelf:
        _shelf.close()
    keeping = keeping or Keeping()
    _shelf = Shelf(keeping) if keeping.keep_hours else None


@contextmanager
def hosting(count: int | None, scheduler: str | None, caps: Caps) -> Iterator[None]:
    """On `count` new processes, or on a scheduler's. With neither, work stays on the server's own threads."""
    global _for_visitor
    if count is None and scheduler is None:
        yield
        return
    from fgp_explorer.execution.cluster import joined_cluster, local_cluster
    from fgp_explorer.execution.remote import ClusterWorkers

    with local_cluster(count or 1) if scheduler is None else joined_cluster(scheduler) as cluster:
        _for_visitor = partial(ClusterWorkers, cluster, caps)
        try:
            yield
        finally:
            _for_visitor = Workers
