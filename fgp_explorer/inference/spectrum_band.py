"""What a run reports of a `learned` spectrum: 95 % bands for its density and its covariance, and the periodogram.

A band is the mean ± 1.96 sd, over the draws of θ, (draws, p), of the log density or of the covariance. Where the
field is anisotropic, distances and frequencies are those of the field stretched until it is round, with its area kept.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.spectrum_learning import is_learned
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.kernels.learned import BENDS
from fgp_explorer.spectral.periodogram import Periodogram

POINTS = 120  # of a curve
MOST_DRAWS = 100  # each costs a transform
SHOWN = 3.0  # the highest frequency, over 1/scale: half as far again as the data inform


def spectrum_band(plan: Plan, draws: Array, mode: Array | None) -> dict[str, Any]:
    """Nothing for any other kernel. A `mode` has Gaussian draws, which hold only as far as the curves are linear."""
    problem = plan.problem
    if not is_learned(problem.covariance):
        return {}
    (part,), size, typical = problem.covariance.terms[0], problem.covariance.size, draws.mean(axis=0)
    round_one = Covariance(part.name, len(part.axes))
    first_shape = problem.roles.index("shape")

    def rounded(theta: Array) -> Array:
        return np.concatenate(
            [theta[..., :1], part.log_range(theta[..., 1:])[..., None], theta[..., first_shape:size]], -1
        )

    def band(stack: Callable[[Array, bool], Array]) -> Array:
        if mode is None:
            curves = np.array([stack(own, False)[0] for own in rounded(draws[:: math.ceil(len(draws) / MOST_DRAWS)])])
            return curves.mean(axis=0) + np.outer([-1.96, 0, 1.96], curves.std(axis=0))
        at_mode = stack(rounded(mode), True)
        return at_mode[0] + np.outer([-1.96, 0, 1.96], (rounded(draws) @ at_mode[1:]).std(axis=0))

    def log_density(theta: Array, gradient: bool) -> Array:
        stack = round_one.combine(theta, lambda own, its: own.density(its, [frequency, *others], gradient))
        return np.vstack([np.log(stack[:1]), stack[1:] / stack[0]])

    def covariance(theta: Array, gradient: bool) -> Array:
        return round_one.combine(theta, lambda own, its: own.correlation(its, [distance, *others], gradient))

    metric = part.metric(typical[1:])[0] / math.exp(2 * part.log_range(typical[1:]))
    periodogram, others = Periodogram.of(problem.sites, problem.values, metric), [np.zeros(POINTS)] * (len(metric) - 1)
    top = min(SHOWN / math.exp(typical[size - BENDS - 1]), periodogram.frequency[-1])
    frequency = np.linspace(top / POINTS, top, POINTS)
    reach = round_one.ranges(rounded(typical), in_reaches=True).max()
    distance = np.linspace(0, min(1.2 * reach, plan.layout.extent.max(), 2 * POINTS / top), POINTS)
    shown = np.flatnonzero(periodogram.frequency <= top)
    groups = np.array_split(shown, min(POINTS, len(shown))) if len(shown) else []
    cells = np.prod(plan.layout.extent / plan.layout.steps + 1) if plan.layout.steps.all() else np.inf
    leaked = max(1 - len(problem.values) / cells, 0) * np.mean(problem.values**2)
    curves = {
        "frequency": frequency,
        **dict(zip(("lower", "density", "upper"), np.exp(band(log_density)), strict=True)),
        "distance": distance,
        **dict(zip(("covariance_lower", "covariance", "covariance_upper"), band(covariance), strict=True)),
        "periodogram_frequency": np.array([periodogram.frequency[own].mean() for own in groups]),
        "periodogram": np.array([periodogram.power[own].mean() for own in groups]),
        "floor": np.array(max(problem.typical_noise(typical), leaked) * periodogram.site_volume),
    }
    return {"spectrum": {name: values.tolist() for name, values in curves.items()}}
