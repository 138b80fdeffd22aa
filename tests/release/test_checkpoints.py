"""Checkpoints of every released format resume, or open as stopped runs, with that release's draws and maps."""

import json
import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.inference import checkpoint_format1, model_choice
from fgp_explorer.inference.checkpoint import FORMAT_VERSION, Checkpoint
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.settings import FitSettings

HERE = Path(__file__).parent
FILES = sorted(HERE.glob("checkpoint*/*.checkpoint"))
VARYING = [path for path in FILES if path.stem.startswith(("blend", "mixture"))]
STATIONARY = [path for path in FILES if path not in VARYING]
FIRST = [path for path in STATIONARY if path.parent.name == "checkpoint1"]
ROUNDING = 1e-3  # another processor finds the mode a little elsewhere, and grids are solved in single precision
LATER = [path for path in FILES if path.parent.name != "checkpoint1"]

pytestmark = pytest.mark.filterwarnings("ignore:Not converged", "ignore:An earlier version stopped")


@pytest.fixture(autouse=True)
def fewer_probes(monkeypatch):
    monkeypatch.setattr(checkpoint_format1, "PROBES", 300)


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}-{path.stem}")


def case(path):
    return fgp_explorer.read(path.with_suffix(".csv")), json.loads(path.with_suffix(".json").read_text())


def assert_gives(run, expected):
    assert list(run.parameters) == list(expected["parameters"])
    for name, draws in expected["parameters"].items():
        np.testing.assert_allclose(run.parameters[name], draws, rtol=ROUNDING)
    predicted = run.predict(run.observations.to_dataframe().iloc[:4, :-1])
    for layer in ("mean", "sd"):
        np.testing.assert_allclose(predicted[layer], expected[layer], atol=ROUNDING * min(expected["sd"]), rtol=0)


def resumed(path, tmp_path, data, settings):
    fit, heard = Fit.of(data, FitSettings.from_dict(settings)), []
    stopped = Checkpoint(shutil.copy(path, tmp_path / "saved"), heard.append, heard.append).resume(fit)
    return fit, stopped, *heard


def test_every_format_has_its_files():
    assert {path.parent.name for path in FILES} == {f"checkpoint{i + 1}" for i in range(FORMAT_VERSION)}


@each_of(LATER)
def test_a_later_format_goes_on_from_the_released_draws_or_is_kept_as_a_run(path, tmp_path):
    """It goes on if today's estimate leads to the same grid. Later draws follow today's tuning."""
    data, expected = case(path)
    fit, _, message = resumed(path, tmp_path, data, fgp_explorer.load_run(path).asked.to_dict())
    assert fit.has_result or not path.stem.startswith("dense")
    if fit.has_result:
        assert message.endswith("at 2 draws a chain.")
        run = fit.finish()
        for name, draws in expected["saved"]["parameters"].items():
            assert run.parameters[name].shape == (2, 8)
            np.testing.assert_allclose(run.parameters[name][:, :2], draws, rtol=ROUNDING)
    else:
        assert "is of this fit" in message and "saved.1, which opens as a stopped run" in message
        assert_gives(fgp_explorer.load_run(tmp_path / "saved.1"), expected["saved"])


@each_of(FIRST)
@pytest.mark.parametrize("kernel", ["named", "auto"])
def test_a_stationary_one_of_format_1_opens_whatever_is_estimated_today(path, kernel, tmp_path, monkeypatch):
    def astray(start, settings, steps):
        best = choose_kernels(start, settings.replace(kernel=start.problem.covariance.kernel), steps)
        return replace(best, estimate=replace(best.estimate, theta=best.estimate.theta + 0.4))

    choose_kernels, (data, expected) = model_choice.choose_kernels, case(path)
    monkeypatch.setattr(model_choice, "choose_kernels", astray)
    settings = expected["settings"] | ({"kernel": "auto"} if kernel == "auto" else {})
    fit, stopped, message = resumed(path, tmp_path, data, settings)
    assert "opened as a stopped run" in message and (tmp_path / "saved.1").read_bytes() == path.read_bytes()
    assert (fit.engine.plan.problem.covariance.kernel == expected["settings"]["kernel"]) == (kernel == "named")
    for run in (stopped, fgp_explorer.load_run(tmp_path / "saved.1.nc")):
        assert_gives(run, expected["saved"])
        assert run.summary()["kernel"] == expected["settings"]["kernel"] and run.summary()["stopped"]


