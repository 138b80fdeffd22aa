"""A stationary fit whose parameters, (p,), come from the likelihood of `models/neighbours/`. It is not in the paper.

It serves where a lattice would need too many waves. Under the algebra `neighbours` the map is kriged from each place's
neighbours too. Under `split` it comes from the exact spectral solve, which on a grid is cheap and sees every site.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import RunWarning
from fgp_explorer.inference.engine import Engine, PredictionGrid
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.warnings import lattice_warnings, neighbour_warnings, range_warnings
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.neighbours.lags import lag_tables
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.neighbours.nearness import balanced_scales
from fgp_explorer.models.pilot import Estimate, invert_curvature, maximise
from fgp_explorer.models.solvers.choice import choose_solver
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.progress import report_progress
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface
from fgp_explorer.samplers.with_maps import WithMaps, typical_thetas

# Up to so many sites, a block's own sites and those it is given. Smaller data can afford to come nearer dense algebra.
BLOCK_SIZES = {3000: (96, 144), 12_000: (32, 64), np.inf: (32, 48)}
MOST_SITES = 16_000  # whose values count: more would narrow the parameters' intervals, and change no map
FEW_SITES = 3000  # for a preview, and for the check with more neighbours


def neighbour_engine(plan: Plan) -> Engine:
    problem, mode = plan.problem, plan.estimate
    scales = balanced_scales(problem, mode.theta, plan.scales)
    own, given = next(sizes for most, sizes in BLOCK_SIZES.items() if len(problem.values) <= most)

    def likelihood_on(most: int, given: int) -> NeighbourLikelihood:
        return NeighbourLikelihood(problem, lag_tables(problem.sites, scales, most, own, given))

    report_progress("finding the mode")
    likelihood, checked = likelihood_on(FEW_SITES if plan.previewed else MOST_SITES, given), []
    if not plan.starts_near_enough:
        mode = maximise(likelihood, mode.theta)
    if not plan.previewed:
        checked = neighbour_warnings(plan, mode.theta, _one_step(likelihood_on(FEW_SITES, 5 * given // 2), mode.theta))
    engine = Engine.of(plan, likelihood, mode, None, partial(_warnings, plan, checked))
    engine = replace(engine, report={"neighbours": {"sites": likelihood.sites, "own": own, "given": given}})
    if plan.algebra[0] == "neighbours":
        return replace(engine, surface=partial(NeighbourSurface.of, likelihood, scales))
    report_progress("solving for the map")
    if not plan.settings.holds_mode:
        mode = replace(mode, theta=typical_thetas(engine.sampler, problem, plan.settings.seed)[0])
    plan = replace(plan, estimate=mode, decided=plan.algebra)
    model = WaveModel(problem, plan.waves)
    posterior = MarginalPosterior(model, mode.theta, choose_solver(model, mode.theta, maps_only=True))
    sampler = WithMaps.by_solves(engine.sampler, posterior, mode.theta)
    grid = PredictionGrid.of(plan, model.waves, model.prediction_grid.shape, sampler.render)
    return replace(engine, sampler=sampler, prediction_grid=grid, warnings=partial(_warnings, plan, checked))


def _one_step(likelihood: NeighbourLikelihood, theta: Array) -> Estimate:
    """Of Fisher scoring."""
    prior, score = likelihood.problem.prior, likelihood.score(theta)
    covariance = invert_curvature(score.information + np.diag(prior.curvature(theta)))
    return Estimate(theta + covariance @ (score.gradient + prior.log_density(theta)[1]), covariance)


def _warnings(plan: Plan, checked: list[RunWarning], thetas: Array) -> list[RunWarning]:
    return (lattice_warnings if plan.algebra[0] == "split" else range_warnings)(plan, thetas) + checked
