"""Writes a small run file for each model, with its predictions, into a new folder: once for each new format.

python tests/release/write_run_files.py tests/release/format2
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fgp_explorer


def stations():
    """Longitude, latitude, dates, a covariate and known errors."""
    rng = np.random.default_rng(0)
    places = pd.DataFrame({"lon": rng.uniform(5, 7, 12), "lat": rng.uniform(50, 51, 12), "height": rng.random(12)})
    table = places.merge(pd.DataFrame({"date": [f"2020-03-0{day}" for day in range(1, 6)]}), how="cross")
    logs = np.sin(2 * table["lon"] + np.tile(np.arange(5), 12) / 3) + table["height"] + 0.1 * rng.standard_normal(60)
    table = table.assign(rain=np.exp(logs), error=0.02)
    return fgp_explorer.read(table, coords="lon,lat,date", value="rain", covariates="height", error="error")


def transect():
    """Stations on a line, through time, where the range falls from west to east."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(0, 10, 50)}).merge(pd.DataFrame({"time": np.arange(4.0)}), how="cross")
    values = np.sin(table["x"] ** 2 / 4 + table["time"] / 2) + 0.1 * rng.standard_normal(200)
    return fgp_explorer.read(table.assign(value=values), coords="x,time")


def cases():
    varying = {"kernel": "se", "components": 2}
    return {
        "dense": (stations(), {"transform": "log", "holdout": 0.2}),
        "stationary": (
            fgp_explorer.simulate("paper", points=200, range=15, layout="scattered"),
            {"kernel": "se", "algebra": "spectral", "trend": "linear", "anisotropy": "rotated", "method": "mode"},
        ),
        "mixture": (fgp_explorer.simulate("chirp", points=120, short_range=3), varying | {"model": "mixture"}),
        "blend": (transect(), varying | {"model": "blend", "time_kernel": "se", "components": 3}),
    }


def write(folder):
    folder.mkdir()  # a released format's files are never written again
    for name, (data, settings) in cases().items():
        run = fgp_explorer.fit(data, chains=2, draws=4, **settings)
        run.save(folder / f"{name}.nc")
        # Two observed places, one between them, and one far outside.
        first, last = data.sites[[0, -1]]
        points = data.frame.to_table(np.array([first, last, (first + last) / 2, first + 3 * (last - first)]))
        points = points.assign(**{column: values[:4] for column, values in data.covariates.items()})
        run.predict(points).to_csv(folder / f"{name}.csv", index=False)
        (folder / f"{name}.json").write_text(json.dumps(run.summary(), indent=1) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
