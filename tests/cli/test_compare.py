"""`fgp-explorer compare`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fgp_explorer.evaluation.comparison import running

SMALL = "simulate --points 80 --extent 20 -o data.csv &&\ncompare data.csv --kernel se --draws 16 --knots 9"


def test_a_table_of_the_paper_keeps_its_figures_apart_and_says_what_it_skipped(shell):
    status, text, messages = shell("compare --table 1 --methods fgp,dense-bayes --draws 16 --time-limit 5")
    ours, printed = text.split("Printed in the paper, not computed: Table 1")
    assert status == 0 and "FGP, truncated: RMSE" in messages
    assert "4.87 (0.17)" in printed and "4.87 (0.17)" not in ours and "range (true 5)" in ours
    assert "Dense full Bayes; skipped. It would take about" in ours


def test_the_surfaces_and_the_points_are_written_for_each_method(shell):
    status, text, _ = shell(f"{SMALL} --methods gpp,dense-ml --json -q -o maps.nc")
    summary, maps = json.loads(text), xr.load_dataset("maps.nc")
    assert status == 0 and "paper" not in summary and (summary["observations"], summary["held_out"]) == (64, 16)
    assert maps["method"].values.tolist() == list(summary["methods"]) == ["dense-ml", "gpp"]
    cell = maps.isel(x=30, y=120)
    pd.DataFrame({"x": [cell["x"].item()], "y": [cell["y"].item()]}).to_csv("points.csv", index=False)
    assert shell(f"{SMALL} --methods gpp,dense-ml --at points.csv -o at.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("at.csv")[["mean", "sd"]].T, [cell["mean"], cell["sd"]])
    assert shell(f"{SMALL} --methods gpp -o maps.csv")[0] == 0
    assert {"x", "y", "method", "mean", "sd"} <= set(pd.read_csv("maps.csv").columns)


def test_ctrl_c_keeps_the_finished_rows(shell, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "Fit", interrupt)
    status, text, _ = shell(f"{SMALL} --methods dense-ml,blend --json -o maps.nc")
    assert status == 130 and not Path("maps.nc").exists()
    assert [row["status"] for row in json.loads(text)["methods"].values()] == ["done", "stopped"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "--table 1 or 2"),
        ("--table 3", "Use 1 or 2"),
        ("--table 2 --kernel matern32", "has no matern32 kernel"),
        ("--table 1 data.csv", "simulates its own data"),
        ("--table 1 --methods gpp,kriging", "no method called 'kriging'"),
        ("--table 1 --knots 0", "knots cannot be 0"),
        ("--table 1 -o maps.tif", ".nc or .csv"),
        ("--table 1 --at points.csv", "Add -o"),
        ("--table 1 --at nowhere.csv -o out.csv", "nowhere.csv"),
        ("--table 1 -q --time-limit 0.001", "No method could be fitted"),
    ],
)
def test_bad_input_gets_one_message(shell, arguments, words):
    status, text, messages = shell(f"compare {arguments}")
    assert (status, text, messages.count("\n")) == (2, "", 1) and words in messages


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_manuals_python_runs():
    manual, names = (Path(__file__).parents[2] / "docs/compare.md").read_text(encoding="utf-8"), {}
    exec(manual.partition("```python\n")[2].partition("```")[0], names)
    assert list(names["comparison"].finished) == ["dense-ml", "gpp"]
