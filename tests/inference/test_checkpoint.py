import copy
import json
import signal
import subprocess
import sys
import time
from collections import deque, namedtuple
from dataclasses import dataclass, replace

import netCDF4
import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.inference import checkpoint as checkpoints
from fgp_explorer.inference import fitting
from fgp_explorer.inference.archive import from_archive, to_archive
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.state import restore, state_of
from fgp_explorer.samplers.metropolis import Metropolis
from fgp_explorer.samplers.sampler import Sampler
from fgp_explorer.settings import FitSettings

CURVE = {"preset": "paper-1d", "points": 60}
PLANE = {"preset": "paper", "points": 300}
HMC = {"method": "hmc", "anisotropy": "none"}
SPECTRAL = HMC | {"algebra": "spectral"}
CASES = {
    "surrogate, corrected": (CURVE, {}),
    "surrogate among waves": ({"preset": "paper-1d", "points": 300}, {"algebra": "spectral"}),
    "neighbours": (PLANE, {"algebra": "neighbours"}),
    "kronecker": (PLANE | {"points": 289, "layout": "grid"}, {"algebra": "kronecker", "kernel": "se"}),
    "split": ({"preset": "paper-1d", "points": 300}, {"algebra": "split"}),
    "dense": (CURVE, HMC),
    "dense mode": (CURVE, {"method": "mode"}),
    "few waves": ({"preset": "paper-1d"}, SPECTRAL),
    "few sites": ({"preset": "paper", "points": 60}, SPECTRAL),
    "among waves": ({"preset": "paper", "points": 1200, "range": 4}, HMC),
    "among sites": ({"preset": "paper-matern32", "points": 1600, "layout": "grid"}, HMC | {"kernel": "matern12"}),
    "spectral mode": ({"preset": "paper", "points": 1200, "range": 4}, SPECTRAL | {"method": "mode"}),
    "space and time": ({"preset": "space-time", "columns": 16, "rows": 14, "times": 6}, HMC | {"time_kernel": "se"}),
    "blend with fields": ({"preset": "chirp", "points": 150, "short_range": 1.5}, {"model": "blend"}),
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


def brief_fit(simulation=CURVE, **settings):
    """With a warm-up of a few steps, which is as good a test of resuming as a long one."""
    fit = new_fit(simulation, draws=4, **settings)
    for part in (fit.record, fit.engine.sampler, getattr(fit.engine.sampler, "sampler", fit.record)):
        part.warmup = min(part.warmup, 3)
    return fit


def afresh(fit):
    """Another new fit, without another search for the mode."""
    restore(other := copy.copy(fit), state_of(fit))
    return other


def stored_state(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return file["checkpoint"]["state"][:].tobytes()


def advance_to(fit, steps):
    while fit.record.steps < steps:
        fit.advance()


def maps_of(run):
    """All that a surface is predicted from, which is quicker to compare than the prediction."""
    surfaces = filter(None, [run.field.surface, run.field.likeliest])
    names = "maps", "thetas", "shares", "theta", "scales", "trend_root"
    return [[getattr(surface, name, None) for name in names] for surface in surfaces]


def assert_same(run, expected):
    np.testing.assert_equal(run.parameters, expected.parameters)
    np.testing.assert_equal(run.coefficients, expected.coefficients)
    np.testing.assert_equal(run.acceptance, expected.acceptance)
    np.testing.assert_equal(maps_of(run), maps_of(expected))
    points = run.observations.to_dataframe().iloc[:5, :-1]
    assert run.predict(points, draws=2).equals(expected.predict(points, draws=2))


@pytest.fixture
def single_steps(monkeypatch):
    monkeypatch.setattr(fitting, "CHUNK_SECONDS", 0)


@pytest.mark.parametrize("case", CASES)
def test_a_resumed_fit_gives_the_same_draws_and_maps(case, tmp_path, single_steps):
    simulation, settings = CASES[case]
    unbroken, new, heard = brief_fit(simulation, **settings), brief_fit(simulation, **settings), []
    early, late = (Checkpoint(tmp_path / name, heard.append, pytest.fail) for name in ("early", "late"))
    advance_to(unbroken, max(1, unbroken.record.warmup - 2))
    early.save(unbroken)
    advance_to(unbroken, unbroken.record.warmup + 2)
    late.save(unbroken)
    expected = unbroken.finish()
    for checkpoint in (early, late):
        checkpoint.resume(resumed := afresh(new))
        assert resumed.result().report["stopped"]
        assert_same(resumed.finish(), expected)
    assert heard[-1].endswith("at 2 draws a chain.")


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


def test_an_archive_holds_only_plain_values():
    for unfit in (sys.stdout, np.array([print]), FitSettings()):
        with pytest.raises(TypeError):
            to_archive({"part": unfit})
    values = {(1, "a"): [np.arange(6.0).reshape(2, 3).T, np.float32(2), np.empty((0, 2)), 2**100, np.inf, None]}
    found = from_archive(to_archive(values))
    assert repr(found) == repr(values) and found[1, "a"][0].flags.f_contiguous


@pytest.mark.parametrize("outline", [["object", ["pathlib", "Path", {}]], ["fixed", [0, "__class__"]], ["call", 1]])
def test_an_archive_builds_no_object(outline, tmp_path):
    np.savez(tmp_path / "made.npz", header=np.frombuffer(json.dumps({"outline": outline}).encode(), np.uint8))
    with pytest.raises(ValueError):
        from_archive((tmp_path / "made.npz").read_bytes())


@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("dense", "position"),
        ("dense mode", ""),
        ("gibbs", "theta coefficients trend"),
        ("among waves", "position angle iteration theta solution waves site_squares quadratic iterations detail"),
    ],
)
def test_the_stored_names_stay_the_same(case, names, tmp_path):
    """Released checkpoints hold them. To change one, raise the format and read the old name too."""
    fit = new_fit(CASES[case][0], **CASES[case][1])
    fit.advance(0)
    Checkpoint(tmp_path / "saved", print, pytest.fail).save(fit)
    state = from_archive(stored_state(tmp_path / "saved"))
    assert b"fgp_explorer" not in (tmp_path / "saved").read_bytes()
    assert " ".join(state) == "chains generators warmup steps maps goal diagnoses done seconds step_seconds"
    assert " ".join(state["steps"]) == "parameters trend acceptance divergent"
    assert " ".join([*state["maps"], *state["goal"]]) == "count sums kept stride likeliest ess least cap"
    chain = state["chains"][0] or {}
    assert " ".join([*chain, *chain.get("solution", ())]) == names


