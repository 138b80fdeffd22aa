"""A fit's previews, and stopping it at any moment."""

import signal
import threading

import numpy as np
import pytest
from ui.waiting import wait_until

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.errors import InputError
from fgp_explorer.execution import staged_fit
from fgp_explorer.execution.background import BackgroundFit
from fgp_explorer.execution.job_context import Cancelled, JobContext, in_job
from fgp_explorer.execution.staged_fit import StagedFit
from fgp_explorer.inference import fitting
from fgp_explorer.inference.chains import in_threads, in_turn
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.progress import report_progress
from fgp_explorer.settings import FitSettings

DATA = fgp_explorer.simulate("chirp", points=60)


def plan(**settings):
    return plan_fit(DATA, FitSettings(**{"kernel": "se", "model": "blend", "chains": 2, "draws": 12} | settings))


def results_in_turn(fit):
    results = []
    while not fit.done:
        fit.advance()
        if fit.has_result and not (results and results[-1] is fit.preview):
            results.append(fit.result())
    return results


@pytest.fixture(scope="module")
def results():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "CHUNK_SECONDS", 0)
        return results_in_turn(StagedFit(plan()))


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


def before_stage(monkeypatch, stage, action):
    next_plan = staged_fit.next_plan

    def delayed(plan, coming):
        if coming == stage:
            action()
            report_progress()
        return next_plan(plan, coming)

    monkeypatch.setattr(staged_fit, "next_plan", delayed)


def test_each_stage_replaces_the_last_and_the_end_is_the_plain_fit(results):
    assert [run.report["stage"] for run in results] == ["stationary", "mode"] + ["posterior"] * 5
    assert [run.report["model"] for run in results[:3]] == ["stationary", "blend", "blend"]
    assert [run.acceptance.shape[1] for run in results[2:]] == [8, 9, 10, 11, 12]
    assert [run.report["stopped"] for run in results] == [True] * 6 + [False]
    np.testing.assert_equal(results[-1].parameters, Fit(plan()).finish().parameters)


@pytest.mark.parametrize("place", [0, 1])
def test_a_preview_says_what_it_is_and_saves_and_predicts_like_any_run(results, place, tmp_path):
    results[place].save(tmp_path / "run.nc")
    run = fgp_explorer.load_run(tmp_path / "run.nc")
    summary = run.summary()
    assert (summary["stage"], summary["stopped"], summary["converged"]) == (("stationary", "mode")[place], True, None)
    assert summary["warning_codes"][0] == "preview" and "sd is rough" in summary["warnings"][0]
    assert (run.settings.model, run.settings.method) == ("blend", "auto")
    assert run.predict(draws=2).equals(results[place].predict(draws=2))
    assert bool(run.components) == bool(place)
    fgp_explorer.export(run, tmp_path / "map.nc")


@pytest.mark.parametrize(
    ("settings", "last"),
    [({"method": "mode"}, "mode"), ({"model": "stationary"}, "posterior"), ({"model": "mixture"}, "posterior")],
)
def test_a_finished_run_is_no_preview(settings, last, monkeypatch):
    monkeypatch.setattr("fgp_explorer.inference.mixture._effort", lambda model: (2, 12))
    results = results_in_turn(StagedFit(plan(**settings)))
    run = results[-1]
    assert results[0].is_preview == (run.settings.model != "stationary")
    assert (run.report["stage"], run.report["stopped"], run.is_preview) == (last, False, False)


def test_a_fit_that_is_too_large_is_refused_before_its_previews(monkeypatch):
    monkeypatch.setattr(Fit, "__init__", pytest.fail)
    with pytest.raises(InputError, match="GB"):
        results_in_turn(StagedFit(plan(memory=1e-6)))


@pytest.mark.parametrize("executor", [in_turn, in_threads])
def test_a_chunk_that_is_cut_short_leaves_the_fit_as_it_was(executor):
    fit, steps = Fit(plan(model="stationary"), executor), []
    fit.advance()
    step = fit.engine.sampler.step
    fit.engine.sampler.step = lambda *given: (steps.append(None), step(*given))[1]
    with pytest.raises(Cancelled), in_job(JobContext(abandoned=lambda: len(steps) > 2)):
        fit.advance(seconds=1e6)
    assert fit.record.steps == 1
    np.testing.assert_equal(fit.finish().parameters, Fit(plan(model="stationary")).finish().parameters)


@pytest.mark.parametrize(("stage", "best"), [("stationary", None), ("mode", "stationary"), ("posterior", "mode")])
def test_stop_shows_the_best_result_while_a_step_still_blocks(stage, best, results, monkeypatch):
    arrived, released = threading.Event(), threading.Event()
    before_stage(monkeypatch, stage, lambda: (arrived.set(), released.wait(120)))
    fit = BackgroundFit(plan)
    assert arrived.wait(120) and fit.snapshot.progress.stage == stage
    fit.stop()
    at_once = fit.snapshot
    assert fit.working and (at_once.state, at_once.run and at_once.run.report["stage"]) == ("stopped", best)
    released.set()
    wait_until(lambda: not fit.working)
    assert (fit.snapshot.state, fit.snapshot.run, fit.snapshot.error) == ("stopped", at_once.run, "")
    fit.resume()
    wait_until(lambda: not fit.working)
    assert fit.snapshot.state == "done"
    np.testing.assert_equal(fit.snapshot.run.parameters, results[-1].parameters)


def test_a_fit_that_is_resumed_before_its_stop_has_taken_hold_goes_on(results, monkeypatch):
    arrived, released = threading.Event(), threading.Event()
    before_stage(monkeypatch, "mode", lambda: (arrived.set(), released.wait(120)))
    fit = BackgroundFit(plan)
    assert arrived.wait(120)
    fit.stop()
    fit.resume()
    released.set()
    wait_until(lambda: not fit.working)
    np.testing.assert_equal(fit.snapshot.run.parameters, results[-1].parameters)


@pytest.mark.parametrize(("stage", "best"), [("stationary", None), ("mode", "stationary"), ("posterior", "mode")])
def test_ctrl_c_saves_the_preview(stage, best, ctrl_c, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_dataframe().to_csv("data.csv", index=False)
    before_stage(monkeypatch, stage, ctrl_c)
    assert main(["fit", "data.csv", "--model=blend", "--kernel=se", "-o", "run.nc"]) == 130
    out, err = capsys.readouterr()
    assert {file.name for file in tmp_path.iterdir()} == {"data.csv", *["run.nc"] * bool(best)}
    if best:
        assert fgp_explorer.load_run("run.nc").report["stage"] == best
        assert f"preview of a blend at the {best} stage" in out and "starts afresh" in err and "sd is rough" in err
