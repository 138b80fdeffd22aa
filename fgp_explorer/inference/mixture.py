"""Assembling the engine of a `mixture` (paper, section 3): local values, regions, their mode, and the sampler."""

from dataclasses import replace
from functools import partial

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.engine import Engine, PredictionGrid, Reporting, choose_sampler
from fgp_explorer.inference.kernel_choice import walk_smoothness
from fgp_explorer.inference.local_fit import choice_with, learn, with_kernel
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.stationary import refine_lattice
from fgp_explorer.inference.warnings import component_warnings
from fgp_explorer.models.neighbours.whitener import whitening_blocks
from fgp_explorer.models.nonstationary.components import Components, component_prior
from fgp_explorer.models.nonstationary.labelled import LabelledPosterior
from fgp_explorer.models.nonstationary.maps import ComponentMaps
from fgp_explorer.models.nonstationary.report import ReportReader
from fgp_explorer.models.nonstationary.sticks import Sticks
from fgp_explorer.models.problem import Problem
from fgp_explorer.samplers.mixture_mode import EM_STEPS, find_mode
from fgp_explorer.samplers.mixture_start import Regions, first_components, widen
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.spectral.waves import Waves

WARM_COMPONENTS = 4  # regions cut from the fields: any more components start with a small share
STICK_VARIANCE = 1.5  # the prior's centre
MOST_STICK_COEFFICIENTS = 2400  # in all
MOST_ROUNDS = 8  # of the borders' moves in a step: they then take most of its time
# Work is counted in values that one component transforms on a grid.
OVERHEAD = 8000  # of the interpreter
SITE_WORK, WAVE_WORK = 30, 10  # for each, if transforms are non-uniform
STEP_WORK, CHAIN_WORK = 2e6, 1.2e8  # in rounds × work: a default run then ends in about three minutes on two cores
GRID_REST, SCATTERED_REST = 3, 1  # the rest of a step takes as long as so many rounds
FEWEST_DRAWS, MOST_DRAWS = 12, 500
EM_WORK, MOST_EM_STEPS = 8e6, 32  # where the mode is the answer: many sites settle late, and few leave each step noisy


def mixture_engine(plan: Plan) -> Engine:
    plan = with_fields(plan)
    settings, count, fit = plan.settings, plan.settings.components or 3, learn(plan, "mode")
    plan, _, _, estimate = refine_lattice(plan, near_enough=0.1)  # the components part further than that
    plan, stationary = replace(plan, estimate=estimate), estimate.theta
    blocks = whitening_blocks(plan.problem.sites, plan.scales)
    regions = Regions.of(plan.problem, stationary, fit.at_sites(), min(count, WARM_COMPONENTS))
    waves = plan.waves if count == 1 else waves_round(plan, regions.own)
    model = components_for(plan, waves, sticks_for(plan), len(regions.own))
    first = first_components(model, regions, stationary, blocks)
    if count > model.count:
        wider = components_for(plan, waves, model.sticks, count)
        model, first = wider, widen(model, wider, first)
    model.sticks.level_with(*model.split(first)[1:])
    posterior = LabelledPosterior(model, first[: model.own_size], model.weights(first).argmax(axis=0), blocks)
    steps = int(np.clip(EM_WORK / _work(model), EM_STEPS, MOST_EM_STEPS)) if settings.holds_mode else EM_STEPS
    mode, posterior = find_mode(posterior, first, _rounds(model), steps)
    sampler = choose_sampler(settings, Target(mode, solves=posterior, seed=settings.seed))
    maps, covariance = ComponentMaps(model, mode.theta), model.problem.covariance
    reader = ReportReader(covariance, count, covariance.anisotropy)
    sampler.warmup, sampler.default_cap = (0, min(160, sampler.default_cap)) if sampler.holds_mode else _effort(model)
    return Engine(
        plan,
        Reporting(sampler, maps, fit.probes(plan.regression.offset)),
        reader.describe,
        PredictionGrid.of(plan, model.waves, maps.prediction_grid.shape, maps.render),
        partial(component_warnings, plan, model.waves, reader.in_use),
        maps.report(mode.theta) if settings.holds_mode else None,
        partial(reader.describe_components, axis_names=plan.regression.axis_names),
    )