@each_of([path for path in FIRST if path.stem != "gibbs"])  # a Gibbs chain holds no density
def test_one_of_format_1_is_not_resumed_if_one_value_differs(path, tmp_path):
    data, expected = case(path)
    edited = replace(data, values=data.values + (np.arange(len(data)) == 7) * data.values.std() / 2)
    fit, stopped, message = resumed(path, tmp_path, edited, expected["settings"])
    assert "other data" in message and not fit.has_result and stopped is None
    assert (tmp_path / "saved.1").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        *product(
            ["dense", "dense-mode", "gibbs"], [{"seed": 1}, {"kernel": "matern52"}, {"draws": 9}, {"trend": "linear"}]
        ),
        *product(["dense", "dense-mode"], [{"priors": "paper"}]),  # a Gibbs chain holds nothing that tells its priors
    ],
    ids=str,
)
def test_one_of_format_1_is_not_resumed_with_other_settings(name, change, tmp_path):
    data, expected = case(path := HERE / "checkpoint1" / f"{name}.checkpoint")
    fit, stopped, message = resumed(path, tmp_path, data, expected["settings"] | change)
    assert "other settings" in message and not fit.has_result and stopped is None


@each_of(VARYING)
def test_a_blend_or_mixture_of_format_1_opens_as_a_stopped_run(path, tmp_path):
    data, expected = case(path)
    with pytest.warns(UserWarning, match="opened as a stopped run.*saved.1.nc"):
        run = fgp_explorer.fit(data, checkpoint=shutil.copy(path, tmp_path / "saved"), **expected["settings"])
    assert (tmp_path / "saved.1").read_bytes() == path.read_bytes()
    for each in (run, fgp_explorer.load_run(tmp_path / "saved.1.nc")):
        assert_gives(each, expected["saved"])
        summary = each.summary()
        assert summary["stopped"] and summary["draws"] == 2 and list(summary["coefficients"]) == ["intercept"]
        assert sum(component["share"]["mean"] for component in summary["components"]) == pytest.approx(1)
        assert (each.field.likeliest is not None) == path.stem.startswith("mixture")


@pytest.mark.parametrize("name", ["blend-mode", "gibbs"])
def test_the_maps_of_other_data_are_not_opened(name, tmp_path):
    data, expected = case(path := HERE / "checkpoint1" / f"{name}.checkpoint")
    _, stopped, message = resumed(path, tmp_path, replace(data, values=data.values[::-1]), expected["settings"])
    assert stopped is None and "other data" in message


def test_the_command_opens_a_blend_of_format_1_and_then_starts_afresh(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(path := HERE / "checkpoint1" / "blend-mode.checkpoint", "run.nc.checkpoint")
    assert main(["summary", "run.nc.checkpoint"]) == 2
    assert "repeat the fit" in capsys.readouterr().err
    flags = [f"--{name}={value}" for name, value in case(path)[1]["settings"].items()]
    command = ["fit", str(path.with_suffix(".csv")), "-q", "-o", "run.nc", *flags]
    assert main(command) == 130
    assert "The same command starts afresh" in capsys.readouterr().err
    assert main(command) == 0
    assert [fgp_explorer.load_run(name).summary()["draws"] for name in ("run.nc.checkpoint.1.nc", "run.nc")] == [2, 8]


@each_of(LATER)
def test_a_later_format_is_a_run_file(path):
    run = fgp_explorer.load_run(path)
    assert run.report["stopped"]
    assert_gives(run, case(path)[1]["saved"])
