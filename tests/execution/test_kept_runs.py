"""A visitor comes back to their own run. test_killed_server.py has the whole way, through a browser."""

import json
from contextlib import ExitStack, closing

import numpy as np
import pytest
from ui.waiting import settle, wait_until

import fgp_explorer
from fgp_explorer.caps import Caps
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.execution import background
from fgp_explorer.execution.remote import ClusterWorkers
from fgp_explorer.execution.shelf import Keeping, Shelf
from fgp_explorer.inference.checkpoint import run_as_bytes
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.header import status
from fgp_explorer.ui.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")

SMALL = SimulationSettings.of("paper-1d", points=40)
TABLE = ("x,level\n" + "".join(f"{x},{np.sin(x / 3) + np.sin(x * x) / 5:.2f}\n" for x in range(30))).encode()
ENDLESS = 1_000_000


@pytest.fixture
def shelf(tmp_path):
    with closing(Shelf(Keeping(keep_in=str(tmp_path / "runs")))) as shelf:
        yield shelf


@pytest.fixture
def visit(shelf, monkeypatch):
    monkeypatch.setattr(Store, "simulate", lambda store: None)
    monkeypatch.setattr(Store, "_begin_ahead", lambda store: None)
    with ExitStack() as stores:

        def visit(secret="", draws=20, workers=None, with_data=False, **settings):
            store = stores.enter_context(closing(Store(workers, shelf=shelf)))
            store.start_from(SMALL, FitSettings(kernel="se", chains=2, draws=draws, **settings))
            if secret:
                store.recall(secret)
            wait_until(lambda: not store.busy, store.poll)
            store.take_back(with_data)
            return store

        yield visit


def rest(store):
    wait_until(lambda: not store.busy, store.poll)
    return store.result and store.result.run


def finish(store):
    store.run()
    return rest(store), store.kept.secret


def draws(store):
    return store.snapshot.progress.draws if store.snapshot and store.snapshot.progress else 0


def assert_as_if_unbroken(run):
    settings = run.asked.replace(draws=run.acceptance.shape[1]).to_dict()
    np.testing.assert_equal(run.parameters, fgp_explorer.fit(run.observations, **settings).parameters)


@pytest.mark.parametrize("remote", [False, True])
def test_a_finished_run_comes_back_with_its_file_and_runs_longer(visit, remote, request):
    def workers():
        return ClusterWorkers(request.getfixturevalue("cluster"), Caps()) if remote else None

    first = visit(workers=workers())
    first.open_file("own.csv", TABLE)
    settle(first)
    first.configure(kernel="se")
    run, secret = finish(first)
    first.close()
    back = visit(secret, workers=workers(), with_data=True)
    assert (status(back)[0], back.upload.content, back.can_go_on) == ("Done", TABLE, True)
    np.testing.assert_equal(back.result.run.parameters, run.parameters)
    back.resume()
    assert rest(back).acceptance.shape == (2, 40) and not back.result.planned
    assert_as_if_unbroken(back.result.run)


def test_a_running_fit_goes_on_from_its_checkpoint_and_not_from_the_start(visit, shelf, monkeypatch):
    monkeypatch.setattr(background, "CHECKPOINT_EVERY_SECONDS", 0.3)
    (first := visit(draws=ENDLESS)).run()
    wait_until(lambda: shelf.has(first.kept.secret, "run.nc"), first.poll)
    secret, fit = first.kept.secret, first._fit
    first.close()
    steps, advance = [], Fit.advance
    monkeypatch.setattr(Fit, "advance", lambda own: steps.append(own.record.steps) or advance(own))
    back = visit(secret, draws=ENDLESS)
    assert back._fit is not fit and back.fitting
    wait_until(lambda: steps and draws(back) > steps[0], back.poll)
    back.stop()
    assert min(steps) > 0
    assert_as_if_unbroken(rest(back))
    back.close()
    assert status(visit(secret, draws=ENDLESS))[0] == "Stopped"


def test_a_reload_takes_the_fit_over_as_it_runs_and_the_old_page_cannot_end_it(visit, cluster):
    (first := visit(draws=ENDLESS, workers=ClusterWorkers(cluster, Caps()))).run()
    wait_until(lambda: draws(first), first.poll)
    fit, second = first._fit, visit(first.kept.secret, ENDLESS, ClusterWorkers(cluster, Caps()))
    first.poll()
    assert second._fit is fit and "another tab" in first.message and first.kept is None
    first.close()
    before = draws(second)
    wait_until(lambda: draws(second) > before + 500 or second.message, second.poll)
    assert second.fitting


def test_nobody_else_finds_a_run_and_a_deleted_or_replaced_one_is_gone(visit, shelf):
    _, replaced = finish(store := visit())
    stranger = visit("a guess")
    assert stranger.result is None and "24 hours" in stranger.lost
    _, secret = finish(store)
    wait_until(lambda: not shelf.has(replaced, "about.json"))
    assert shelf.has(secret, "run.nc")
    store.forget_run()
    store.resume()
    assert rest(store).acceptance.shape == (2, 40) and not list(shelf.folder.iterdir())


def test_a_run_of_other_settings_or_data_comes_back_stale(visit):
    store = visit()
    store.open_run("saved.nc", run_as_bytes(fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=30), draws=10)))
    rest(store)
    run, secret = finish(store)
    store.close()
    back = visit(secret)
    assert status(back)[0] == "Stale" and len(back.result.dataset.observations) == 30
    np.testing.assert_equal(back.result.run.parameters, run.parameters)


def test_a_damaged_checkpoint_is_fitted_again_and_a_damaged_record_is_reported(visit, shelf):
    run, secret = finish(first := visit())
    first.close()
    shelf.write(secret, "run.nc", b"cut short")
    np.testing.assert_equal(rest(back := visit(secret)).parameters, run.parameters)
    back.close()
    shelf.write(secret, "about.json", b"{")
    assert "damaged" in visit(secret).lost


def test_a_fit_that_ended_the_server_again_waits_to_be_asked(visit, shelf):
    _, secret = finish(first := visit())
    first.close()
    about = json.loads(shelf.read(secret, "about.json"))
    shelf.write(secret, "about.json", json.dumps(about | {"state": "resuming"}).encode())
    assert status(back := visit(secret))[0] == "Stopped" and back.can_go_on


def test_a_run_too_large_to_keep_still_finishes_and_says_so(visit, shelf):
    shelf._most_bytes = 20_000
    finish(store := visit())
    assert status(store)[0] == "Done" and "--keep-gb" in store.kept.trouble
