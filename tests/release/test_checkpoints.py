"""Checkpoints of every released format resume to that release's draws, or open as stopped runs with theirs."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.inference import checkpoint_format1
from fgp_explorer.inference.checkpoint import FORMAT_VERSION, Checkpoint
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.settings import FitSettings

HERE = Path(__file__).parent
FILES = sorted(HERE.glob("checkpoint*/*.checkpoint"))
VARYING = [path for path in FILES if path.stem.startswith(("blend", "mixture"))]
STATIONARY = [path for path in FILES if path not in VARYING]
FIRST = [path for path in STATIONARY if path.parent.name == "checkpoint1"]
ROUNDING = 1e-3  # another processor finds the mode a little elsewhere, and grids are solved in single precision
THETA = [
    4.0629526341922455,
    1.5036779480095102,
    0.0063835947177201535,
]  # in dense.checkpoint's fingerprint

pytestmark = pytest.mark.filterwarnings("ignore:Not converged", "ignore:An earlier version stopped")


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


@each_of(STATIONARY)
def test_a_stationary_one_resumes_to_the_released_draws(path, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint_format1, "_fingerprint", lambda plan: "as on another processor")
    data, expected = case(path)
    fit, _, message = resumed(path, tmp_path, data, expected["settings"])
    assert message.endswith("at 2 draws a chain.")
    assert_gives(fit.result(), expected["saved"])
    assert_gives(fit.finish(), expected["finished"])


def test_the_fingerprint_of_format_1_is_the_released_one():
    data, expected = case(HERE / "checkpoint1" / "dense.checkpoint")
    plan = Fit.of(data, FitSettings.from_dict(expected["settings"])).engine.plan
    plan = replace(plan, estimate=replace(plan.estimate, theta=np.array(THETA)))
    with np.load(HERE / "checkpoint1" / "dense.checkpoint") as archive:
        assert checkpoint_format1._fingerprint(plan) == json.loads(archive["header"].tobytes())["fingerprint"]


@each_of(FIRST)
def test_one_of_format_1_is_not_resumed_if_one_value_differs(path, tmp_path):
    data, expected = case(path)
    edited = replace(data, values=data.values + (np.arange(len(data)) == 7) * data.values.std() / 2)
    fit, stopped, message = resumed(path, tmp_path, edited, expected["settings"])
    assert "other data" in message and not fit.has_result and stopped is None
    assert (tmp_path / "saved.1").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["dense", "dense-mode", "gibbs"])
@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"priors": "paper"}, {"kernel": "matern52"}, {"draws": 9}, {"trend": "linear"}], ids=str
)
def test_one_of_format_1_is_not_resumed_with_other_settings(name, change, tmp_path):
    data, expected = case(path := HERE / "checkpoint1" / f"{name}.checkpoint")
    fit, _, message = resumed(path, tmp_path, data, expected["settings"] | change)
    assert "other settings" in message and not fit.has_result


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


def test_the_maps_of_other_data_are_not_opened(tmp_path):
    data, expected = case(path := HERE / "checkpoint1" / "blend-mode.checkpoint")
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


@each_of([path for path in FILES if path.parent.name != "checkpoint1"])
def test_a_later_format_is_a_run_file(path):
    run = fgp_explorer.load_run(path)
    assert run.report["stopped"]
    assert_gives(run, case(path)[1]["saved"])


@pytest.mark.parametrize("name", ["weight-space", "function-space"])
def test_a_lattice_is_found_from_its_maps_on_a_plane_and_on_a_grid(name):
    """These are stationary, so their lattice is known."""
    data, expected = case(path := HERE / "checkpoint1" / f"{name}.checkpoint")
    engine = Fit.of(data, FitSettings.from_dict(expected["settings"])).engine
    maps = checkpoint_format1.Format1(path).state["maps"]
    averages = {key: total / maps["count"] for key, total in maps["sums"].items()}
    averages["noise"] = np.broadcast_to(averages["noise"], averages["mean"].shape)
    found, known = checkpoint_format1._find_lattice(engine.plan, averages), engine.prediction_grid.waves.lattice
    assert found.shape == known.shape
    np.testing.assert_allclose([found.origin, found.spacing], [known.origin, known.spacing], rtol=ROUNDING)
