"""A stationary fit, put together (paper, section 2): the place where the other files meet.

1. `planning.py` has made a first estimate of θ, (p,). From it the plan gives the lattice, and the waves with
   g ≥ threshold × noise (section 2.2).
2. `refine_lattice` builds the `WaveModel` on those waves, and finds the posterior mode. If that is far from the
   estimate, it chooses the lattice and the waves again. They are then fixed, as Theorem 3 requires.
3. `stationary_engine` gives the posterior to a sampler, as a Cholesky factor if that is cheap and else as iterative
   solves. Small data skip the lattice, and use the exact dense GP.

`fitting.py` then calls the sampler's `step` in a loop. The model's `render` turns each draw into maps, `field_sums.py`
averages them, and `grid_surface.py` predicts from the averages (section 2.4).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fgp_explorer.inference.engine import Engine, PredictionGrid, choose_sampler
from fgp_explorer.inference.planning import DENSE_BY_DEFAULT_UP_TO, Plan
from fgp_explorer.inference.warnings import lattice_warnings, range_warnings
from fgp_explorer.models.collapsed import Collapsed, NoWaves, collapse
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.samplers.mode_search import exact_mode, fisher_scoring
from fgp_explorer.samplers.sampler import Target

SAME_LATTICE_WITHIN = 0.25  # in the logarithm of any parameter: the margin and the threshold allow for that much
# The gradient's probes each cost a solve, and matter less as the posterior narrows: this many sites' worth are used.
PROBED_SITES, MOST_PROBES = 40_000, 4
MORE_PROBES_UP_TO = 200_000  # sites: where the mode is itself the answer, it gets four times the probes
EARLY_STEPS, LAST_STEPS = 8, 20  # of Fisher scoring: few on a lattice that may yet be replaced


def stationary_engine(plan: Plan) -> Engine:
    settings, model = plan.settings, None
    posterior: Collapsed | MarginalPosterior
    if plan.dense:
        posterior = NoWaves(plan.problem)
        mode = exact_mode(posterior, plan.estimate)
    else:
        plan, model, posterior, mode = refine_lattice(plan)
        if settings.only_by("solves") and not isinstance(posterior, MarginalPosterior):
            posterior = MarginalPosterior(model, mode.theta)
    if isinstance(posterior, MarginalPosterior):
        sampler = choose_sampler(settings, Target(mode, solves=posterior, seed=settings.seed))
    else:
        sampler = choose_sampler(settings, Target(mode, factor=posterior, seed=settings.seed))
    describe = partial(plan.problem.describe, axis_names=plan.regression.axis_names)
    point = mode.theta if settings.holds_mode else None
    if model is None:
        return Engine(plan, sampler, describe, None, partial(range_warnings, plan), point)
    prediction_grid = PredictionGrid.of(plan, model.waves, model.prediction_grid.shape, model.render)
    return Engine(plan, sampler, describe, prediction_grid, partial(lattice_warnings, plan), point)


def refine_lattice(
    plan: Plan, near_enough: float = 0.0
) -> tuple[Plan, WaveModel, Collapsed | MarginalPosterior, Estimate]:
    """The mode, on a lattice and a kept set that were chosen near it. See `fisher_scoring` for `near_enough`."""
    count = len(plan.problem.values)
    probes = int(np.clip(PROBED_SITES // count, 1, MOST_PROBES))
    probes *= 4 if plan.settings.holds_mode and count < MORE_PROBES_UP_TO else 1
    broad = count <= DENSE_BY_DEFAULT_UP_TO or bool(plan.estimate.sd.max() > SAME_LATTICE_WITHIN)
    for rounds_left in (2, 1, 0):
        model = WaveModel(plan.problem, plan.waves)
        start, prior = plan.estimate.theta, model.problem.prior
        if rounds_left == 2 or not prior.allows(start):
            # The first estimate knows no torus, and a solver tuned far beyond the torus's limit would crawl.
            start = np.clip(start, prior.low, prior.high)
        posterior: Collapsed | MarginalPosterior = collapse(
            model, broad, plan.settings.only_by("factor")
        ) or MarginalPosterior(model, start)
        if isinstance(posterior, MarginalPosterior):
            mode = fisher_scoring(posterior, start, probes, EARLY_STEPS if rounds_left else LAST_STEPS, near_enough)
        else:
            mode = exact_mode(posterior, plan.estimate)
        if plan.settings.threshold > 1 and mode.converged:  # a cut into the signal biases the mode, so it is no guide
            break
        near = (np.abs(mode.theta - plan.estimate.theta) < np.maximum(SAME_LATTICE_WITHIN, mode.sd)).all()
        if (near and mode.converged) or not rounds_left:
            break
        plan = replace(plan, estimate=mode)
    return plan, model, posterior, mode
