"""A run at its typical parameters, as a plain problem that can be solved again without sampling.

    values = trend + field + noise,    with θ and the trend's β held at their posterior means

The problem's values are the training rows', on the modelled scale and less that trend, so its design has no columns.
Counts become their stand-ins (see `models/counts.py`), whose known errors are all the noise that they have.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.regression import Regression
from fgp_explorer.models.neighbours.blocks import distance_scales
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.results.run import Run
from fgp_explorer.spectral.layout import Layout

NO_NOISE = 1e-12
PROBED_SITES = 500  # for the noise, which may change from place to place


@dataclass(frozen=True, eq=False)
class PlugIn:
    regression: Regression
    problem: Problem
    theta: Array
    coefficients: Array
    noise: float
    """As the run reports it: of counts, their dispersion."""

    @classmethod
    def of(cls, run: Run) -> "PlugIn":
        regression, surface = run.field.regression, run.field.surface
        sites, values, design, noise = regression.arrays()
        some = np.random.default_rng(0).permutation(len(sites))[:PROBED_SITES]
        typical = float(surface.moments(sites[some], design[some]).noise_variance.mean())
        theta = np.append(surface.theta[: surface.covariance.size], np.log(NO_NOISE if noise.counts else typical))
        noise = Noise(noise.known)
        problem = Problem.of(sites, values - design @ surface.trend_mean, design[:, :0], surface.covariance, noise)
        return cls(regression, problem, theta, regression.offset + surface.trend_mean, typical)

    def trend(self, sites: Array, covariates: Mapping[str, Array]) -> Array:
        """At `sites` like the observations', on the modelled scale."""
        return self.regression.design(sites, covariates) @ self.coefficients


def scales_of(problem: Problem, theta: Array) -> Array:
    """For each axis, the unit in which nearness is counted."""
    steps = Layout.of(problem.sites).spacing(problem.covariance.ranges(theta).min(axis=0))
    return distance_scales(problem.covariance, theta, steps)
