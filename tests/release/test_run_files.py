"""Run files of every released format open, whole, and predict what they did when they were written."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import fgp_explorer
from fgp_explorer.results.run_file import FORMAT_VERSION

HERE = Path(__file__).parent
FILES = [
    HERE / f"format{version}" / f"{model}.nc"
    for version in range(1, FORMAT_VERSION + 1)
    for model in ("dense", "stationary", "mixture", "blend")
]
LAYERS = "^(mean|sd|lower|upper|local_.*)$"
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")


def assert_holds(found, stored):
    """Later releases may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for own, value in zip(found, stored, strict=True):
            assert_holds(own, value)
    else:
        assert found == (pytest.approx(stored, rel=1e-6) if isinstance(stored, float) else stored)


@every_file
def test_it_gives_its_summary_and_predictions_even_when_saved_again(path, tmp_path):
    fgp_explorer.load_run(path).save(tmp_path / "again.nc")
    stored = pd.read_csv(path.with_suffix(".csv"))
    expected = stored.filter(regex=LAYERS)
    for run in map(fgp_explorer.load_run, (path, tmp_path / "again.nc")):
        assert_holds(run.summary(), json.loads(path.with_suffix(".json").read_text()))
        found = run.predict(stored.drop(columns=expected.columns))
        np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-6)


def test_a_mixture_keeps_its_weights_draws_and_likeliest_component():
    run = fgp_explorer.load_run(HERE / "format1" / "mixture.nc")
    weighted, likeliest = run.predict(draws=2), run.predict(rule="likeliest")
    np.testing.assert_allclose(weighted["weights"].sum("component"), 1)
    assert np.isfinite(weighted["draw_2"]).all()
    assert 0.9 < np.corrcoef(weighted["mean"], likeliest["mean"])[0, 1] < 1


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    newer = shutil.copy(FILES[0], tmp_path / "newer.nc")
    with netCDF4.Dataset(newer, "a") as file:
        file.format_version = FORMAT_VERSION + 1
    with pytest.raises(fgp_explorer.InputError, match=rf"run format {FORMAT_VERSION + 1}.*Upgrade"):
        fgp_explorer.load_run(newer)
