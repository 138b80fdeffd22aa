"""Workers, without a page."""

import threading

import numpy as np
import pytest
from ui.waiting import wait_until

import fgp_explorer
from fgp_explorer import progress as progress
from fgp_explorer.errors import InputError
from fgp_explorer.execution.background import BackgroundFit, BackgroundRunner
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.samplers import mode_search, surrogate
from fgp_explorer.settings import FitSettings

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")

DATA = fgp_explorer.simulate("paper-1d", points=60)


def start(draws, **settings):
    return BackgroundFit(lambda: plan_fit(DATA, FitSettings(kernel="se", chains=2, draws=draws, **settings)))


def reach(fit, state):
    wait_until(lambda: fit.snapshot.state == state and not fit.working)
    return fit.snapshot


def test_only_the_newest_work_is_delivered():
    runner, results, release = BackgroundRunner(), [], threading.Event()
    runner.submit(lambda: release.wait() and "old", results.append, results.append)
    runner.submit(lambda: "new", results.append, results.append)
    release.set()
    wait_until(lambda: not runner.busy, runner.deliver)
    assert results == ["new"]


def test_a_generator_delivers_in_order_and_its_error_last():
    def work():
        yield from (1, None, 2)
        raise InputError("No.")

    runner, results = BackgroundRunner(), []
    runner.submit(work, results.append, results.append)
    wait_until(lambda: not runner.busy, runner.deliver)
    assert results == [1, 2, "No."]


def test_pausing_and_stopping_change_no_draw():
    fit = start(1_000_000)
    wait_until(lambda: fit.snapshot.progress and fit.snapshot.progress.draws > 4)
    fit.pause()
    paused = reach(fit, "paused").progress.draws
    fit.resume()
    wait_until(lambda: fit.snapshot.progress.draws > paused)
    fit.stop()
    kept = reach(fit, "stopped").run.parameters["range"]
    unbroken = fgp_explorer.fit(DATA, kernel="se", chains=2, draws=kept.shape[1])
    np.testing.assert_array_equal(kept, unbroken.parameters["range"])


def test_a_finished_fit_runs_as_long_again():
    fit = start(10)
    reach(fit, "done")
    fit.resume()
    assert reach(fit, "done").run.parameters["range"].shape == (2, 20)


def test_a_fault_in_the_worker_is_published(monkeypatch):
    monkeypatch.setattr(Fit, "advance", lambda fit: 1 / 0)
    assert "ZeroDivisionError" in reach(start(10), "failed").error


@pytest.mark.parametrize(("method", "stage"), [("hmc", mode_search), ("auto", surrogate)])
def test_closing_ends_the_work_before_the_first_step(method, stage, monkeypatch):
    arrived, may_go_on, reports = threading.Event(), threading.Event(), []

    def hold(*_):
        progress.report_progress("searching")
        reports.append(None)
        arrived.set()
        may_go_on.wait(60)

    monkeypatch.setattr(stage, "report_progress", hold)
    before = set(threading.enumerate())
    fit = start(10, method=method)
    (thread,) = (thread for thread in set(threading.enumerate()) - before if thread.name == "fit")
    assert arrived.wait(60)
    assert (fit.snapshot.state, fit.snapshot.news) == ("starting", "searching")
    fit.close()
    may_go_on.set()
    thread.join(60)
    assert not thread.is_alive() and len(reports) == 1
