"""Visitors' stores on a real cluster: caps, fairness, privacy, and what closing frees."""

import gc
import os
import tracemalloc
import weakref
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from ui.waiting import settle, wait_until

import fgp_explorer
from fgp_explorer.caps import Caps, OverCap
from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.execution.job_context import ClusterTrouble, JobContext, in_job
from fgp_explorer.execution.remote import ClusterWorkers
from fgp_explorer.progress import report_progress
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset, Upload
from fgp_explorer.ui.downloads import prediction_file, run_file
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.checks import Checking

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")

ENDLESS = 1_000_000


@pytest.fixture
def visit(cluster):
    stores = []

    def visit(seed=0, draws=10, **caps):
        stores.append(store := Store(ClusterWorkers(cluster, Caps(**caps))))
        store.start_from(SimulationSettings.of("paper-1d", points=60, seed=seed), FitSettings(kernel="se", draws=draws))
        settle(store)
        return store

    yield visit
    for store in stores:
        store.close()


def spin():
    """Made here, so that it travels by value: the workers cannot import the tests."""

    def forever():
        while True:
            sum(range(1000))
            report_progress()

    return forever


def steps(store):
    store.poll()
    progress = store.snapshot.progress
    return progress.traces["range"].shape[1] if progress and progress.traces else 0


def through_a_lane(store, work):
    runner, results = store.new_runner(), []
    runner.submit(work, results.append, results.append)
    wait_until(lambda: results, store.poll)
    return results[0]


def left_on(cluster):
    def left(dask_worker):
        import sys
        import traceback

        frames = [frame for top in sys._current_frames().values() for frame, _ in traceback.walk_stack(top)]
        return len(dask_worker.state.tasks) + sum(frame.f_code.co_name == "forever" for frame in frames)

    return sum(cluster.client.run(left).values())


def test_each_visitor_gets_the_run_of_their_own_data(visit):
    stores = [visit(seed) for seed in (1, 2, 2)]
    for store in stores:
        store.run()
    stores.pop().close()  # its twin's work must outlive it
    for seed, store in enumerate(stores, 1):
        settle(store)
        alone = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60, seed=seed), kernel="se", draws=10)
        np.testing.assert_equal(store.result.run.parameters, alone.parameters)
        assert store.result.run.observations is store.dataset.observations


def test_traces_move_beside_endless_work_and_closing_ends_it_all(visit, cluster):
    hogs, runners = [visit() for _ in range(2)], [visit(seed, ENDLESS) for seed in range(3)]
    for store in hogs:
        store.new_runner().submit(partial(store.workers.call, spin()), print, print)
    for store in runners:
        store.run()
    for _ in range(2):
        before = [steps(store) for store in runners]
        wait_until(lambda: all(steps(store) > old for store, old in zip(runners, before, strict=True)))  # noqa: B023
    assert left_on(cluster) >= 5
    for store in hogs + runners:
        store.close()
    wait_until(lambda: left_on(cluster) == 0)
    assert cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 0


def test_work_that_has_ended_leaves_nothing_on_the_workers(visit, cluster):
    store = visit()
    checking = Checking(store)
    checking.cross_validate(ValidationSettings())
    wait_until(lambda: checking.cross_validation, store.poll)
    for _ in range(2):
        store.run()
        settle(store)
    wait_until(lambda: len(cluster.client.who_has()) == 1)  # the latest fit, which may yet run longer


def test_a_run_that_meets_the_cap_on_work_keeps_its_draws_and_can_go_on(visit):
    store = visit(draws=ENDLESS, visitor_minutes=0.01)
    store.run()
    settle(store)
    assert store.snapshot.state == "stopped" and "--visitor-minutes" in store.message and store.can_go_on
    kept = steps(store)
    assert store.result.run.acceptance.size
    store.resume()
    wait_until(lambda: steps(store) > kept)


def test_stop_keeps_a_workers_preview_and_run_longer_goes_on_from_it(visit):
    store = visit(draws=ENDLESS)
    store.configure(model="blend")
    store.run()
    wait_until(lambda: store.result, store.poll)
    store.stop()
    store.poll()
    assert store.snapshot.state == "stopped" and store.result.run.report["stopped"]
    wait_until(lambda: not store.busy, store.poll)
    store.resume()
    wait_until(lambda: steps(store))


