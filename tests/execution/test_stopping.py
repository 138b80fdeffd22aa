"""Work that is over a cap or unwanted is stopped by a flag. If it goes on, its process ends."""

import os
import time
from contextlib import closing

import dask
import numpy as np
import pytest
from distributed import LocalCluster
from numba.core.caching import NullCache
from ui.waiting import wait_until

import fgp_explorer
from fgp_explorer.caps import Caps, OverCap
from fgp_explorer.compiling import compiled
from fgp_explorer.execution import on_worker
from fgp_explorer.execution.cluster import Cluster
from fgp_explorer.execution.job_context import Cancelled, JobContext, current_job, in_job
from fgp_explorer.execution.remote import ClusterWorkers
from fgp_explorer.execution.tasks import Tasks
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.models.neighbours.whitener import Whitener, whitening_blocks
from fgp_explorer.progress import on_progress, report_progress
from fgp_explorer.results.exports import write_csv
from fgp_explorer.settings import FitSettings

BRIEF = Caps(visitor_minutes=0.001)


@pytest.fixture
def endless(tmp_path):
    """It travels by value, since the workers cannot import the tests. It writes its process's id into `tmp_path`."""

    def endless(heeds, hoard=0):
        (tmp_path / "began").write_text(str(os.getpid()))
        kept = np.ones(hoard // 8)
        try:
            while not (tmp_path / "released").exists():
                if heeds:
                    report_progress()
                time.sleep(0.01) if kept.size else sum(range(10_000))
        finally:
            (tmp_path / "unwound").touch()

    yield endless
    (tmp_path / "released").touch()


def processes(cluster):
    return set(cluster.client.run(os.getpid, on_error="ignore").values())


def wait_for_restart(cluster, folder):
    ended = int((folder / "began").read_text())
    wait_until(lambda: len(now := processes(cluster)) == 2 and ended not in now)
    assert not (folder / "unwound").exists()


@pytest.mark.parametrize("why", ["over the cap", "cancelled"])
def test_work_that_heeds_the_flag_unwinds_and_its_worker_lives(cluster, endless, tmp_path, why):
    before, cancelled = processes(cluster), why == "cancelled"
    job = JobContext(abandoned=lambda: cancelled and (tmp_path / "began").exists())
    workers = ClusterWorkers(cluster, Caps() if cancelled else BRIEF)
    with closing(workers), in_job(job), pytest.raises(Cancelled if cancelled else OverCap):
        workers.call(endless, heeds=True)
    wait_until((tmp_path / "unwound").exists)
    assert processes(cluster) == before


def test_work_that_ignores_the_flag_ends_its_process_and_a_neighbours_is_sent_again(cluster, endless, tmp_path):
    def stubborn():
        """It rests once it is flagged, so that its grace lasts until the neighbour has come."""
        while not (tmp_path / "first").exists():
            time.sleep(0.01) if current_job().abandoned() else sum(range(10_000))
        endless(heeds=False)

    def neighbour():
        if not (tmp_path / "first").exists():
            (tmp_path / "first").write_text(str(os.getpid()))
            time.sleep(30)
        return os.getpid()

    with pytest.raises(OverCap, match="--visitor-minutes"):
        Tasks(cluster, BRIEF, 1).run(stubborn, (), {}, place=0)
    second = Tasks(cluster, Caps(), 1).run(neighbour, (), {}, place=0)
    assert str(second) != (tmp_path / "first").read_text() == (tmp_path / "began").read_text()
    wait_for_restart(cluster, tmp_path)


def test_memory_that_no_estimate_foresaw_ends_the_process_with_no_grace(cluster, endless, tmp_path):
    """The hoard sleeps, so it would take minutes to use up any grace."""
    workers = ClusterWorkers(cluster, Caps(visitor_memory=0.25))
    with closing(workers), pytest.raises(OverCap, match=r"needs more memory.*--visitor-memory"):
        workers.call(endless, heeds=False, hoard=400_000_000)
    wait_for_restart(cluster, tmp_path)


def test_a_worker_without_a_nanny_is_never_ended(endless, tmp_path, monkeypatch, caplog):
    """Its worker is a thread of this process."""
    monkeypatch.setattr(os, "_exit", (exits := []).append)
    monkeypatch.setattr(on_worker, "LONG_SECONDS", 0)
    how = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"fgp_explorer.grace_seconds": 0}),
        LocalCluster(n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **how) as threads,
        closing(Cluster(threads.scheduler_address)) as cluster,
    ):
        with pytest.raises(OverCap, match="--visitor-minutes"):
            ClusterWorkers(cluster, BRIEF).call(endless, heeds=False)
        wait_until(lambda: exits or "With a nanny" in caplog.text)
        assert not exits and ClusterWorkers(cluster).call(abs, -1) == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_long_loops_heed_the_flag(tmp_path):
    data = fgp_explorer.simulate("paper", points=60, extent=20.0)
    run = fgp_explorer.fit(data, kernel="se", method="mode", draws=10)
    tiled = fgp_explorer.fit(data, kernel="se", method="mode", draws=10, algebra="neighbours")
    blocks = whitening_blocks(data.sites, np.ones(2))
    for work in (
        lambda: fgp_explorer.simulate("paper", points=60),
        lambda: plan_fit(data, FitSettings()),
        lambda: whitening_blocks(np.arange(300.0)[:, None], np.ones(1)),
        lambda: Whitener(blocks, lambda some: np.eye(60)[None]),
        lambda: run.prediction_of(data),
        run.predict,
        tiled.predict,
        lambda: write_csv(data.to_dataframe(), tmp_path / "table.csv"),
    ):
        with in_job(JobContext(abandoned=lambda: True)), pytest.raises(Cancelled):
            work()


def test_a_stop_is_heard_while_a_loop_compiles_and_the_loop_then_works():
    @compiled
    def total(values):
        return np.sort(values).sum()

    def stop(_):
        raise Cancelled

    total._cache = NullCache()  # so that it has to compile, whatever ran before
    with on_progress(stop), pytest.raises(Cancelled):
        total(np.arange(4.0))
    assert total(np.arange(4.0)) == 6
