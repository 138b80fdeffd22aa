"""A fit's time limit, its time left, and the preview of a large stationary fit."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.execution import countdown, staged_fit
from fgp_explorer.execution.staged_fit import StagedFit
from fgp_explorer.inference import duration, stages
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.progress import Step, report_progress
from fgp_explorer.settings import FitSettings

DATA = fgp_explorer.simulate("paper-1d", points=60)
SMALL = {"kernel": "se", "chains": 2, "draws": 12}


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(stages, "PREVIEWED_ABOVE", 50)


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_dataframe().to_csv("data.csv", index=False)
    return ["fit", "data.csv", "--kernel=se", "--chains=2", "--draws=12", "-o", "run.nc", "--json"]


@pytest.mark.parametrize("settings", [{}, {"method": "gibbs", "draws": 4}, {"method": "mode"}, {"spacing": 0.1}])
def test_a_large_stationary_fit_has_a_preview_that_changes_no_draw(settings, large):
    plan = plan_fit(DATA, FitSettings(**SMALL | settings))
    fit, fractions = StagedFit(plan), []
    while not fit.has_result:
        fit.advance()
    preview = fit.result()
    while not fit.done:
        fit.advance()
        assert fit.progress().seconds_left is not None
        fractions.append(fit.progress().fraction)
    assert preview.is_preview and "first estimate" in preview.warnings[0] and not fit.result().is_preview
    assert fractions[0] > 0 and fractions[-1] == 1
    np.testing.assert_equal(fit.result().parameters, Fit(plan).finish().parameters)
    assert np.corrcoef(preview.predict(DATA.sites)["mean"], fit.result().predict(DATA.sites)["mean"])[0, 1] > 0.95


def test_a_limit_that_passes_before_any_result_waits_for_the_first(large, command, capsys):
    assert main([*command, "--time-limit=1e-6"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["stopped"] and summary["warning_codes"][:2] == ["time-limit", "preview"]
    assert "ran over" in fgp_explorer.load_run("run.nc").warnings[0]


def test_a_limited_fit_goes_on_from_its_checkpoint_and_not_back_to_a_preview(command, monkeypatch, capsys):
    assert main([*command, "--time-limit=1e-6"]) == 0
    monkeypatch.setattr(stages, "PREVIEWED_ABOVE", 50)
    assert main([*command, "--time-limit=1e-6"]) == 0
    assert "Resuming" in capsys.readouterr().err
    assert main([*command, "--time-limit=1e6"]) == 0
    assert not json.loads(capsys.readouterr().out)["stopped"]


def test_a_limit_ends_chains_that_would_run_for_hours():
    with pytest.warns(UserWarning) as raised:
        run = fgp_explorer.fit(DATA, **SMALL | {"draws": 100_000}, time_limit=0.2)
    assert run.report["stopped"] and run.warnings[0].code == "time-limit" and "0.2 s" in str(raised[0].message)


@pytest.mark.parametrize("limit", [0, -1, np.nan, "5", True])
def test_a_limit_is_a_positive_number(limit):
    with pytest.raises(fgp_explorer.InputError, match="seconds above 0"):
        fgp_explorer.fit(DATA, time_limit=limit)


def test_the_time_left_follows_the_forecast_and_then_the_pace_of_steps(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(countdown, "time", clock)
    timer = countdown.Countdown(duration.Forecast(8, 2))
    with timer.running():
        clock.now = 4
        assert (timer.seconds_left(), timer.fraction) == (6, 0.4)
        report_progress(Step("round", 1, 4))
        clock.now = 14
        report_progress(Step("round", 2, 3))
    clock.now = 1000  # a pause
    assert timer.seconds_left() == 3 * 10 + 2 and timer.fraction == 0.4


def test_a_slow_fit_says_so_once_and_names_a_quicker_setting(command, monkeypatch, capsys):
    plan = plan_fit(DATA, FitSettings(kernel="se", method="gibbs", draws=100_000))
    assert duration.forecast(plan).quicker == "the method auto"
    assert not duration.forecast(replace(plan, settings=FitSettings(**SMALL))).quicker
    main(command)
    assert "may take" not in capsys.readouterr().err
    monkeypatch.setattr(staged_fit, "forecast", lambda plan: duration.Forecast(100, 200, "the method auto"))
    main(command)
    assert capsys.readouterr().err.count("may take about 5 min. It would be quicker with the method auto.") == 1
