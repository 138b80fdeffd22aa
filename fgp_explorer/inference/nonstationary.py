"""Assembling the engine of a `blend`: a stationary fit, the blend's mode, and then the sampler."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.engine import Engine
from fgp_explorer.inference.mixture import (
    WARM_COMPONENTS,
    components_engine,
    components_for,
    mixture_engine,
    stationary_start,
    sticks_for,
    waves_for,
    waves_round,
)
from fgp_explorer.inference.planning import Plan
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.maps import ComponentMaps
from fgp_explorer.samplers.blend_mode import MANY_SITES, blend_mode, even_start

BLEND_STICK_VARIANCE = 1.5


def nonstationary_engine(plan: Plan) -> Engine:
    if plan.settings.model == "mixture":
        return mixture_engine(plan)
    plan, groups = stationary_start(plan)
    return components_engine(plan, *_warm_start(plan, groups), groups, None)


def local_values(plan: Plan, groups: Array) -> tuple[Array, Array, Array]:
    """The log range, log variance and log noise at each site, at the blend's mode."""
    model, theta = _warm_start(plan, groups)
    own = model.split(theta)[0]
    maps = ComponentMaps(model, False, theta)
    variance, log_range, noise, _ = maps._local(own, model.spectra(own), model.weights(theta))
    return log_range, np.log(variance), np.log(noise)


def _warm_start(plan: Plan, groups: Array) -> tuple[Components, Array]:
    """The blend's mode. Y is integrated out, so the lattice can be chosen again once the components have parted."""
    problem, settings, stationary = plan.problem, plan.settings, plan.estimate.theta
    count, sticks = min(settings.components or 3, WARM_COMPONENTS), sticks_for(plan, BLEND_STICK_VARIANCE)
    if count == 1:
        model = components_for(plan, plan.waves, sticks, 1)
        return model, even_start(model, stationary)
    few = len(problem.values) < MANY_SITES
    own = stationary[: problem.covariance.size + 1]
    ranges = np.array(problem.roles[: len(own)]) == "range"
    model = components_for(plan, waves_for(plan, np.array([own - 0.6 * ranges, own + 0.5 * ranges])), sticks, count)
    theta = blend_mode(model, even_start(model, stationary), groups, 14 if few else 7, stage="parting")
    own = model.split(theta)[0][model.weights(theta).max(axis=1) > 0.05]
    model = components_for(plan, waves_round(plan, own), sticks, count)
    theta[: model.head_size] = np.minimum(theta[: model.head_size], model.prior.high)
    return model, blend_mode(model, theta, groups, 20 if few else 9)