def test_the_cap_on_work_ends_a_check_and_a_single_long_call(visit):
    store = visit(visitor_minutes=0.01)
    assert "--visitor-minutes" in through_a_lane(store, partial(store.workers.call, spin()))
    checking = Checking(store)
    checking.cross_validate(ValidationSettings(folds=60))
    wait_until(lambda: not checking.busy, store.poll)
    assert "--visitor-minutes" in store.message and checking.cross_validation is None


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda store: store.open_file("big.csv", bytes(5_100_000)), "The file has 5.1 MB"),
        (lambda store: store.open_run("big.nc", bytes(5_100_000)), "The file has 5.1 MB"),
        (lambda store: store.simulate(points=25_001), "25,001 observations"),
        (
            lambda store: store.open_file(
                "long.csv", b"x,z\n" + b"".join(b"%d,%d\n" % (i, i % 7) for i in range(26_000))
            ),
            "26,000",
        ),
    ],
)
def test_data_over_the_cap_are_refused_and_the_old_stay(visit, action, cause):
    store = visit(visitor_memory=0.25)
    before = store.dataset
    action(store)
    wait_until(lambda: not store.loading, store.poll)
    assert cause in store.message and "--visitor-memory" in store.message and store.dataset is before


def test_a_fit_over_the_cap_is_refused_with_settings_that_would_fit(cluster):
    data = fgp_explorer.simulate("paper", points=1500)
    with pytest.raises(OverCap, match=r"allows a visitor 0\.3 GB\. Set "):
        ClusterWorkers(cluster, Caps(visitor_memory=0.3)).fit(data, FitSettings(kernel="se", algebra="dense"))


def test_a_result_over_the_cap_is_refused(cluster):
    workers = ClusterWorkers(cluster, Caps(visitor_memory=0.25))
    with closing(workers), pytest.raises(OverCap, match="The result has 30 MB"):
        workers.call(bytes, 30_000_000)


def test_files_are_written_and_reopened_on_the_workers(visit, monkeypatch):
    store = visit()
    store.run()
    settle(store)
    run = store.result.run
    table = prediction_file(run, ".csv", PredictSettings(), None)
    monkeypatch.setattr("tempfile.TemporaryDirectory", None)  # so this process can do neither
    assert through_a_lane(store, partial(prediction_file, run, ".csv", PredictSettings(), None)) == table
    store.open_run(*through_a_lane(store, partial(run_file, run)))
    settle(store)
    assert store.result.run is not run
    np.testing.assert_equal(store.result.run.parameters, run.parameters)


@pytest.mark.parametrize("key", EXAMPLES)
def test_a_file_is_read_there_as_it_is_here(cluster, key):
    upload = Upload.of_example(key)
    with closing(ClusterWorkers(cluster, Caps())) as workers:
        dataset = workers.call(Dataset.read, workers.call(Upload.opened, upload))
    np.testing.assert_equal(dataset.observations.values, Dataset.read(upload).observations.values)
    assert dataset.upload.content is upload.content


def test_the_server_keeps_no_copy_of_the_data_that_it_has_sent(cluster):
    size = 500_000  # Dask would log only messages of under a megabyte
    with closing(ClusterWorkers(cluster)) as workers:
        tracemalloc.start()
        try:
            assert [workers.call(len, os.urandom(size)) for _ in range(20)] == [size] * 20
            gc.collect()
            assert tracemalloc.get_traced_memory()[0] < 10 * size  # a connection may hold on to its very last message
        finally:
            tracemalloc.stop()


def test_no_connection_keeps_the_job_that_opened_it(cluster):
    def visit():
        with closing(ClusterWorkers(cluster)) as workers, in_job(job := JobContext()):
            assert workers.call(len, "four") == 4
        return weakref.ref(job)

    cluster.client.close()  # so that the connections are new
    job = visit()
    gc.collect()
    assert job() is None


def test_work_that_kills_every_worker_is_given_up(cluster):
    with closing(ClusterWorkers(cluster)) as workers, pytest.raises(ClusterTrouble, match="died 3 times"):
        workers.call(os._exit, 1)
