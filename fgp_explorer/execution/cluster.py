"""Starting a Dask cluster on this machine, or joining one. Nothing else in the package imports Dask at its start."""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

import dask
from distributed import Client, LocalCluster

from fgp_explorer.execution.job_context import ClusterTrouble
from fgp_explorer.execution.on_worker import own_version
from fgp_explorer.inference.memory import free_bytes

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10.0
PATIENCE_SECONDS = 30.0  # without any worker: long enough for a killed one to be started again
ASK_EVERY_SECONDS = 2.0
WORKERS_SHARE_OF_MEMORY = 0.8

_AS_A_CLIENT = {
    # A task carries its data, since Dask could not bring back scattered data that a worker took with it.
    "distributed.admin.large-graph-warning-threshold": "1TB",
    "distributed.admin.low-level-log-length": 0,  # or every connection keeps its last 1,000 messages, data and all
}
_LOCAL = _AS_A_CLIENT | {
    "distributed.diagnostics.computations.max-history": 1,
    "distributed.scheduler.allowed-failures": 0,  # `ClusterWorkers` tries again, whatever the scheduler's setting
    "distributed.scheduler.work-stealing-interval": "250ms",
    "distributed.deploy.lost-worker-timeout": "1000d",  # or a worker that is slow to start again is dropped for good
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.log-length": 10,
    # No visitor's data go to disk, and a full worker is started again rather than left paused.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,  # it makes every FFT map its memory afresh
}


class Cluster:
    """One connection, which all visitors share. It connects again if the scheduler has been started again."""

    def __init__(self, address: str, local: bool = False) -> None:
        _check_address(address)
        dask.config.set(_AS_A_CLIENT)
        self.address, self._local, self._closed = address, local, False
        self._lock = threading.RLock()
        self._client = self._connect()
        self._workers: list[str] = []
        self._asked = -ASK_EVERY_SECONDS

    @property
    def client(self) -> Any:
        with self._lock:
            self.check_open()
            if self._client.status != "running":
                self._client.close()
                self._client = self._connect()
            return self._client

    def workers(self, afresh: bool = False) -> list[str]:
        """Their addresses, as of a moment ago."""
        with self._lock:
            if afresh or not self._workers or time.monotonic() > self._asked + ASK_EVERY_SECONDS:
                client = self.client
                try:
                    self._workers = sorted(client.sync(client.scheduler.ncores, callback_timeout=CONNECT_SECONDS))
                except OSError as error:
                    raise self._unreachable() from error
                self._asked = time.monotonic()
            return self._workers

    def check(self) -> None:
        """That there are workers, with this very version of the package."""
        give_up = time.monotonic() + PATIENCE_SECONDS
        while not self.workers():
            if time.monotonic() > give_up:
                raise self.without_workers()
            time.sleep(0.2)
        for worker, found in self.client.run(version, "fgp-explorer", on_error="return").items():
            if found != own_version():
                has = f"has fgp-explorer {found}" if isinstance(found, str) else "does not have fgp-explorer"
                raise ClusterTrouble(f"The worker at {worker} {has}. Install version {own_version()} there.")

    def check_open(self) -> None:
        if self._closed:
            raise ClusterTrouble("The server is stopping.")

    def without_workers(self) -> ClusterTrouble:
        return ClusterTrouble(
            f"The scheduler at {self.address} has had no workers for {PATIENCE_SECONDS:g} s. "
            f"Start some with `dask worker {self.address} --nthreads 1`."
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._client.close()

    def _connect(self) -> Any:
        try:
            return Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False, direct_to_workers=self._local)
        except OSError as error:
            raise self._unreachable() from error
        except (ValueError, TypeError, RuntimeError) as error:
            raise ClusterTrouble(f"Cannot join the scheduler at {self.address}: {error}") from error

    def _unreachable(self) -> ClusterTrouble:
        return ClusterTrouble(
            f"No Dask scheduler answers at {self.address}. Start one with `dask scheduler`, or correct the address."
        )


def _check_address(address: str) -> None:
    """Given none, Dask would start a cluster of its own."""
    if not re.fullmatch(r"((tcp|tls)://)?[^/\s]+:\d{1,5}", address):
        raise ClusterTrouble(
            f"{address!r} is not a scheduler's address. "
            "Give the one that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        )


@contextmanager
def joined_cluster(address: str) -> Iterator[Cluster]:
    """Leaving it ends only this process's own work."""
    cluster = Cluster(address)
    try:
        cluster.check()
        yield cluster
    finally:
        cluster.close()


@contextmanager
def local_cluster(count: int) -> Iterator[Cluster]:
    """`count` low-priority processes, which listen on loopback only. One that dies is started again."""
    with (
        dask.config.set(_LOCAL),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",  # a scheduler serves HTTP even with no dashboard
            scheduler_kwargs={"dashboard": False},
            memory_limit=int(WORKERS_SHARE_OF_MEMORY * free_bytes() / count),
            preload=["fgp_explorer.execution.worker_setup"],
            silence_logs=logging.ERROR,
        ) as processes,
    ):
        cluster = Cluster(processes.scheduler_address, local=True)
        try:
            yield cluster
        finally:
            cluster.close()
