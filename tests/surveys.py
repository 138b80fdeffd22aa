"""Tables drawn from an exact Gaussian process, and the kriging that a fit of them should agree with."""

import numpy as np
import pandas as pd
from dense_algebra import correlations, universal_kriging
from scipy.ndimage import gaussian_filter

import fgp_explorer
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.settings import FitSettings

CORNER = np.array([500.0, -230.0, 40.0])
GRIDS = {1: (90,), 2: (15, 10), 3: (7, 6, 4)}
STEPS = np.array([1.0, 1.25, 1.5])


def table_at(sites, **columns):
    return pd.DataFrame(dict(zip("xyz", sites.T, strict=False)) | columns)


def sites_of(table):
    return table[[name for name in "xyz" if name in table]].to_numpy(float)


def places(dimensions, count, seed=1, beyond=0.0):
    """Random sites in the surveyed box, widened on each side by the share `beyond`."""
    shares = np.random.default_rng(seed).uniform(-beyond, 1 + beyond, (count, dimensions))
    return CORNER[:dimensions] + shares * (np.array(GRIDS[dimensions]) - 1) * STEPS[:dimensions]


def grid_cells(dimensions):
    return CORNER[:dimensions] + np.argwhere(np.ones(GRIDS[dimensions])) * STEPS[:dimensions]


def field_at(sites, rng, kernel="matern52", ranges=1.5, angle=0.0):
    """With variance 4."""
    matrix = 4 * correlations(kernel, sites, sites, ranges, angle) + 1e-8 * np.eye(len(sites))
    return np.linalg.cholesky(matrix) @ rng.standard_normal(len(sites))


def survey(dimensions=2, layout="scattered", seed=0, noise_sd=0.5, **field):
    """About 100 rows round a mean of 20. A grid has gaps and repeats."""
    rng, cells = np.random.default_rng(seed), grid_cells(dimensions)
    sites = cells[rng.integers(len(cells), size=130)] if layout == "grid" else places(dimensions, 100, seed + 100)
    return table_at(sites, value=20 + field_at(sites, rng, **field) + noise_sd * rng.standard_normal(len(sites)))


def start_fit(table, executor=None, **settings):
    settings = FitSettings.from_dict({"kernel": "matern52"} | settings)
    return Fit.of(fgp_explorer.read(table, value="value"), settings, executor)


def constant(table):
    return np.ones((len(table), 1))


def kriged(table, targets, kernel, parameters, design=constant):
    """The mean and covariance of trend + field at the rows of `targets`."""

    def between(first, second):
        return parameters["variance"] * correlations(kernel, sites_of(first), sites_of(second), parameters["range"])

    noise = parameters["noise"] + np.asarray(table.get("error", np.zeros(len(table)))) ** 2
    matrix, values = between(table, table) + np.diag(noise), table["value"].to_numpy()
    cross, prior = between(table, targets), between(targets, targets)
    return universal_kriging(matrix, values, design(table), cross, prior, design(targets))


def rms(errors):
    """Unlike their standard deviation, it counts a bias."""
    return np.sqrt(np.mean(np.square(errors)))


def assert_kriges(run, table, targets, design=constant, field_only=False):
    """A fit at its mode agrees with kriging: exactly if it is dense, or else to its truncation and its 400 draws."""
    mean, covariance = kriged(table, targets, run.report["kernel"], run.mode, design)
    sd = np.sqrt(np.diag(covariance) + (not field_only) * run.mode["noise"])
    found = run.predict(targets, field_only=field_only)
    shifts, ratios = (found["mean"].to_numpy() - mean) / sd, found["sd"].to_numpy() / sd
    if run.report["algebra"] == "dense":
        np.testing.assert_allclose([shifts + 1, ratios], 1, atol=1e-5)
    else:
        assert np.abs(shifts).max() < 0.25 and rms(shifts) < 0.08, f"the means are off by {shifts.round(2)} sds"
        assert np.abs(ratios - 1).max() < 0.18 and abs(ratios.mean() - 1) < 0.08, f"the sds' ratios: {ratios.round(2)}"


def weather(hills, noise=0.3):
    """Twelve days on a grid of 12 × 12: smooth weather that changes daily, over rough hills that stay."""
    rng, cells = np.random.default_rng(0), np.argwhere(np.ones((12, 12, 12))).astype(float)
    days = gaussian_filter(rng.standard_normal((12, 12, 12)), (2, 2, 0.5), mode="wrap")
    values = 3 * days / days.std() + hills * rng.standard_normal((12, 12, 1)) + noise * rng.standard_normal(days.shape)
    return pd.DataFrame(cells, columns=["x", "y", "time"]).assign(value=values.ravel())
