"""Counts: whether the truth's rank in the posterior is uniform, and many sites beside GPBoost."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special, stats

import fgp_explorer
from benchmarks.isolation import cost, isolated, peer
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import at_random, for_peer
from fgp_explorer.data.observations import Observations
from fgp_explorer.registry import FAMILIES
from fgp_explorer.results.count_predictive import CountPredictive
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.random_waves import random_field

NAMES = ("poisson", "binomial")
FIXED = {"kernel": "matern32", "anisotropy": "none", "trend": "constant"}


def ranks(options: Options) -> Iterator[Row]:
    """Simulation-based calibration (Talts and others, 2018): θ is drawn from the prior, and fitted on 300 sites."""
    warnings.simplefilter("ignore")
    for name in NAMES:
        found, rng = [], np.random.default_rng(0)
        for _ in range(3 if options.quick else 60):
            sites = rng.random((301, 2))
            theta = rng.normal(np.log([1.0, 0.1 * np.linalg.norm(np.ptp(sites[1:], axis=0))]), 2.0)
            matrix = Covariance("matern32", 2).between(theta, sites, sites) + 1e-8 * np.exp(theta[0]) * np.eye(301)
            eta = np.linalg.cholesky(matrix) @ rng.standard_normal(301) + rng.normal(0, 1)
            try:
                run = fgp_explorer.fit(_counted(name, sites[1:], eta[1:], 5, rng), likelihood=name, **FIXED)
            except fgp_explorer.InputError:  # all counts are the same, which says nothing of the ranks of the rest
                continue
            new = run.field.moments(sites[:1])
            below = [np.mean(np.log(run.parameters[key]) < theta[i]) for i, key in enumerate(("variance", "range"))]
            found.append([*below, special.ndtr((eta[0] - new.mean[0]) / new.field_variance[0] ** 0.5)])
        for what, own in zip(("variance", "range", "the field at a new site"), np.transpose(found), strict=True):
            note = f"{len(own)} fits; {np.mean(abs(own - 0.5) < 0.45):.0%} inside the 90 % interval"
            level = stats.kstest(own, "uniform").pvalue
            yield Row(f"{name}, ranks of {what}: Kolmogorov's p", level, note=note).at_least(0.01)


def beside_gpboost(options: Options) -> Iterator[Row]:
    """A Matérn 3/2 field of variance 1 and range 0.05 on the unit square. The binomial has one trial at a site."""
    for name in NAMES:
        rng, count = np.random.default_rng(0), 1500 if options.quick else 12_500
        sites = rng.random((count, 2))
        eta = random_field(Covariance("matern32", 2), np.log([1.0, 0.05]), sites, rng)
        split = train, test = at_random(_counted(name, sites, eta, 1, rng), count // 5)
        ours = isolated("jobs.fits:fit", train=train, test=test, settings=options.timed({"likelihood": name}))
        job = for_peer(split) | {"kernel": "matern32", "likelihood": name}
        theirs = peer("GPBoost", "vecchia:fit", options.peer_python, cap=options.gpboost_seconds, **job)
        loss = None
        if "mean" in theirs:
            own = {"family": FAMILIES[name], "sizes": test.sizes, "noise": test.sizes}
            loss = -CountPredictive(theirs["mean"], theirs["sd"], **own).log_scores(test.values).mean()
        label, wall = f"{name}, {len(train):,} sites", theirs.get("wall", options.gpboost_seconds)
        yield (
            Row(f"{label}: minus the log score", -ours["log_score"]).beside(theirs["name"], loss).at_most_peer_times(1)
        )
        yield (
            Row(f"{label}: time", ours["wall"], "s", note=cost(ours)).beside(theirs["name"], wall).at_most_peer_times(2)
        )


def _counted(name: str, sites: np.ndarray, eta: np.ndarray, size: int, rng: np.random.Generator) -> Observations:
    family, sizes = FAMILIES[name], np.full(len(eta), float(size))
    data = fgp_explorer.read(sites, family.draw(sizes, eta, 0.0, rng), missing="none")
    return replace(data, **{family.size: sizes})
