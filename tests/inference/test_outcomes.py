"""How a run says what became of it: its warnings' codes, whether it was stopped, and its divergent steps."""

import ast
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from map_cases import quick_fit
from surveys import start_fit, survey

import fgp_explorer
from fgp_explorer import errors
from fgp_explorer.cli import main
from fgp_explorer.errors import UNCONVERGED, RunWarning
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.models import collapsed
from fgp_explorer.samplers.diagnostics import divergence_warning
from fgp_explorer.samplers.hmc import Hmc

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/release"


def reopened(run, folder):
    run.save(folder / "run.nc")
    return fgp_explorer.load_run(folder / "run.nc")


def test_the_manual_lists_every_code_and_every_warning_has_one():
    codes = {RunWarning("").code}
    for path in (ROOT / "fgp_explorer").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())) if "RunWarning(" in path.read_text() else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "RunWarning":
                _, code = *node.args, *(keyword.value for keyword in node.keywords)
                if not ast.unparse(code).endswith(".code"):  # which only passes another's code on
                    codes.add(getattr(errors, code.id) if isinstance(code, ast.Name) else code.value)
    section = (ROOT / "docs/usage.md").read_text().split("## Warnings\n")[1].split("\n#")[0]
    assert set(re.findall(r"^\| `([\w-]+)` \|", section, re.M)) == codes


def test_codes_survive_the_file_and_the_trip_to_a_worker(tmp_path):
    run = quick_fit(survey(1, noise_sd=0.1), threshold=1000, method="hmc", chains=1, draws=4)
    for copy in (run, reopened(run, tmp_path), pickle.loads(pickle.dumps(run))):
        summary = json.loads(json.dumps(copy.summary()))
        assert summary["warning_codes"] == ["not-converged", "dropped-detail"]
        assert summary["warnings"] == list(run.warnings)


@pytest.mark.filterwarnings("ignore:In . of 3 fits")
def test_cross_validation_keeps_warnings_that_start_alike_and_joins_those_of_a_kind(monkeypatch):
    long, wrapped = RunWarning("The range is long.", "long-range"), RunWarning("The range is wrapped.", "wrap-round")
    few, apart = RunWarning("4 draws are too few.", UNCONVERGED), RunWarning("The chains disagree.", UNCONVERGED)
    by_fold, result = iter([(few, long), (apart, wrapped), (wrapped,)]), Fit.result
    monkeypatch.setattr(Fit, "result", lambda fit: replace(result(fit), warnings=next(by_fold)))
    found = fgp_explorer.cross_validate(survey(1), folds=3, kernel="se", draws=4).warnings
    assert [(warning.code, warning) for warning in found] == [
        (UNCONVERGED, f"In 2 of 3 fits: {few}"),
        ("long-range", f"In 1 of 3 fits: {long}"),
        ("wrap-round", f"In 2 of 3 fits: {wrapped}"),
    ]


@pytest.mark.parametrize("settings", [{"draws": 30}, {"max_draws": 30}, {"method": "mode", "draws": 30}])
def test_a_stopped_run_reopens_as_stopped_with_its_draws(settings, tmp_path, capsys):
    fit = start_fit(survey(1).iloc[:20], chains=2, **settings)
    while fit.record.draws < 10:
        fit.advance(0)
    early = fit.result()
    again = reopened(early, tmp_path)
    assert again.summary()["stopped"] is True and again.summary()["draws"] == 10
    np.testing.assert_array_equal(again.parameters["range"], early.parameters["range"])
    main(["summary", str(tmp_path / "run.nc")])
    assert "stopped" in capsys.readouterr().out.lower()
    assert reopened(fit.finish(), tmp_path).summary()["stopped"] is False


@pytest.mark.parametrize("name", ["warm-up", "short-of-ess", "short-of-draws", "mode"])
def test_a_stopped_run_of_the_first_release_is_known_without_a_flag(name, tmp_path):
    run = fgp_explorer.load_run(RELEASED / "stopped1" / f"{name}.nc")
    for copy in (run, reopened(run, tmp_path)):
        assert copy.summary()["stopped"] is True and copy.summary()["divergences"] is None
        assert copy.summary()["warning_codes"] == [UNCONVERGED] * (name != "mode")


def test_a_finished_run_of_the_first_release_is_not_stopped():
    paths = [*RELEASED.glob("stopped1/done-*.nc"), *RELEASED.glob("format1/*.nc")]
    assert [fgp_explorer.load_run(path).summary()["stopped"] for path in paths] == [False] * 7


@pytest.fixture
def hmc_fit(monkeypatch):
    monkeypatch.setattr(collapsed, "MOST_OPERATIONS", 0)  # so that even small data take gradient steps
    fit = start_fit(survey(1, "grid"), algebra="spectral", chains=2, draws=20)
    assert isinstance(fit.engine.sampler, Hmc)
    return fit


def test_a_sound_run_has_no_divergences(hmc_fit):
    summary = hmc_fit.finish().summary()
    assert summary["divergences"] == 0 and "divergences" not in summary["warning_codes"]


def test_divergent_steps_are_counted_warned_of_and_saved(hmc_fit, tmp_path, capsys):
    """One step in four is made a thousand times too long, in the warm-up too, which does not count."""
    sampler, usual, expected = hmc_fit.engine.sampler, hmc_fit.engine.sampler.root, []
    while not hmc_fit.done:
        expected.append(hmc_fit.record.steps % 4 == 0)
        sampler.root = usual * (1000 if expected[-1] else 1)
        hmc_fit.advance(0)
    expected, run = np.tile(expected[-20:], (2, 1)), hmc_fit.result()
    for copy in (run, reopened(run, tmp_path)):
        np.testing.assert_array_equal(copy.divergent, expected)
        assert copy.summary()["divergences"] == 10 and not copy.acceptance[expected].any()
        assert any(warning.code == "divergences" and "10 of 40 steps" in warning for warning in copy.warnings)
    stored = xr.load_dataset(tmp_path / "run.nc", group="sample_stats")["diverging"]
    assert stored.dtype == bool and stored.dims == ("chain", "draw")  # as ArviZ's plots need it
    np.testing.assert_array_equal(stored, expected)
    main(["summary", str(tmp_path / "run.nc")])
    assert "10 divergent" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("count", "steps", "warns"), [(4, 20, False), (5, 100, True), (19, 400, False), (20, 400, True)]
)
def test_a_few_divergences_give_no_warning(count, steps, warns):
    assert (divergence_warning(np.arange(steps)[None] < count) is not None) == warns
