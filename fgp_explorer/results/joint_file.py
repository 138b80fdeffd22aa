"""The surface of several variables as plain arrays and JSON, for the run file. docs/run-file.md lists them."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.regression import Regression
from fgp_explorer.models.joint import JointProblem, ValueNoise
from fgp_explorer.models.priors import Prior
from fgp_explorer.models.trend import Trend
from fgp_explorer.registry import LIKELIHOODS
from fgp_explorer.results.surfaces.joint_surface import JointSurface
from fgp_explorer.settings import Limits
from fgp_explorer.spectral.coregionalisation import Coregionalisation, Link
from fgp_explorer.spectral.covariance import Covariance

_OF_FIT = "thetas", "shares", "trends", "trend_roots"


def joint_contents(surface: JointSurface) -> tuple[dict[str, Array], dict[str, Any]]:
    problem = surface.problem
    arrays = {"sites": problem.sites, "values": problem.values, "design": problem.design, "known": problem.noise.known}
    arrays |= {name: getattr(surface, name) for name in (*_OF_FIT, "scales")}
    further = [
        {
            "transform": own.likelihood.name,
            "limits": Limits.spell(*own.likelihood.limits),
            "trend": asdict(own.trend),
            "offset": own.offset,
        }
        for own in surface.further
    ]
    details = {"covariance": asdict(surface.covariance), "further": further}
    return {name: array for name, array in arrays.items() if array is not None}, details


def read_joint(arrays: dict[str, Array], details: dict[str, Any], regression: Regression) -> JointSurface:
    """`regression` is the value's. A surface needs no prior, so it gets none."""
    stored: dict[str, Any] = details["covariance"]
    stored = {name: tuple(own) if isinstance(own, list) else own for name, own in stored.items()}
    stored["parts"] = tuple(Covariance(**part) for part in stored["parts"])
    stored["links"] = tuple(Link(**link) for link in stored["links"])
    covariance, sites, further = Coregionalisation(**stored), arrays["sites"], []
    noise = ValueNoise(arrays.get("known"), of_value=1.0 * (sites[:, -2] == 0))
    problem = JointProblem(sites, arrays["values"], arrays["design"], covariance, noise, Prior.normal([], []))
    for name, own in zip(covariance.names[1:], details["further"], strict=True):
        seen, likelihood, limits = (
            regression.training.variable(name)[0],
            LIKELIHOODS[own["transform"]],
            Limits.parse(own["limits"]),
        )
        likelihood = likelihood if limits == likelihood.limits else likelihood.within(*limits)
        centres, scales = (np.array(own["trend"][key]) for key in ("centres", "scales"))
        trend = Trend(tuple(map(tuple, own["trend"]["terms"])), (), centres, scales)
        fitted = likelihood, trend, np.array(own["offset"]), regression.on_sphere
        further.append(Regression(seen, np.zeros(len(seen), bool), regression.axes, *fitted))
    thetas, shares, trends, roots = (arrays[name] for name in _OF_FIT)
    return JointSurface(problem, tuple(further), thetas, shares, trends, roots, arrays.get("scales"))
