"""A stationary fit, put together (paper, section 2): the place where the other files meet.

1. `planning.py` has made a first estimate of θ, (p,). From it the plan gives the lattice, and the waves with
   g ≥ threshold × noise (section 2.2).
2. `refine_lattice` builds the `WaveModel` on those waves, and finds the posterior mode. If that is far from the
   estimate, it chooses the lattice and the waves again. They are then fixed, as Theorem 3 requires.
3. `stationary_engine` gives the posterior to a sampler, as a Cholesky factor if that is cheap and else as iterative
   solves. Small data skip the lattice for the exact dense GP, and so do tables of places by times, by Kronecker
   algebra. Fields that need many waves go to `neighbours.py`.

`fitting.py` then calls the sampler's `step` in a loop. The model's `render` turns each draw into maps, `field_sums.py`
averages them, and `grid_surface.py` predicts from the averages (section 2.4).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fgp_explorer.errors import RunWarning
from fgp_explorer.inference.engine import Engine, PredictionGrid
from fgp_explorer.inference.neighbours import neighbour_engine
from fgp_explorer.inference.planning import DENSE_BY_DEFAULT_UP_TO, Plan, needs_lattice
from fgp_explorer.inference.warnings import lattice_warnings, range_warnings
from fgp_explorer.models.collapsed import Collapsed, NoWaves, can_collapse, collapse
from fgp_explorer.models.counts import dispersion_prior
from fgp_explorer.models.dense_counts import DenseCounts
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.results.surfaces.dense_surface import DenseSurface
from fgp_explorer.results.surfaces.kronecker_surface import KroneckerSurface
from fgp_explorer.samplers.metropolis import Metropolis
from fgp_explorer.samplers.mode_search import exact_mode, fisher_scoring
from fgp_explorer.samplers.surrogate import Surrogate
from fgp_explorer.samplers.with_maps import WithMaps, typical_thetas

SAME_LATTICE_WITHIN = 0.25  # in the logarithm of any parameter: the margin and the threshold allow for that much
# The gradient's probes each cost a solve, and matter less as the posterior narrows: this many sites' worth are used.
PROBED_SITES, MOST_PROBES = 40_000, 4
MORE_PROBES_UP_TO = 200_000  # sites: where the mode is itself the answer, it gets four times the probes
EARLY_STEPS, LAST_STEPS = 8, 20  # of Fisher scoring: few on a lattice that may yet be replaced


def stationary_engine(plan: Plan) -> Engine:
    if plan.too_dear_to_sample:
        engine = stationary_engine(replace(plan, settings=plan.settings.replace(method="mode")))
        return held_at_mode(engine, "this kernel's parameters")
    engines = {"spectral": _spectral, "dense": _dense, "kronecker": _kronecker}
    return engines.get(plan.algebra[0], neighbour_engine)(plan)


def held_at_mode(engine: Engine, what: str) -> Engine:
    text = (
        f"Sampling {what} would be slow here, so they were held at "
        "their mode. Their sds come from its curvature, and predictions leave them out. The method hmc samples them."
    )
    return replace(engine, warnings=lambda thetas: [RunWarning(text, "mode-only"), *engine.warnings(thetas)])


def _spectral(plan: Plan) -> Engine:
    plan, model, posterior, mode = refine_lattice(replace(plan, decided=plan.algebra))
    # The Gibbs sampler draws its maps by solves, however cheap a factor is.
    if plan.settings.only_by("solves") and not isinstance(posterior, MarginalPosterior):
        posterior = MarginalPosterior(model, mode.theta)
    grid = PredictionGrid.of(plan, model.waves, model.prediction_grid.shape, model.render)
    engine = Engine.of(plan, posterior, mode, grid, partial(lattice_warnings, plan))
    if isinstance(posterior, MarginalPosterior) or not isinstance(surrogate := engine.sampler, Surrogate):
        return engine
    if not (surrogate.trusted or can_collapse(plan.problem, model.waves.size, _broad(plan), False)):
        # A factor at every step, to correct a poor copy, would cost more than HMC's solves.
        hmc = Engine.of(plan, MarginalPosterior(model, mode.theta), mode, grid, engine.warnings)
        return replace(hmc, report={"surrogate": surrogate.checks | {"corrected": False}})
    thetas = typical_thetas(surrogate, plan.problem, plan.settings.seed, several=True)
    sampler = WithMaps.by_factors(surrogate, model, posterior, thetas)
    return replace(engine, sampler=sampler, prediction_grid=replace(grid, render=sampler.render))


def _broad(plan: Plan) -> bool:
    """A broad posterior makes HMC slow, which favours a Cholesky factor."""
    return len(plan.problem.values) <= DENSE_BY_DEFAULT_UP_TO or bool(plan.estimate.sd.max() > SAME_LATTICE_WITHIN)


def _dense(plan: Plan) -> Engine:
    surface = partial(DenseSurface.of, plan.problem)
    posterior: Collapsed = NoWaves(plan.problem)
    if counts := plan.problem.noise.counts:  # their exact likelihood sees the dispersion, so that gets its own prior
        prior = plan.problem.prior.about([plan.problem.covariance.size], *dispersion_prior(counts.family))
        plan = replace(plan, problem=DenseCounts(replace(plan.problem, prior=prior)).at(plan.estimate.theta).problem)
        posterior = DenseCounts(plan.problem)
    mode = plan.estimate if plan.starts_near_enough and not counts else exact_mode(posterior, plan.estimate)
    engine = Engine.of(plan, posterior, mode, None, partial(range_warnings, plan))
    if isinstance(surrogate := engine.sampler, Surrogate) and surrogate.outdone:
        sampler = Metropolis(surrogate.target)
        engine = replace(engine, sampler=sampler, report={"surrogate": surrogate.checks | {"corrected": False}})
    return replace(engine, surface=surface)


def _kronecker(plan: Plan) -> Engine:
    """The first estimate is from neighbours, and in space and time may lie many sds from the exact mode."""
    engine = Engine.of(plan, plan.table, exact_mode(plan.table, plan.estimate), None, partial(range_warnings, plan))
    return replace(engine, surface=partial(KroneckerSurface.of, plan.problem))


def refine_lattice(
    plan: Plan, near_enough: float = 0.0
) -> tuple[Plan, WaveModel, Collapsed | MarginalPosterior, Estimate]:
    """The mode, on a lattice and a kept set that were chosen near it. See `fisher_scoring` for `near_enough`."""
    settings, count = plan.settings, len(plan.problem.values)
    probes = int(np.clip(PROBED_SITES // count, 1, MOST_PROBES))
    probes *= 4 if plan.settings.holds_mode and count < MORE_PROBES_UP_TO else 1
    broad = _broad(plan)
    for rounds_left in (2, 1, 0):
        model = WaveModel(plan.problem, plan.waves)
        start, prior = plan.estimate.theta, model.problem.prior
        if rounds_left == 2 or not prior.allows(start):
            # The first estimate knows no torus, and a solver tuned far beyond the torus's limit would crawl.
            start = np.clip(start, prior.low, prior.high)
        posterior: Collapsed | MarginalPosterior
        if settings.only_by("factor") or can_collapse(plan.problem, model.waves.size, broad, settings.few_evaluations):
            # Few waves or few sites: the likelihood has a value. If the waves hold the whole kernel, the first estimate
            # was of this same model, and a surrogate can start there.
            posterior, whole = collapse(model), not (needs_lattice(settings) or settings.threshold > 1)
            near = plan.starts_near_enough and whole and plan.lattice_is_sound
            mode = plan.estimate if near else exact_mode(posterior, plan.estimate)
        else:  # only solves are affordable, which give a gradient and no value
            posterior = MarginalPosterior(model, start)
            mode = fisher_scoring(posterior, start, probes, EARLY_STEPS if rounds_left else LAST_STEPS, near_enough)
        if plan.settings.threshold > 1 and mode.converged:  # a cut into the signal biases the mode, so it is no guide
            break
        settled = (np.abs(mode.theta - plan.estimate.theta) < np.maximum(SAME_LATTICE_WITHIN, mode.sd)).all()
        if (settled and mode.converged) or not rounds_left:
            break
        plan = replace(plan, estimate=mode)
    return plan, model, posterior, mode
