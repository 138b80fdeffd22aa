"""The command line, as a user meets it."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from map_cases import peak_run, peak_table

import fgp_explorer
from fgp_explorer.cli.entry import COMMANDS
from fgp_explorer.inference.fitting import Fit


@pytest.fixture
def files(shell):
    peak_table().to_csv("data.csv", index=False)
    peak_run().save("run.nc")
    Path("cut.nc").write_bytes(Path("run.nc").read_bytes()[:3000])
    return lambda: {path.name: path.read_bytes() for path in Path().iterdir()}


def test_fit_prints_results_to_stdout_and_the_rest_to_stderr(shell, files):
    status, out, err = shell(
        "fit data.csv --value zinc --kernel matern32 --draws 12 --chains 2 --holdout 0.25 -o new.nc"
    )
    assert status == 0 and "90 observations" in out and "R-hat" in out and "CRPS" in out
    assert "Took 'x', 'y'" in err and "Warning: " in err and "Warning" not in out
    summary = json.loads(shell("summary new.nc --json")[1], parse_constant=pytest.fail)
    assert list(summary["parameters"]) == ["variance", "range", "noise"]
    assert list(summary["parameters"]["range"]) == ["mean", "sd", "ess_bulk", "r_hat"]
    assert summary["parameters"]["range"]["mean"] == fgp_explorer.load_run("new.nc").parameters["range"].mean()
    assert shell("summary new.nc")[1] == out


def test_predict_keeps_the_points_as_they_were_written(shell, files):
    Path("points.csv").write_text("id,y,x\n007,330800,182400.50\nNA,330100,180200\n")
    assert shell("predict run.nc --at points.csv -o out.csv")[:2] == (0, "")
    lines = Path("out.csv").read_text().splitlines()
    assert lines[0] == "id,y,x,mean,sd,lower,upper"
    assert lines[1].startswith("007,330800,182400.50,") and lines[2].startswith("NA,330100,180200,")
    expected = peak_run().predict({"x": [182400.5, 180200], "y": [330800, 330100]})["mean"]
    assert pd.read_csv("out.csv")["mean"].tolist() == pytest.approx(expected.tolist())


def test_validate_and_rank_agree(shell, files):
    scores = json.loads(shell("validate data.csv --value zinc --kernel se --folds 2 --json -o rows.csv")[1])
    rows = pd.read_csv("rows.csv")
    assert scores["mae"] == pytest.approx((rows["mean"] - peak_table()["zinc"]).abs().mean())
    assert json.loads(shell("rank data.csv --value zinc --kernels se --folds 2 --json")[1])[0]["crps"] == scores["crps"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Name a command"),
        ("fitt", "choose from"),
        ("fit data.csv", "-o/--output"),
        ("fit -o new.nc", "Name one data file"),
        ("fit data.csv -o new.nc --kernal se", "nearest is --kernel"),
        ("fit data.csv -o new.nc --kernel gauss", "matern32"),
        ("fit data.csv -o new.nc --chains two", "whole number"),
        ("fit data.csv -o new.nc --threshold nan", "threshold cannot be"),
        ("fit data.csv -o new.nc --value lead", "'zinc'"),
        ("fit data.csv -o new.nc --crs EPSG:4326", "look projected"),
        ("fit nothing.csv -o new.nc", "Check the path"),
        ("fit --example nothing -o new.nc", "boreholes"),
        ("fit data.csv -o nowhere/new.nc", "does not exist"),
        ("fit data.csv -o ./data.csv", "overwrite the input"),
        ("fit data.csv -o new.csv", "in .nc"),
        ("summary cut.nc", "cut short"),
        ("summary data.csv", "not a run"),
        ("predict run.nc -o run.nc", "overwrite the input"),
        ("predict run.nc --at data.csv -o data.csv", "overwrite the input"),
        ("predict run.nc -o map.png", ".csv, .nc or .tif"),
        ("predict run.nc -o map.tif --cell-size 0.001", "Use a cell size of"),
        ("simulate --preset nothing -o new.csv", "pintore-holmes"),
        ("simulate --preset painted --range-map 2,8 -o new.csv", "not JSON"),
        ("validate data.csv --folds 1", "folds cannot be"),
        ("serve --port 70000", "65535"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(line, message, shell, files):
    before = files()
    status, out, err = shell(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1) and message in err
    assert files() == before


def test_ctrl_c_saves_the_draws_so_far(shell, files, monkeypatch):
    advance = Fit.advance

    def interrupted(fit):
        if fit.record.draws:
            signal.raise_signal(signal.SIGINT)
        advance(fit)

    monkeypatch.setattr(Fit, "advance", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        status, out, err = shell("fit data.csv --value zinc --kernel se --draws 100000 -o new.nc")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert status == 130 and "Stopped early" in err and "range" in out
    assert 0 < fgp_explorer.load_run("new.nc").summary()["draws"] < 100_000


def test_serve_listens_on_loopback_by_default(shell, monkeypatch):
    calls = []
    monkeypatch.setitem(sys.modules, "fgp_explorer.ui.server", SimpleNamespace(serve=lambda **how: calls.append(how)))
    assert shell("serve --no-show")[0] == 0
    assert calls == [{"port": 5006, "address": "127.0.0.1", "show": False}]


def test_help_loads_no_heavy_library():
    script = f"""
import contextlib, runpy, sys
for command in [[], *([name] for name in {list(COMMANDS)})]:
    sys.argv[1:] = [*command, "--help"]
    with contextlib.suppress(SystemExit):
        runpy.run_module("fgp_explorer", run_name="__main__")
assert not {{"scipy", "pandas", "xarray", "panel"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("usage: fgp-explorer") == len(COMMANDS) + 1 and "--time-kernel" in done.stdout
