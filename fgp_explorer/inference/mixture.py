"""Assembling the engine of a `mixture` (paper, section 3): a stationary fit, local values, regions, and the sampler."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.engine import Engine, PredictionGrid, choose_sampler
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.stationary import refine_lattice
from fgp_explorer.inference.warnings import component_warnings
from fgp_explorer.models.nonstationary.blend import BlendPosterior
from fgp_explorer.models.nonstationary.components import Components, component_prior
from fgp_explorer.models.nonstationary.maps import ComponentMaps
from fgp_explorer.models.nonstationary.sticks import Sticks
from fgp_explorer.models.solvers.choice import crowding, nearness, neighbour_count
from fgp_explorer.models.solvers.vecchia import neighbourhoods
from fgp_explorer.models.solvers.weight_space import signal_to_noise
from fgp_explorer.samplers.blend_hmc import Curvature
from fgp_explorer.samplers.mixture_start import Regions, harden, widen
from fgp_explorer.samplers.sampler import Draw, Sampler, Target
from fgp_explorer.spectral.lattice_choice import check_size, choose_lattice
from fgp_explorer.spectral.truncation import cycles_needed, truncate_for_all
from fgp_explorer.spectral.waves import Waves

WARM_COMPONENTS = 4
STICK_VARIANCE = 10.0  # the weights are mostly near 0 or 1
MOST_STICK_COEFFICIENTS = 2400  # in all: their mass matrix is dense


def mixture_engine(plan: Plan) -> Engine:
    from fgp_explorer.inference.nonstationary import local_values  # which imports this module

    count = plan.settings.components or 3
    plan, groups = stationary_start(plan)
    stationary = plan.estimate.theta
    regions = Regions.of(plan.problem, stationary, local_values(plan, groups), min(count, WARM_COMPONENTS))
    waves = plan.waves if count == 1 else waves_round(plan, regions.own)
    model = components_for(plan, waves, sticks_for(plan, STICK_VARIANCE), len(regions.own))
    theta, labels = harden(model, regions, stationary, groups)
    return components_engine(plan, model, theta, groups, labels)


def components_engine(plan: Plan, model: Components, theta: Array, groups: Array, labels: Array | None) -> Engine:
    settings, count = plan.settings, plan.settings.components or 3
    if count > model.count:
        wider = components_for(plan, model.waves, model.sticks, count)
        model, theta = wider, widen(model, wider, theta)
    posterior, maps = BlendPosterior(model, theta, groups, labels), ComponentMaps(model, labels is not None, theta)

    sampler = choose_sampler(settings, Target(Curvature.of(posterior, theta), solves=posterior, seed=settings.seed))
    sampler.warmup, sampler.default_cap = (0, min(160, sampler.default_cap)) if sampler.holds_mode else _effort(model)
    return Engine(
        plan,
        Reporting(sampler, maps),
        maps.describe,
        PredictionGrid.of(plan, model.waves, maps.prediction_grid.shape, maps.render),
        partial(component_warnings, plan, model.waves, maps.typical_components),
        maps.report(theta) if settings.holds_mode else None,
        partial(maps.describe_components, axis_names=plan.regression.axis_names),
    )


class Reporting(Sampler):
    """A sampler whose draws report a few numbers that do not depend on labels, in place of every coefficient."""

    def __init__(self, sampler: Sampler, maps: ComponentMaps) -> None:
        self.sampler, self.maps, self.warmup, self.default_cap = sampler, maps, sampler.warmup, sampler.default_cap

    def start(self, rng: np.random.Generator) -> Any:
        return self.sampler.start(rng)

    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, Draw]:
        state, draw = self.sampler.step(state, rng)
        return state, replace(draw, parameters=self.maps.report(draw.parameters))

    def save(self, state: Any) -> Any:
        return self.sampler.save(state)

    def restore(self, saved: Any) -> Any:
        return self.sampler.restore(saved)


def stationary_start(plan: Plan) -> tuple[Plan, Array]:
    """The plan at the stationary mode, and the sites' neighbourhoods for preconditioning."""
    plan, model, _, mode = refine_lattice(plan, near_enough=0.1)  # the components part further than that
    sites, lattice = plan.problem.sites, model.waves.lattice
    ratios = signal_to_noise(model, model.variances(mode.theta), crowding(model.waves, sites))
    neighbours = neighbour_count(sites, ratios, rebuilt=True)
    groups = neighbourhoods(sites, nearness(plan.problem.covariance, mode.theta, lattice), neighbours)
    return replace(plan, estimate=mode), groups


def waves_round(plan: Plan, own: Array) -> Waves:
    """With room for these components' ranges to move."""
    ranges = np.array(plan.problem.roles[: own.shape[1]]) == "range"
    longer = 1.2 if plan.problem.covariance.dimensions == 1 else 0.1  # on a line, a wide margin costs little
    return waves_for(plan, np.vstack([own - 0.2 * ranges, own + longer * ranges]))


def sticks_for(plan: Plan, variance: float) -> Sticks:
    """More sites can tell finer weights."""
    sites, covariance = len(plan.problem.values), plan.problem.covariance
    wanted = {1: np.clip(sites // 4, 24, 100), 2: np.clip(sites // 8, 80, 400), 3: np.clip(sites // 20, 150, 600)}
    size = int(wanted[covariance.dimensions] * (2 if sites > 50_000 else 1))
    size = min(size, MOST_STICK_COEFFICIENTS // max(1, (plan.settings.components or 3) - 1))
    return Sticks(plan.layout, covariance.time_kernel is not None, size, variance)


def components_for(plan: Plan, waves: Waves, sticks: Sticks, count: int) -> Components:
    problem, stationary = plan.problem.on(waves.lattice), plan.estimate.theta
    # The misaligned model's κ stays at its stationary estimate.
    factor = 1.0 if problem.noise.moved is None else 1 + np.exp(stationary[-1]) * problem.noise.moved
    prior = component_prior(problem, stationary, count, plan.settings.priors)
    return Components(problem, waves, sticks, count, prior, factor)


def waves_for(plan: Plan, own: Array) -> Waves:
    """A lattice fine enough for the roughest of these components and wide enough for the longest."""
    covariance, settings = plan.problem.covariance, plan.settings
    noises = np.maximum(np.exp(own[:, -1]), plan.noise / 4)
    roughest = int(np.argmin(covariance.log_range(own)))
    lattice = choose_lattice(
        plan.layout,
        covariance,
        own[roughest],
        noises[roughest],
        reach=np.max([covariance.ranges(theta, in_reaches=True).max(axis=0) for theta in own], axis=0),
        spacing=None if settings.misaligned else settings.spacing,
        margin=settings.margin,
        budget_divisor=16.0 if covariance.dimensions == 1 else 4.0,
    )
    floors = settings.threshold * noises
    for theta, floor in zip(own, floors, strict=True):
        check_size(lattice, cycles_needed(lattice, covariance, theta, floor))
    return truncate_for_all(lattice, covariance, own, floors)


def _effort(model: Components) -> tuple[int, int]:
    """The warm-up and the cap, which shrink as a step's cost grows, so that a default run ends in minutes."""
    cost = model.count * (len(model.problem.values) + model.waves.size + 8000)
    if cost > 3e6:
        return 6, 12
    cap = int(np.clip(round(1.0e7 / cost, -1), 30, 200))
    return int(np.clip(cap // 4, 12, 60)), cap
