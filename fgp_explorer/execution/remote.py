"""Costly work on a Dask cluster, behind the same methods as in this process."""

import copy
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from fgp_explorer.caps import NO_CAPS, Caps
from fgp_explorer.execution.cluster import Cluster
from fgp_explorer.execution.job_context import current_job, in_job
from fgp_explorer.execution.remote_fit import RemoteFit
from fgp_explorer.execution.spread_chains import SpreadChains
from fgp_explorer.execution.tasks import Tasks
from fgp_explorer.execution.workers import Advancing, Item, Value, Workers
from fgp_explorer.inference.chains import Executor
from fgp_explorer.inference.planning import Plan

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

    def resume(self, plan: Plan, checkpoint: bytes) -> Advancing:
        return RemoteFit(self._tasks, plan, checkpoint)

    def checkpoint(self, fit: Any) -> bytes:
        return fit.checkpoint()

    def for_one_fit(self) -> Workers:
        own = copy.copy(self)
        own._tasks = self._tasks.apart()
        return own

    def twin(self, fit: Any) -> Advancing:
        return fit.twin(self._tasks)

    def executor(self) -> Executor:
        return SpreadChains(self._tasks, self.each)

    def each(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        if not self._alone:
            return super().each(work, items)
        job, ended = current_job(), threading.Event()

        def attend(item: Item) -> Value:
            with in_job(replace(job, abandoned=lambda: ended.is_set() or job.abandoned())):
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
