"""Assembling a blend's engine: the fields' mode, a lattice and a ladder that serve every place, and the sampler."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import RunWarning
from fgp_explorer.inference.engine import Engine, PredictionGrid, Reporting, choose_sampler
from fgp_explorer.inference.local_fit import choice_with, kriging_scales, learn, on_more_sites
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.warnings import component_warnings, ladder_warnings
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.neighbours.whitener import whitening_blocks
from fgp_explorer.models.nonstationary.ladder import MOST_RUNGS
from fgp_explorer.models.nonstationary.ladder_field import LadderField
from fgp_explorer.models.nonstationary.ladder_maps import LadderMaps
from fgp_explorer.models.nonstationary.local_likelihood import MANY_SITES
from fgp_explorer.models.nonstationary.report import ReportReader
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.problem import Problem
from fgp_explorer.samplers.local_hmc import FEW_SITES
from fgp_explorer.samplers.local_mode import with_exact_long_ranges
from fgp_explorer.samplers.sampler import Target

EXTREMES = (0.02, 0.98)  # the shares of the places between whose ranges the lattice must serve
MOST_SAMPLED_WORK = 200_000  # sites × parameters of the covariance: a gradient then takes about a second
FAINT_NOISE = 1e-3  # of the variance: below it the ladder's error would show, so the field is kriged from neighbours
MOST_WAVES_FOR_FEW = 200_000  # in all rungs: beyond, solves take minutes where kriging few sites takes a second


def blend_engine(plan: Plan) -> Engine:
    fit = plan.local or learn(plan, "posterior")
    settings, mode, model = plan.settings, fit.mode, fit.mode.model
    work = model.sites * len(model.problem.roles)
    may_choose = settings.few_evaluations and not settings.holds_mode
    too_slow = may_choose and settings.draws is None and work > MOST_SAMPLED_WORK
    if too_slow:
        plan = replace(plan, settings=(settings := settings.replace(method="mode")))
    if settings.holds_mode and fit.stage == "posterior":
        fit = replace(fit, mode=on_more_sites(fit))
        mode, model = fit.mode, fit.mode.model
    covariance = replace(model.problem.covariance, interaction=settings.interaction)
    problem = Problem.of(
        model.problem.sites, model.problem.values, model.problem.design, covariance, model.problem.noise
    )
    theta = np.insert(model.theta(mode.theta).T, [-1] * len(fit.interaction), fit.interaction, axis=1)
    estimate = Estimate(np.median(theta, axis=0), np.eye(theta.shape[1]))
    plan = replace(plan, problem=problem, estimate=estimate, local=fit, choice=choice_with(plan, covariance.kernel))
    # A wave matters where it stands out from the noise, so the quietest places count as much as the roughest.
    finest = theta[:, model.ladder_part.start + 1] + (theta[:, -1] - theta[:, model.ladder_part.start]) / 10
    ranks = (np.array(EXTREMES) * len(theta)).astype(int)
    extremes = [theta[np.argsort(key)[ranks]] for key in (finest, covariance.log_range(theta))]
    waves = plan.waves_for(np.vstack(extremes))
    most = MOST_RUNGS if len(problem.values) <= MANY_SITES else MOST_RUNGS // 2
    maps = LadderMaps(model, mode.theta, waves, fit.interaction, settings.components, most)
    field: LadderMaps | LadderField = maps
    must_solve = plan.wants_lattice or settings.components is not None
    faint = np.median(theta[:, -1] - np.log(covariance.variance(theta))) <= np.log(FAINT_NOISE)
    hurried = plan.previewed and len(problem.values) > MANY_SITES  # a solve would hold the real fit up for minutes
    sparse = len(problem.values) <= FEW_SITES and len(maps.ladder.offsets) * waves.size > MOST_WAVES_FOR_FEW
    if must_solve or not (faint or hurried or sparse):
        solved = LadderField(maps, whitening_blocks(problem.sites, fit.scales), mode.theta)
        if must_solve or solved.fits:  # only a solve can tell
            (field := solved).allow_for_misfit(mode.theta)
            if fit.stage == "posterior" and len(covariance.terms) > 1:
                mode = with_exact_long_ranges(mode, solved)
    reader = ReportReader(maps.covariance, len(maps.ladder.offsets), fit.flat.model.problem.covariance.anisotropy)
    sampler = choose_sampler(settings, Target(mode, solves=field, seed=settings.seed))
    grid = PredictionGrid.of(plan, waves, maps.shape, partial(_render, cache(partial(_map_at, field, mode.theta))))
    return Engine(
        plan,
        Reporting(sampler, maps, fit.probes(plan.regression.offset)),
        reader.describe,
        grid if field.solves else replace(grid, refine=np.asarray, kriged_in=kriging_scales(plan, fit)),
        partial(_warnings, plan, field, reader, too_slow),
        maps.report(mode.theta) if settings.holds_mode else None,
        partial(reader.describe_components, axis_names=plan.regression.axis_names),
    )


def _map_at(field: LadderMaps | LadderField, position: Array) -> FieldSample:
    return field.draw(field.at(position), np.random.default_rng(0))


def _render(stand_in: Any, sample: FieldSample | None) -> FieldSample:
    """Samplers make their own maps, side by side. Until there is one, the cached map at the mode stands in."""
    if sample:
        stand_in.cache_clear()
    return sample or stand_in()


def _warnings(
    plan: Plan, field: LadderMaps | LadderField, reader: ReportReader, too_slow: bool, reports: Array
) -> list[RunWarning]:
    text = (
        "With so many sites and fields, chains would take an hour or more, so the fields are held at their mode, and "
        "their bands come from a Gaussian round it. Set method to hmc to sample them."
    )
    found = [RunWarning(text, "mode-only")] * too_slow
    if isinstance(field, LadderField):  # otherwise neither the lattice nor the ladder touches the map
        found += ladder_warnings(field.maps.ladder, field.misfit)
        found += component_warnings(plan, field.waves, reader.in_use, reports)
    return found
