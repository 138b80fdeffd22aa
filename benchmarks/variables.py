"""A few costly measurements, with and without many cheap ones."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import fgp_explorer
from benchmarks.options import Options
from benchmarks.rows import Row

COSTLY, CHEAP, TESTED = 50, 400, 500
SIDE, RANGE, NOISE_SD = 100.0, 8.0, 0.1


def against_one(options: Options) -> Iterator[Row]:
    """With no flags but the columns' names. Means over the seeds."""
    for correlation, most in (0.98, 0.5), (0.0, 1.03):
        trials = [_trial(correlation, seed, options) for seed in range(options.seeds)]
        both, alone, seconds = np.mean(trials, axis=0)
        work, note = f"{COSTLY} costly and {CHEAP} cheap, correlation {correlation}", f"{seconds:.1f} CPU s a fit"
        yield Row(f"{work}: RMSE", both, note=note).beside("the costly alone", alone).at_most_peer_times(most)


def _trial(correlation: float, seed: int, options: Options) -> list[float]:
    rng, rows = np.random.default_rng(seed), COSTLY + CHEAP
    sites = rng.uniform(0, SIDE, (rows + TESTED, 2))
    distances = cdist(sites, sites) / RANGE
    root = np.linalg.cholesky((1 + distances) * np.exp(-distances) + 1e-9 * np.eye(len(sites)))
    fields = root @ rng.standard_normal((len(sites), 2)) @ [[1, correlation], [0, (1 - correlation**2) ** 0.5]]
    values = fields + NOISE_SD * rng.standard_normal(fields.shape)
    values[COSTLY:, 0] = values[:COSTLY, 1] = np.nan
    table = pd.DataFrame(np.hstack([sites, values])[:rows], columns=["x", "y", "costly", "cheap"])
    settings, started = options.timed({"coords": "x,y", "value": "costly"}), time.process_time()
    both = fgp_explorer.fit(table, with_="cheap", **settings)
    seconds, alone = time.process_time() - started, fgp_explorer.fit(table, **settings)
    errors = (run.predict(sites[rows:])["mean"] - fields[rows:, 0] for run in (both, alone))
    return [*(float(np.sqrt(np.mean(error**2))) for error in errors), seconds]