Tuning = namedtuple("Tuning", "scale counts")


@dataclass(frozen=True)
class WalkState:
    theta: np.ndarray
    tuning: Tuning


class Walk(Sampler):
    """A user's sampler, which knows nothing of checkpoints."""

    name, warmup = "walk", 2

    def start(self, rng):
        return WalkState(self.target.mode.draw(rng), Tuning(0.1, {}))

    def step(self, state, rng):
        scale, counts = state.tuning.scale, state.tuning.counts
        theta = state.theta + scale * rng.standard_normal(3) / (1 + len(counts))
        return WalkState(theta, Tuning(0.9 * scale, counts | {len(counts): theta})), self.target.draw(theta, rng)


def test_a_users_sampler_resumes_with_no_code_of_its_own(tmp_path, monkeypatch, single_steps):
    monkeypatch.setattr(FitSettings, "samplers", lambda *_: [Walk])
    unbroken, resumed, checkpoint = new_fit(), new_fit(), Checkpoint(tmp_path / "saved", print, pytest.fail)
    advance_to(unbroken, 5)
    checkpoint.save(unbroken)
    checkpoint.resume(resumed)
    assert resumed.record.steps == 5 and isinstance(resumed.chains[0].state.tuning, Tuning)
    assert_same(resumed.finish(), unbroken.finish())


def with_another_sampler(fit, monkeypatch):
    monkeypatch.setattr(Metropolis, "restore", lambda self, saved: saved["momentum"])
    return fit


def with_another_lattice(fit, monkeypatch):
    grid = fit.engine.prediction_grid
    moved = replace(grid.grid, origin=(grid.grid.origin[0] + grid.grid.spacing[0],))
    fit.engine = replace(fit.engine, prediction_grid=replace(grid, grid=moved))
    return fit


def with_other_parameters(fit, monkeypatch):
    describe = fit.engine.describe
    fit.engine = replace(fit.engine, describe=lambda draws: describe(draws / 2))
    return fit


@pytest.mark.parametrize("later_version", [with_another_sampler, with_another_lattice, with_other_parameters])
def test_one_that_cannot_be_resumed_opens_as_a_stopped_run(later_version, tmp_path, monkeypatch, single_steps):
    fit, messages = brief_fit(**SPECTRAL), []
    new, checkpoint = afresh(fit), Checkpoint(tmp_path / "saved", pytest.fail, messages.append)
    advance_to(fit, 5)
    checkpoint.save(fit)
    checkpoint.resume(later_version(new, monkeypatch))
    assert not new.has_result
    assert "cannot resume it" in messages[0] and "saved.1, which opens as a stopped run" in messages[0]
    assert_same(fgp_explorer.load_run(tmp_path / "saved.1"), fit.result())
    assert main(["summary", str(tmp_path / "saved.1")]) == 0


def test_a_state_that_cannot_be_stored_still_leaves_the_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(Metropolis, "save", lambda self, state: deque())
    fit, messages = new_fit(**HMC), []
    fit.advance()
    checkpoint = Checkpoint(tmp_path / "saved", pytest.fail, messages.append)
    checkpoint.save(fit)
    checkpoint.resume(new_fit(**HMC))
    assert "a deque cannot be stored" in messages[0] and "cannot resume it" in messages[1]
    assert_same(fgp_explorer.load_run(tmp_path / "saved.1"), fit.result())


@pytest.mark.parametrize("group", ["checkpoint", "run"])
def test_a_newer_format_asks_for_an_upgrade_and_is_left_alone(group, tmp_path):
    fit, path = new_fit(), tmp_path / "saved"
    fit.advance()
    Checkpoint(path, print, pytest.fail).save(fit)
    with netCDF4.Dataset(path, "a") as file:
        (file if group == "run" else file[group]).format_version = 99
    content = path.read_bytes()
    with pytest.raises(fgp_explorer.InputError, match=rf"{group} format 99.*Upgrade"):
        fgp_explorer.fit(fgp_explorer.simulate(**CURVE), checkpoint=path, **fit.settings.to_dict())
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"saved": content}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_the_command_resumes_after_its_process_is_ended(ending, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fgp_explorer.simulate("paper-1d").to_dataframe().to_csv("data.csv", index=False)
    arguments = ["fit", "data.csv", "-q", "--kernel=se", "--algebra=spectral", "--chains=2", "--draws=200", "-o"]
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
