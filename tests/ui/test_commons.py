"""What visitors have in common is worked out once, and nothing else is shared."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest
from ui.waiting import settle, wait_until

import fgp_explorer
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.execution.commons import Commons
from fgp_explorer.execution.job_context import Cancelled, JobContext, in_job
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")

SMALL = SimulationSettings.of("paper-1d", points=60)
SETTINGS = FitSettings(kernel="se", algebra="spectral", draws=400, chains=2)


class Made:
    pass


@pytest.fixture
def arrive(monkeypatch):
    monkeypatch.setattr(Store, "simulate", lambda store: None)
    with ExitStack() as stores:
        commons = Commons()

        def arrive(simulation=SMALL, settings=SETTINGS):
            store = stores.enter_context(closing(Store(commons=commons)))
            store.start_from(simulation, settings)
            return store

        yield arrive


def test_one_of_many_does_the_work_and_it_is_freed_with_the_last_holder():
    commons, made = Commons(), []

    def work():
        threading.Event().wait(0.1)
        made.append(weakref.ref(value := Made()))
        return value

    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda _: commons.get("key", work), range(4)))
    assert len(made) == 1 and set(values) == {made[0]()}
    del values
    gc.collect()
    assert commons.find("key") is None


def test_a_waiter_can_leave_and_another_takes_over_from_one_who_fails():
    commons, working, fail = Commons(), threading.Event(), threading.Event()

    def failing():
        working.set()
        fail.wait()
        raise Cancelled

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(commons.get, "key", failing)
        working.wait()
        second = pool.submit(commons.get, "key", Made)
        with pytest.raises(Cancelled), in_job(JobContext(abandoned=lambda: True)):
            commons.get("key", Made)
        fail.set()
        assert isinstance(first.exception(), Cancelled) and isinstance(second.result(), Made)


def test_a_second_visitor_has_the_lab_at_once_and_both_get_the_draws_of_a_fit_alone(arrive):
    settle(first := arrive())
    wait_until(lambda: first._begun, first.poll)
    second = arrive()
    assert second.pictures is first.pictures and not second.busy
    for store in (first, second):
        store.run()
        assert store.snapshot.progress.traces
    alone = fgp_explorer.fit(first.dataset.observations, **SETTINGS.to_dict())
    for store in (first, second):
        settle(store)
        np.testing.assert_equal(store.result.run.parameters, alone.parameters)
        np.testing.assert_equal(store.result.run.field.surface.maps, alone.field.surface.maps)


def test_other_seeds_settings_and_files_share_nothing(arrive):
    settle(first := arrive())
    assert arrive(SMALL.replace(seed=9)).dataset is None
    assert arrive(SMALL, SETTINGS.replace(kernel="matern32")).plan is None
    table = "x,y\n" + "".join(f"{x},{np.sin(x / 3):.2f}\n" for x in range(30))
    for store in (stores := (first, arrive())):
        store.open_file("own.csv", table.encode())
        settle(store)
    assert stores[0].plan.problem is not stores[1].plan.problem
