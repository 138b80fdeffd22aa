"""Assembling the stationary model's engine: find the mode, refit the lattice to it, and pick the sampler."""

from dataclasses import replace
from functools import partial

import numpy as np

from fgp_explorer.inference.engine import Engine, PredictionGrid
from fgp_explorer.inference.planning import DENSE_BY_DEFAULT_UP_TO, Plan
from fgp_explorer.inference.warnings import lattice_warnings, range_warnings
from fgp_explorer.models.collapsed import Collapsed, NoWaves, collapse
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.samplers.gibbs import Gibbs
from fgp_explorer.samplers.hmc import stationary_hmc
from fgp_explorer.samplers.interface import Sampler
from fgp_explorer.samplers.metropolis import CollapsedMetropolis
from fgp_explorer.samplers.mode import FactoredAtMode, SolvedAtMode
from fgp_explorer.samplers.mode_search import exact_mode, fisher_scoring

SAME_LATTICE_WITHIN = 0.25  # in the logarithm of any parameter


def stationary_engine(plan: Plan) -> Engine:
    settings, model = plan.settings, None
    target: Collapsed | MarginalPosterior
    if plan.dense:
        target = NoWaves(plan.problem)
        mode = exact_mode(target, plan.estimate)
    else:
        plan, model, target, mode = refine_lattice(plan)

    sampler: Sampler
    if settings.method == "mode":
        held = mode.theta, mode.draw, field_draws(len(plan.problem.values))
        sampler = (
            SolvedAtMode(target, *held) if isinstance(target, MarginalPosterior) else FactoredAtMode(target, *held)
        )
    elif settings.method == "gibbs":
        assert model is not None
        sampler = Gibbs(target if isinstance(target, MarginalPosterior) else MarginalPosterior(model, mode.theta), mode)
    elif isinstance(target, MarginalPosterior):
        sampler = stationary_hmc(target, mode)
    else:
        sampler = CollapsedMetropolis(target, mode, np.random.default_rng([settings.seed, 2]))

    describe = partial(plan.problem.describe, axis_names=plan.regression.axis_names)
    point = mode.theta if settings.method == "mode" else None
    if model is None:
        return Engine(plan, sampler, describe, None, partial(range_warnings, plan), point)
    prediction_grid = PredictionGrid.of(plan, model.waves, model.prediction_grid.shape, model.render)
    return Engine(plan, sampler, describe, prediction_grid, partial(lattice_warnings, plan), point)


def refine_lattice(
    plan: Plan, near_enough: float = 0.0
) -> tuple[Plan, WaveModel, Collapsed | MarginalPosterior, Estimate]:
    """The mode, on a lattice and a kept set that were chosen near it. See `fisher_scoring` for `near_enough`."""
    count = len(plan.problem.values)
    probes = int(np.clip(40_000 // count, 1, 4)) * (4 if plan.settings.method == "mode" and count < 200_000 else 1)
    broad = count <= DENSE_BY_DEFAULT_UP_TO or bool(plan.estimate.sd.max() > SAME_LATTICE_WITHIN)
    for rounds_left in (2, 1, 0):
        model = WaveModel(plan.problem, plan.waves)
        start, prior = plan.estimate.theta, model.problem.prior
        if rounds_left == 2 or not prior.allows(start):
            # The first estimate knows no torus, and a solver tuned far beyond the torus's limit would crawl.
            start = np.clip(start, prior.low, prior.high)
        target: Collapsed | MarginalPosterior = collapse(model, broad) or MarginalPosterior(model, start)
        if isinstance(target, MarginalPosterior):
            mode = fisher_scoring(target, start, probes, 8 if rounds_left else 20, near_enough)
        else:
            mode = exact_mode(target, plan.estimate)
        if plan.settings.threshold > 1 and mode.settled:  # a cut into the signal biases the mode, so it is no guide
            break
        near = (np.abs(mode.theta - plan.estimate.theta) < np.maximum(SAME_LATTICE_WITHIN, mode.sd)).all()
        if (near and mode.settled) or not rounds_left:
            break
        plan = replace(plan, estimate=mode)
    return plan, model, target, mode


def field_draws(count: int) -> int:
    """In all chains together. The sd of the field is then good to 1/√(2 × draws)."""
    return 400 if count <= 10_000 else 120 if count <= 200_000 else 48
