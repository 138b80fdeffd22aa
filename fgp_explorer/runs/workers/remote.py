"""Costly work on a Dask cluster, behind the same methods as in this process."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from fgp_explorer.runs.driving.chains import Executor
from fgp_explorer.runs.driving.planning import Plan
from fgp_explorer.runs.workers.caps import NO_CAPS, Caps
from fgp_explorer.runs.workers.cluster import Cluster
from fgp_explorer.runs.workers.errand import current_errand, on_errand
from fgp_explorer.runs.workers.local import Advancing, Item, Value, Workers
from fgp_explorer.runs.workers.remote_fit import RemoteFit
from fgp_explorer.runs.workers.spread_chains import SpreadChains
from fgp_explorer.runs.workers.tasks import Tasks

VISITOR_TASKS_AT_ONCE = 2
MOST_AT_ONCE = 64


class ClusterWorkers(Workers):
    """With `caps` it is one visitor's share of the cluster. Without, it may use all of it."""

    remote = True

    def __init__(self, cluster: Cluster, caps: Caps | None = None) -> None:
        self.caps, self._alone = caps or NO_CAPS, caps is None
        self._tasks = Tasks(cluster, self.caps, MOST_AT_ONCE if self._alone else VISITOR_TASKS_AT_ONCE)

    def call(self, function: Callable[..., Value], /, *arguments: Any, **options: Any) -> Value:
        return self._tasks.run(function, arguments, options)

    def start(self, plan: Plan) -> Advancing:
        return RemoteFit(self._tasks, plan)

    def executor(self) -> Executor:
        return SpreadChains(self._tasks, self.each)

    def each(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        if not self._alone:
            return super().each(work, items)
        errand, ended = current_errand(), threading.Event()

        def attend(item: Item) -> Value:
            with on_errand(replace(errand, abandoned=lambda: ended.is_set() or errand.abandoned())):
                return work(item)

        # Twice the workers, so that each has a task waiting while the last one's result travels.
        pool = ThreadPoolExecutor(min(2 * len(self._tasks.cluster.workers()) or 1, MOST_AT_ONCE), "each")
        try:
            futures = [pool.submit(attend, item) for item in items]
            finished = wait(futures, return_when=FIRST_EXCEPTION).done
            return [future.result() for future in futures if future in finished]
        finally:
            ended.set()
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        self._tasks.close()
