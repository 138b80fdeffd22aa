import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.inference import checkpoint as checkpoints
from fgp_explorer.inference import fitting
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.state import flatten, rebuild
from fgp_explorer.settings import FitSettings

CURVE = {"preset": "paper-1d", "points": 60}
SPECTRAL = {"algebra": "spectral"}
CASES = {
    "dense": (CURVE, {}),
    "dense mode": (CURVE, {"method": "mode"}),
    "few waves": ({"preset": "paper-1d"}, SPECTRAL),
    "few sites": ({"preset": "paper", "points": 60}, SPECTRAL),
    "among waves": ({"preset": "paper", "points": 1200, "range": 4}, {}),
    "among sites": ({"preset": "paper-matern32", "points": 1600, "layout": "grid"}, {"kernel": "matern12"}),
    "spectral mode": ({"preset": "paper", "points": 1200, "range": 4}, {"method": "mode"}),
    "space and time": ({"preset": "space-time", "columns": 16, "rows": 14, "times": 6}, {"time_kernel": "se"}),
    "gibbs": (CURVE, {"method": "gibbs"}),
    **{
        f"{model} {method}": (CURVE | {"preset": "chirp"}, {"model": model, "method": method, "components": 2})
        for model, methods in {"blend": ("hmc", "mode"), "mixture": ("hmc", "gibbs", "mode")}.items()
        for method in methods
    },
}


def new_fit(simulation=CURVE, **settings):
    chosen = FitSettings.from_dict({"kernel": "se", "chains": 2, "draws": 8} | settings)
    return Fit.of(fgp_explorer.simulate(**simulation), chosen)


def advance_to(fit, steps):
    while fit.record.steps < steps:
        fit.advance()


def assert_same(run, expected):
    np.testing.assert_equal(run.parameters, expected.parameters)
    np.testing.assert_equal(run.coefficients, expected.coefficients)
    np.testing.assert_equal(run.acceptance, expected.acceptance)
    assert run.predict(draws=2).equals(expected.predict(draws=2))


@pytest.fixture
def single_steps(monkeypatch):
    monkeypatch.setattr(fitting, "CHUNK_SECONDS", 0)


@pytest.mark.parametrize("case", CASES)
def test_a_resumed_fit_gives_the_same_draws_and_maps(case, tmp_path, single_steps):
    simulation, settings = CASES[case]
    unbroken, heard = new_fit(simulation, **settings), []
    early, late = (Checkpoint(tmp_path / name, heard.append, pytest.fail) for name in ("early", "late"))
    advance_to(unbroken, max(1, unbroken.record.warmup - 2))
    early.save(unbroken)
    advance_to(unbroken, unbroken.record.warmup + 5)
    late.save(unbroken)
    expected = unbroken.finish()
    for checkpoint in (early, late):
        resumed = new_fit(simulation, **settings)
        checkpoint.resume(resumed)
        assert resumed.has_result
        assert_same(resumed.finish(), expected)
    assert heard[-1].endswith("at 5 draws a chain.")


def test_a_resumed_fit_stops_where_the_unbroken_one_does(tmp_path, single_steps):
    unbroken, resumed = (new_fit(draws=None, ess=60) for _ in range(2))
    advance_to(unbroken, unbroken.record.warmup + 25)
    checkpoint = Checkpoint(tmp_path / "saved", print, pytest.fail)
    checkpoint.save(unbroken)
    checkpoint.resume(resumed)
    assert resumed.diagnoses == unbroken.diagnoses
    assert_same(resumed.finish(), unbroken.finish())


def flip_a_bit(content):
    middle = content.rindex(b"\x93NUMPY") + 130
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.filterwarnings("ignore:Not converged")
@pytest.mark.parametrize(
    ("spoil", "changes", "shift", "fault"),
    [
        (bytes, {"seed": 1}, 0, "other settings"),
        (bytes, {}, 1e-9, "other data"),
        (lambda content: content[: len(content) // 2], {}, 0, "damaged"),
        (flip_a_bit, {}, 0, "damaged"),
        (lambda content: b"", {}, 0, "damaged"),
    ],
)
def test_a_checkpoint_that_cannot_be_used_is_kept_and_the_run_starts_afresh(tmp_path, spoil, changes, shift, fault):
    path, fit = tmp_path / "saved", new_fit()
    fit.advance()
    Checkpoint(path, print, pytest.fail).save(fit)
    path.write_bytes(content := spoil(path.read_bytes()))
    data, settings = fgp_explorer.simulate(**CURVE), fit.settings.to_dict() | changes
    data = replace(data, values=data.values + shift)
    with pytest.warns(UserWarning, match=f"{fault}.*starts afresh"):
        run = fgp_explorer.fit(data, checkpoint=path, **settings)
    assert_same(run, fgp_explorer.fit(data, **settings))
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"saved.1": content}


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path):
    (tmp_path / "gone").mkdir()
    messages, fit = [], new_fit()
    checkpoint = Checkpoint(tmp_path / "gone" / "saved", pytest.fail, messages.append)
    (tmp_path / "gone").rmdir()
    fit.advance()
    checkpoint.save(fit)
    assert "goes on without" in messages[0]


@pytest.mark.parametrize("outline", [["object", ["pathlib", "Path", {}]], ["fixed", [0, "__class__"]], ["call", 1]])
def test_a_tree_holds_only_this_packages_objects(outline):
    with pytest.raises(ValueError):
        rebuild(outline, {}, [FitSettings()])
    with pytest.raises(TypeError):
        flatten({"file": sys.stdout}, [])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_the_command_resumes_after_its_process_is_ended(ending, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fgp_explorer.simulate("paper-1d").to_dataframe().to_csv("data.csv", index=False)
    arguments = ["fit", "data.csv", "-q", "--kernel=se", "--algebra=spectral", "--chains=2", "--draws=600", "-o"]
    eager = (
        f"import signal, sys, {checkpoints.__name__} as checkpoints; from fgp_explorer.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "checkpoints.SECONDS_APART = checkpoints.WORK_PER_SAVE = 0; "
        f"sys.modules[{fitting.__name__!r}].CHUNK_SECONDS = 0; sys.exit(main())"
    )
    saved = tmp_path / "run.nc.checkpoint"
    with subprocess.Popen([sys.executable, "-c", eager, *arguments, "run.nc"], stdout=subprocess.DEVNULL) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, ending))
    assert process.returncode == {"SIGKILL": -signal.SIGKILL, "SIGINT": 130}[ending]
    assert (tmp_path / "run.nc").exists() == (ending == "SIGINT")

    assert main([*arguments, "run.nc"]) == 0
    assert "Resuming from run.nc.checkpoint" in capsys.readouterr().err
    assert not saved.exists()
    assert main([*arguments, "unbroken.nc"]) == 0
    assert_same(fgp_explorer.load_run("run.nc"), fgp_explorer.load_run("unbroken.nc"))