def with_fields(plan: Plan) -> Plan:
    """The plan with its first fields, and under `auto` the kernel that suits them: one spectrum had to be rough."""
    fit, old, settings = learn(plan, "mode"), plan.problem, plan.settings
    if settings.kernel == "auto" and fit.mode.model.fields:
        refit = partial(with_kernel, settings=settings)
        fit = replace(fit, mode=walk_smoothness(fit.mode, old.covariance.kernel, refit, lambda mode: mode.log_density))
    covariance = replace(old.covariance, kernel=fit.mode.model.problem.covariance.kernel)
    if covariance == old.covariance:
        return replace(plan, local=fit)
    typical, theta = np.median(fit.mode.model.theta(fit.mode.theta), axis=1), plan.estimate.theta.copy()
    theta[: len(typical) - 1], theta[covariance.size] = typical[:-1], typical[-1]
    problem = Problem.of(old.sites, old.values, old.design, covariance, old.noise, settings.priors)
    problem, theta = problem.centred(theta)
    estimate, choice = replace(plan.estimate, theta=theta), choice_with(plan, covariance.kernel)
    return replace(plan, local=fit, problem=problem, estimate=estimate, choice=choice)


def waves_round(plan: Plan, own: Array) -> Waves:
    """With room for these components' ranges to move."""
    ranges = np.array(plan.problem.roles[: own.shape[1]]) == "range"
    longer = 1.2 if plan.problem.covariance.dimensions == 1 else 0.1  # on a line, a wide margin costs little
    return plan.waves_for(np.vstack([own - 0.2 * ranges, own + longer * ranges]))


def sticks_for(plan: Plan) -> Sticks:
    """More sites can tell finer weights."""
    sites, covariance = len(plan.problem.values), plan.problem.covariance
    wanted = {1: np.clip(sites // 4, 24, 100), 2: np.clip(sites // 8, 80, 400), 3: np.clip(sites // 20, 150, 600)}
    size = int(wanted[covariance.dimensions] * (2 if sites > 50_000 else 1))
    size = min(size, MOST_STICK_COEFFICIENTS // max(1, (plan.settings.components or 3) - 1))
    return Sticks(plan.layout, covariance.time_kernel is not None, size, STICK_VARIANCE, plan.settings.discount)


def components_for(plan: Plan, waves: Waves, sticks: Sticks, count: int) -> Components:
    problem, stationary = plan.problem.on(waves.lattice), plan.estimate.theta
    # The misaligned model's κ stays at its stationary estimate.
    factor = 1.0 if problem.noise.moved is None else 1 + np.exp(stationary[-1]) * problem.noise.moved
    prior = component_prior(problem, stationary, count, plan.settings.priors)
    return Components(problem, waves, sticks, count, prior, factor)


def _work(model: Components) -> float:
    by_site, by_wave = (1, 1) if model.waves.lattice.gridded else (SITE_WORK, WAVE_WORK)
    return model.count * (by_site * len(model.problem.values) + by_wave * model.waves.size + OVERHEAD)


def _rounds(model: Components) -> int:
    """The more sites a border passes, the more firmly they hold it."""
    wanted = np.clip(np.sqrt(len(model.problem.values)) / 10, 2, MOST_ROUNDS)
    return int(np.clip(STEP_WORK / _work(model), 1, wanted))


def _effort(model: Components) -> tuple[int, int]:
    """The warm-up and the cap, which shrink as a step's cost grows."""
    rest = GRID_REST if model.waves.lattice.gridded else SCATTERED_REST
    cap = int(np.clip(CHAIN_WORK / (_work(model) * (_rounds(model) + rest)), FEWEST_DRAWS, MOST_DRAWS))
    return max(cap // 3, FEWEST_DRAWS // 2), cap
