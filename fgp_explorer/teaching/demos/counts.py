"""Poisson counts of a field, y ~ Poisson(exposure × exp f), by expectation propagation.

Each count is replaced by a Gaussian stand-in: a value on the log scale, with an error of its own. To choose it, krige
its place from the other stand-ins, multiply that `cavity` by the count's true likelihood, and take the stand-in that
gives the product's mean and variance (Rasmussen and Williams, 2006, section 3.6).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState, curve_like
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.line import Line

POINTS, MOST_POINTS = 50, 100
PLACES = np.linspace(0, SIDE, 201)
LEVEL_VARIANCE = 4.0  # the prior of the field's average, so that the data set it
MOST_ROUNDS, DAMPING, SETTLED = 60, 0.7, 1e-4
_NODES = np.linspace(-9, 9, 121)


class CountSettings(DemoSettings):
    exposure: Any = param.Selector(
        default=1,
        objects=[0.1, 0.3, 1, 3, 10, 30, 100],
        label="Exposure",
        doc="How long, or how widely, each place was watched. It is the expected count where the rate is 1.",
    )
    place = param.Integer(default=50, bounds=(0, 100), label="Look at place", doc="Or click on a count.")
    range = controls.range_(5.0, 1, 15)
    data = controls.data()
    seed = controls.seed()

    def in_explorer(self) -> ExplorerState:
        return curve_like("matern52", self.range, self.seed), FitSettings(kernel="matern52", likelihood="poisson")


@dataclass(frozen=True, eq=False)
class Counts:
    line: Line
    exposures: Array
    level: float = 0.0
    variance: float = 1.0
    """The prior's mean and variance of the log rate."""

    @classmethod
    def of(cls, line: Line, exposures: Array) -> "Counts":
        """With a rough prior from the counts themselves."""
        logs = np.log((line.values + 0.5) / exposures)
        return cls(line, exposures, float(np.log(line.values.sum() / exposures.sum())), max(float(logs.var()), 0.25))


@dataclass(frozen=True, eq=False)
class CountFit:
    """On the log scale. Each pair is a mean and an sd: at `PLACES` for the `field`, and otherwise for each count."""

    field: Array
    stand_ins: Array
    cavities: Array
    shortcut: Array
    """The mean from kriging log((y + ½) / exposure), with errors of variance 1 / (y + ½)."""


def made_up(settings: CountSettings) -> tuple[Counts, Array]:
    """With the true log rate at `PLACES`."""
    return _made_up(settings.exposure, settings.range, settings.seed)


@lru_cache(maxsize=16)
def _made_up(exposure: float, range_: float, seed: int) -> tuple[Counts, Array]:
    rng, rows = np.random.default_rng(seed), 2 + 4 * np.arange(POINTS)
    root = np.linalg.cholesky(_correlation(PLACES, PLACES, range_) + 1e-9 * np.eye(len(PLACES)))
    field = root @ rng.standard_normal(len(PLACES))
    line = Line(PLACES[rows], rng.poisson(exposure * np.exp(field[rows])).astype(float))
    return Counts(line, np.full(POINTS, float(exposure))), field


def log_likelihood(counts: Array, exposures: Array, log_rates: Array) -> Array:
    """Without its constant."""
    return counts * log_rates - exposures * np.exp(log_rates)


@lru_cache(maxsize=16)
def fit(counts: Counts, range_: float) -> CountFit:
    places, y, exposures = counts.line.places, counts.line.values, counts.exposures
    prior = counts.variance * _correlation(places, places, range_) + LEVEL_VARIANCE
    cross = counts.variance * _correlation(PLACES, places, range_) + LEVEL_VARIANCE
    precisions, values = y + 0.5, np.log((y + 0.5) / exposures)
    shortcut = counts.level + cross @ np.linalg.solve(prior + np.diag(1 / precisions), values - counts.level)
    for _ in range(MOST_ROUNDS):
        inverse = np.linalg.inv(prior + np.diag(1 / precisions))
        weights, own = inverse @ (values - counts.level), np.diag(inverse)
        mean, variance = values - weights / own, 1 / own - 1 / precisions  # the cavities, by leaving one out
        # The product's moments, on nodes round its present approximation.
        narrow = 1 / (1 / variance + precisions)
        nodes = (mean / variance + values * precisions) * narrow + np.sqrt(narrow) * _NODES[:, None]
        heights = log_likelihood(y, exposures, nodes) - (nodes - mean) ** 2 / variance / 2
        chances = np.exp(heights - heights.max(axis=0))
        first = np.average(nodes, 0, chances)
        second = np.average((nodes - first) ** 2, 0, chances)
        wanted = np.array([np.maximum(1 / second - 1 / variance, 1e-6), first / second - mean / variance])
        change = wanted - [precisions, precisions * values]
        if np.abs(change * narrow).max() < SETTLED:
            break
        precisions, weighted = wanted - (1 - DAMPING) * change
        values = weighted / precisions
    left = counts.variance + LEVEL_VARIANCE - ((cross @ inverse) * cross).sum(axis=1)
    field = np.array([counts.level + cross @ weights, np.sqrt(np.maximum(left, 0))])
    return CountFit(field, np.array([values, precisions**-0.5]), np.array([mean, np.sqrt(variance)]), shortcut)


def _correlation(first: Array, second: Array, range_: float) -> Array:
    return KERNELS["matern52"].correlation(((first[:, None] - second) / range_) ** 2)
