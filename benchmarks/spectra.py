"""Kernels with peaks on real series, and a learned spectrum against the truth."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import linalg

import fgp_explorer
from benchmarks.isolation import isolated, peer
from benchmarks.options import Options
from benchmarks.rows import Row
from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance

YEAR = 365.2425  # days
SIDE, NOISE, TESTED = 100.0, 0.05, 1000
# By dimension: the training sites; then the variance, the range, and each peak's period, cycles and strength.
TWO_PEAKS = {1: (800, (1, 0.5, 2.2, 1.3, 2, 0.9, 2.5, 1)), 2: (2000, (1, 4, 18, 0.9, 2, 8, 1.6, 1))}
MATERN = {1: (800, (1, 1.0)), 2: (2000, (1, 5.0))}


def cycles(options: Options) -> Iterator[Row]:
    found = isolated("jobs.fits:fit", train=fgp_explorer.read_example("sunspots"), settings=options.timed({}))
    period = found["parameters"].get("period", {}).get("mean")
    yield Row("sunspots, no flags: period", period, "years", note=found["how"]).between(10, 12)

    data = fgp_explorer.read_example("co2")
    days = data.sites[:, 0]
    end = days.max() - 5 * YEAR * options.training_only
    train, test = data.subset(days <= end - 5 * YEAR), data.subset((days > end - 5 * YEAR) & (days <= end))
    ours = isolated("jobs.fits:fit", train=train, test=test, settings=options.timed({}))
    period = ours["parameters"].get("period", {}).get("mean", np.nan)
    yield Row("co2, no flags: error of the period", abs(100 * period / YEAR - 100), "%", note=ours["how"]).at_most(1)
    row = Row("co2, the last five years: RMSE", ours["rmse"], "ppm", note=f"coverage {ours['coverage']:.3f}")
    yield row.at_most(1.5)
    arrays = {"years": train.sites / YEAR, "values": train.values, "test_years": test.sites / YEAR}
    theirs = {"name": "left out"} if options.quick else peer("scikit-learn", "co2:fit", options.peer_python, **arrays)
    error = _rmse(theirs["mean"], test.values) if "mean" in theirs else None
    yield (
        Row("co2: RMSE beside a hand-built kernel", ours["rmse"], "ppm")
        .beside(theirs["name"], error)
        .at_most_peer_times(1)
    )
    row = Row("co2: CPU time, with imports", ours["cpu"], "s")
    yield row.beside(theirs["name"], theirs.get("cpu")).at_most_peer_times(0.1)


def learned(options: Options) -> Iterator[Row]:
    """Means over the seeds. A frequency is informed if the true density there is above the noise's."""
    for dimensions in (1, 2):
        for kernel, (count, values) in (("spectral-mixture", TWO_PEAKS[dimensions]), ("matern32", MATERN[dimensions])):
            trial = partial(_trial, Covariance(kernel, dimensions), np.log(values), count // (1 + 3 * options.quick))
            held, ours, true, right, seconds = np.mean([trial(seed) for seed in range(options.seeds)], axis=0)
            note = f"{count:,} sites, {options.seeds} seeds, {seconds:.1f} CPU s a fit"
            if kernel == "matern32":
                row = Row(f"learned, Matérn in {dimensions}-D: RMSE", ours, note=f"{note}; band holds {held:.0%}")
                yield row.beside("matern32", right).at_most_peer_times(1.03)
                continue
            name = f"learned, two peaks in {dimensions}-D"
            yield Row(f"{name}: informed frequencies in the band", 100 * held, "%", note=note).at_least(85)
            row = Row(f"{name}: RMSE", ours, note=f"matern32 has {right:.4g}")
            yield row.beside("true covariance", true).at_most_peer_times(1.05)


def _trial(covariance: Covariance, theta: Array, count: int, seed: int) -> list[float]:
    """The field is drawn by a dense Cholesky factor, so its spectrum is exactly the truth."""
    rng, dimensions = np.random.default_rng(seed), covariance.dimensions
    sites = rng.uniform(0, SIDE, (count + TESTED, dimensions))
    matrix = covariance.between(theta, sites, sites) + NOISE * np.eye(len(sites))
    values = linalg.cholesky(matrix, lower=True) @ rng.standard_normal(len(sites))
    error: Callable[[Array], float] = partial(_rmse, values[count:])
    true = matrix[count:, :count] @ linalg.solve(matrix[:count, :count], values[:count], assume_a="pos")
    started = time.process_time()
    run = fgp_explorer.fit(sites[:count], values[:count], kernel="learned")
    seconds, band = time.process_time() - started, {name: np.array(own) for name, own in run.report["spectrum"].items()}
    plain = fgp_explorer.fit(sites[:count], values[:count], kernel="matern32", method="mode")
    truth = covariance.density(theta, [band["frequency"], *[np.zeros(1)] * (dimensions - 1)])
    held = ((band["lower"] <= truth) & (truth <= band["upper"]))[truth > NOISE * SIDE**dimensions / count].mean()
    ours, right = (error(own.predict(sites[count:])["mean"].to_numpy()) for own in (run, plain))
    return [held, ours, error(true), right, seconds]


def _rmse(first: Array, second: Array) -> float:
    return float(np.sqrt(np.mean((first - second) ** 2)))
