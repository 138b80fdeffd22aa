"""A seed gives the same draws and maps on a cluster as here, bit for bit, whatever befalls the workers."""

import os
from contextlib import closing

import numpy as np
import pandas as pd
import psutil
import pytest
from ui.waiting import wait_until

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.execution import remote_fit, spare_cores
from fgp_explorer.execution.remote import ClusterWorkers
from fgp_explorer.execution.workers import HERE
from fgp_explorer.inference.chains import in_turn
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.settings import FitSettings

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")

PLANE = fgp_explorer.simulate("paper", points=150, extent=30.0)
LINE = fgp_explorer.simulate("paper-1d", points=60)
GRID = fgp_explorer.simulate("paper", points=144, extent=30.0, layout="grid")
CASES = {
    "dense": (PLANE, {}),
    "spectral": (PLANE, {"algebra": "spectral"}),
    "neighbours": (PLANE, {"algebra": "neighbours"}),
    "split": (fgp_explorer.simulate("paper-1d", points=300), {"algebra": "split"}),
    "hmc": (fgp_explorer.simulate("paper", points=1100), {"method": "hmc", "anisotropy": "none", "draws": 4}),
    "blend": (LINE, {"model": "blend", "components": 2}),
}


def settings(**changes):
    return FitSettings(kernel="se", chains=2, draws=10, seed=3).replace(**changes)


def finish(fit):
    while not fit.done:
        fit.advance()
    return fit.result()


def assert_same(run, other):
    np.testing.assert_equal(run.parameters, other.parameters)
    np.testing.assert_equal(run.coefficients, other.coefficients)
    first, second = (each.prediction_of(run.observations) for each in (run, other))
    np.testing.assert_equal([first.centre, first.scale], [second.centre, second.scale])


def kill_the_worker_with_a_task(cluster, processes):
    """`processes` were asked for earlier, since a busy worker is slow to answer."""
    busy = []
    wait_until(lambda: busy, lambda: busy.extend(name for name, keys in cluster.client.processing().items() if keys))
    psutil.Process(processes[busy[0]]).kill()
    return processes[busy[0]]


@pytest.mark.parametrize("case", CASES)
def test_a_cluster_gives_the_draws_and_maps_of_this_process(cluster, case):
    data, changes = CASES[case]
    here = finish(Fit.of(data, settings(**changes)))
    with closing(ClusterWorkers(cluster)) as workers:
        whole = finish(workers.fit(data, settings(**changes)))
        by_chain = finish(Fit.of(data, settings(**changes), workers.executor()))
    assert_same(whole, here)
    assert_same(by_chain, here)
    assert whole.observations is data


@pytest.mark.parametrize(("data", "changes"), [(GRID, {}), (LINE, {"model": "mixture", "components": 2})])
def test_gibbs_takes_the_same_first_steps(cluster, data, changes):
    def first_steps(fit):
        while not fit.has_result or fit.progress().traces["noise"].shape[1] < 4:
            fit.advance()
        fit.advance()
        return fit.progress().traces

    gibbs = settings(method="gibbs", **changes)
    with closing(ClusterWorkers(cluster)) as workers:
        fits = [Fit.of(data, gibbs), workers.fit(data, gibbs), Fit.of(data, gibbs, workers.executor())]
        traces = [first_steps(fit) for fit in fits]
    steps = min(own["noise"].shape[1] for own in traces)
    here, *elsewhere = ({name: trace[:, :steps] for name, trace in own.items()} for own in traces)
    np.testing.assert_equal(elsewhere, [here, here])


def test_a_fit_on_a_cluster_runs_longer_as_one_here_does(cluster):
    with closing(ClusterWorkers(cluster)) as workers:
        finish(fit := workers.fit(LINE, settings()))
        fit.extend()
        assert_same(finish(fit), finish(Fit.of(LINE, settings(draws=20))))


@pytest.mark.parametrize("how", ["engine made again", "engine copied", "chain by chain"])
def test_a_worker_killed_in_mid_run_changes_no_draw(cluster, monkeypatch, how):
    monkeypatch.setattr(remote_fit, "COPIED_FROM_SECONDS", 0 if how == "engine copied" else 1e9)
    long, processes = settings(draws=300), cluster.client.run(os.getpid)
    with closing(ClusterWorkers(cluster)) as workers:
        fit = Fit.of(LINE, long, workers.executor()) if how == "chain by chain" else workers.fit(LINE, long)
        while not fit.progress().draws:
            fit.advance()
        seen = [fit.progress().draws]

        def go_on():
            while not fit.done:
                fit.advance()
                seen.append(fit.progress().draws)

        killed, _ = workers.each(
            lambda job: job(), [lambda: (kill_the_worker_with_a_task(cluster, processes), fit.done), go_on]
        )
        run = fit.result()
    assert killed[0] not in cluster.client.run(os.getpid).values() and not killed[1]
    assert seen == sorted(set(seen))  # no chunk that had come back was lost
    assert_same(run, finish(Fit.of(LINE, long)))


def test_a_run_outlives_all_its_workers(cluster):
    with closing(ClusterWorkers(cluster)) as workers:
        fit = workers.fit(LINE, settings(draws=100))
        assert not fit.done
        for process in cluster.client.run(os.getpid).values():
            psutil.Process(process).kill()
        assert_same(finish(fit), finish(Fit.of(LINE, settings(draws=100))))


def test_the_commands_spread_their_work_and_print_the_same(cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"x": LINE.sites[:, 0], "z": LINE.values}).to_csv("data.csv", index=False)

    def tasks_done():
        return np.array(list(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values()))

    for command in (
        "validate --kernel se --folds 3",
        "rank --kernels se,matern12 --folds 2",
        "fit --kernel se --draws 20 -o r.nc",
    ):
        printed, before = [], tasks_done()
        for where in ([], ["--scheduler", cluster.address]):
            assert main([*command.split(), "data.csv", "--json", "-q", *where]) == 0
            printed.append([line for line in capsys.readouterr().out.splitlines() if '"seconds"' not in line])
        assert printed[0] == printed[1] and len(printed[0]) > 5
        assert (tasks_done() > before).all()


def test_a_mixtures_helper_process_gives_the_same_draws_even_if_it_is_lost(monkeypatch):
    monkeypatch.setattr(spare_cores, "START_AFTER", 0.0)
    monkeypatch.setattr(spare_cores, "_helpers", None)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    mixture = settings(model="mixture", components=2)
    fit, stepped_here = HERE.fit(LINE, mixture), []
    monkeypatch.setattr(spare_cores, "in_turn", lambda *given: stepped_here.append(len(given[1])) or in_turn(*given))
    wait_until(lambda: spare_cores._claim(fit.engine.sampler, 2))
    fit.advance()
    assert stepped_here == [1]
    for process in spare_cores._helpers.pool._processes.copy().values():
        psutil.Process(process.pid).kill()
    assert_same(finish(fit), finish(Fit.of(LINE, mixture)))
    assert stepped_here[-1] == 2
