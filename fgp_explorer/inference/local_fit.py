"""Learning a blend's fields, in stages that are each worth a map: flat, first fields, and all that the data support.

Until the last step, one site in eight is held out of the local likelihood. Predicting those with and without the
fields says whether non-stationarity helped.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.kernel_choice import (
    SECOND_SCALE_FROM,
    SECOND_SCALE_PENALTY,
    WORTHWHILE_GAIN,
    Candidate,
    recast,
    second_scale_starts,
    usual_kernel,
    walk_smoothness,
)
from fgp_explorer.inference.learned import LocalFit
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.stationary import refine_lattice
from fgp_explorer.models.neighbours.blocks import Blocks, choose_blocks
from fgp_explorer.models.neighbours.columns import LASTING_STRETCH
from fgp_explorer.models.neighbours.lags import lag_tables
from fgp_explorer.models.neighbours.nearness import balanced_scales
from fgp_explorer.models.nonstationary.local_likelihood import Field, LocalModel, Region
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.registry import KERNELS, LIKELIHOODS
from fgp_explorer.samplers.border_mode import with_any_border, with_border_refined
from fgp_explorer.samplers.local_mode import LocalMode, local_mode, with_more_blocks
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance

STAGES = ("stationary", "mode", "posterior")
CHOOSING_SITES = 12_000  # on which the fields are chosen
SITES_PER_UNKNOWN, FITTING_SITES = 50, 40_000  # on which they are then fitted, and at most
HELD_SITES_PER_UNKNOWN, HELD_SITES = 100, 200_000  # the same, where they are held at their mode
MOST_MODES = {"range": 400, "sd": 400}  # the others are told less precisely, and get
FEWER_MODES = 150
FIRST_AMPLITUDE = 0.3


def learn(plan: Plan, stage: str) -> LocalFit:
    """As far as one of the `STAGES`, from wherever the plan has come. A mixture needs only the first fields."""
    fit = plan.local or flat_fit(plan)
    steps = (first_fields, all_fields)[: 1 if fit.settings.model == "mixture" else 2]
    for step in steps[STAGES.index(fit.stage) : STAGES.index(stage)]:
        fit = step(fit)
    return fit


def choice_with(plan: Plan, kernel: str) -> dict[str, Any]:
    """What the data chose, once the fields have had their say on the kernel. Its stationary runner-up then goes."""
    chosen = plan.choice.get("chosen", {})
    if chosen.get("kernel", kernel) == kernel:
        return plan.choice
    others = [each for each in plan.choice["runners_up"] if each["setting"] != "kernel"]
    return plan.choice | {"chosen": chosen | {"kernel": kernel}, "runners_up": others}


def flat_fit(plan: Plan) -> LocalFit:
    """The stationary model. Its κ for snapping and its space-time interaction are held from here on."""
    problem, theta = plan.problem, plan.estimate.theta
    if problem.covariance.interaction:  # the local likelihood cannot apply it
        stationary = replace(plan, settings=plan.settings.replace(model="stationary", method="hmc"))
        theta = refine_lattice(stationary, 0.1)[3].theta
    covariance, size = replace(problem.covariance, interaction=False), problem.covariance.size
    factor = None if problem.noise.moved is None else 1 + np.exp(theta[-1]) * problem.noise.moved
    shortest = int(np.argmin(covariance.ranges(theta)[:, 0]))
    space = covariance.dimensions - (covariance.time_kernel is not None)
    region = Region.of(problem.sites[:, :space], covariance.ranges(theta)[shortest, :space])
    scales = plan.scales
    fitted, tested = zip(
        *(blocks.split() for blocks in choose_blocks(problem.sites, scales, CHOOSING_SITES)), strict=True
    )
    model = LocalModel(_with_covariance(problem, covariance, plan.settings), region, list(fitted), (), factor, shortest)
    start = np.concatenate([theta[: covariance.size], [theta[size]], np.zeros(problem.design.shape[1])])
    flat = local_mode(model, start, 1, "finding the stationary mode")
    return LocalFit(plan.settings, scales, theta[covariance.size : size], list(tested[len(tested) // 2 :]), flat, flat)


def first_fields(fit: LocalFit) -> LocalFit:
    """The range, the sd and the noise, roughly."""
    mode = fit.mode
    if fit.settings.components != 1:
        fields = _fields(mode.model, ("range", "sd", "noise"))
        stage = "learning the local range, sd and noise"
        # From so far off, the evidence cannot yet be judged.
        mode = local_mode(*mode.model.with_fields(fields, mode.theta), 1, stage, learn=False)
        mode = local_mode(mode.model, mode.theta, 1, stage)
    return replace(fit, mode=mode, stage="mode")


def all_fields(fit: LocalFit) -> LocalFit:
    """With another kernel, a second scale, a lasting pattern, and more fields, each where the data support it."""
    settings, mode, flat = fit.settings, with_any_border(fit.mode), fit.flat
    problem = mode.model.problem
    if settings.kernel == "auto" and mode.model.fields:  # one spectrum for all places had to be rough
        refit = partial(with_kernel, settings=settings)
        mode = walk_smoothness(mode, problem.covariance.kernel, refit, lambda fitted: fitted.log_density)
    if settings.kernel == "auto" and len(problem.values) > SECOND_SCALE_FROM and not settings.interaction:
        shorter = [mode]
        if KERNELS[mode.model.problem.covariance.kernel].smoothness < KERNELS[usual_kernel()].smoothness:
            shorter.append(with_kernel(mode, usual_kernel(), settings))  # it may have won only as a compromise
        summed = max((_with_second_scale(own, settings) for own in shorter), key=lambda own: own.log_density)
        if summed.log_density > mode.log_density + SECOND_SCALE_PENALTY:
            mode, flat = summed, _with_second_scale(flat, settings)
        if problem.covariance.time_kernel and (found := _lasting_pattern(mode, fit.scales, settings)):
            summed = _with_term(mode, found, settings)
            if summed.log_density > mode.log_density + SECOND_SCALE_PENALTY:
                mode, flat = summed, _with_term(flat, found, settings)
    if settings.components != 1:
        mode = _with_every_field(mode, settings)
    helped = _scores(mode, local_mode(flat.model, flat.theta, 4, "finding the stationary mode"), fit.tested)
    most = int(np.clip(SITES_PER_UNKNOWN * len(mode.theta), CHOOSING_SITES, FITTING_SITES))
    scales = balanced_scales(mode.model.problem, np.median(mode.model.theta(mode.theta), axis=1), fit.scales)
    whole = replace(mode.model, blocks=choose_blocks(problem.sites, scales, most))
    mode = local_mode(whole, mode.theta, 6 if len(problem.values) <= CHOOSING_SITES else 2, "refining the fields")
    return replace(fit, mode=with_border_refined(mode), flat=flat, scales=scales, stage="posterior", helped=helped)


def kriging_scales(plan: Plan, fit: LocalFit) -> Array:
    """For a map that is kriged from neighbours. A lasting pattern shows only in the same places at many other times."""
    model, scales = fit.mode.model, fit.scales.copy()
    if model.problem.covariance.lasts(fit.mode.theta[model.slices[0]], model.problem.sites[:, -1]):
        scales[-1] = max(scales[-1], LASTING_STRETCH * plan.scales[-1])
    return scales


def on_more_sites(fit: LocalFit) -> LocalMode:
    """For a mode that is the answer. Fields follow the accidents of a subset, but no chain could afford more sites."""
    mode, sites = fit.mode, fit.mode.model.problem.sites
    most = min(HELD_SITES_PER_UNKNOWN * len(mode.theta), HELD_SITES)
    if min(most, len(sites)) < 1.5 * mode.model.sites:
        return mode
    return with_more_blocks(mode, choose_blocks(sites, fit.scales, most))


def _with_every_field(mode: LocalMode, settings: FitSettings) -> LocalMode:
    plain, space = mode.model.problem.covariance, len(mode.model.region.basis.extent)
    turned = plain.anisotropy == "none" and space == 2 and not settings.interaction
    model, position = _recast(mode, replace(plain, anisotropy="rotated") if turned else plain, settings)
    fields = _fields(model, ("range", "sd", "noise", "time range", "anisotropy"))
    known = {field.name: field for field in model.fields}
    fields = tuple(known.get(field.name, replace(field, amplitude=FIRST_AMPLITUDE / 2)) for field in fields)
    found = local_mode(*model.with_fields(fields, position), 2, "learning which fields vary")
    if turned and not any(field.name.startswith("anisotropy") for field in found.model.fields):
        return local_mode(*_recast(found, plain, settings), 1, "learning which fields vary")
    return found


def _fields(model: LocalModel, kinds: tuple[str, ...]) -> tuple[Field, ...]:
    """Those of these kinds that the covariance has. Every term has an sd, and the ladder's has the shapes too."""
    roles, covariance = np.array(model.problem.roles), model.problem.covariance
    each, first = np.eye(len(roles)), model.ladder_part.start + 1
    space = range(first, first + len(covariance.terms[0][0].roles))
    directions = {"range": sum(each[place] for place in space if roles[place] == "range"), "noise": each[-1]}
    directions |= {f"sd: {term}": row for term, row in enumerate(each[roles == "variance"])}
    directions |= {f"anisotropy: {place - first}": each[place] for place in space if roles[place] == "shear"}
    directions |= {"time range": each[space.stop]} if covariance.time_kernel else {}
    most = model.region.basis.modes.shape[1]
    return tuple(
        Field(name, np.asarray(direction), min(most, MOST_MODES.get(kind, FEWER_MODES)), FIRST_AMPLITUDE)
        for name, direction in directions.items()
        if (kind := name.partition(":")[0]) in kinds
    )


def _recast(
    mode: LocalMode, covariance: Covariance, settings: FitSettings, level: Array | None = None
) -> tuple[LocalModel, Array]:
    """The same fields under another covariance. By default it is the same but for its shears, which start at 0."""
    old, problem = mode.model, _with_covariance(mode.model.problem, covariance, settings)
    if level is None:
        level = mode.theta[old.slices[0]]
        if covariance != old.problem.covariance:
            level, round_part = np.zeros(len(problem.roles)), level[np.array(old.problem.roles) != "shear"]
            level[np.array(problem.roles) != "shear"] = round_part
    model = replace(old, problem=problem)
    directions = {
        field.name: field.direction for field in _fields(model, ("range", "sd", "noise", "time range", "anisotropy"))
    }
    fields = tuple(replace(field, direction=directions[field.name]) for field in old.fields)
    return replace(model, fields=fields), np.append(level, mode.theta[old.slices[1].start :])


def with_kernel(mode: LocalMode, kernel: str, settings: FitSettings) -> LocalMode:
    old = mode.model.problem.covariance
    new = replace(old, kernel=kernel)
    return _refit(mode, new, recast(mode.theta[mode.model.slices[0]], old, new), settings, f"trying {kernel}")


def _with_second_scale(mode: LocalMode, settings: FitSettings) -> LocalMode:
    """With many sites, one kernel follows the finest detail, and then fills wide gaps with the trend alone."""
    single = mode.model.problem.covariance
    summed = replace(single, kernel=f"{single.kernel}+{usual_kernel()}")
    levels = second_scale_starts(single, mode.theta[mode.model.slices[0]])
    return _refit(mode, summed, levels, settings, "trying a second scale")


def _lasting_pattern(mode: LocalMode, scales: Array, settings: FitSettings) -> Candidate | None:
    """A stationary fit with one more term, for fine detail that stays put, as hills do under the weather; if it gains.

    Its blocks reach further in time than the fields' do, or they could not tell that it lasts.
    """
    report_progress("looking for a lasting pattern")
    problem, theta = mode.model.problem, mode.theta[mode.model.slices[0]]
    tables = lag_tables(problem.sites, np.append(scales[:-1], LASTING_STRETCH * scales[-1]), CHOOSING_SITES)
    plain = Candidate(problem, Estimate(theta, np.eye(len(theta))), tables, settings.priors).refit([theta])
    theta, part, record = plain.estimate.theta.copy(), mode.model.ladder_part, np.ptp(problem.sites[:, -1])
    theta[part.start] -= math.log(2)
    lasting = np.append(theta[part][:-1], math.log(2 * record))
    theta[part.stop - 1] -= 1
    covariance = replace(problem.covariance, kernel=f"{problem.covariance.kernel}+{usual_kernel()}")
    summed = plain.refit([np.concatenate([theta[:-1], lasting, theta[-1:]])], covariance=covariance)
    lasts = covariance.lasts(summed.estimate.theta, problem.sites[:, -1])
    gains = summed.log_likelihood - plain.log_likelihood > max(SECOND_SCALE_PENALTY, WORTHWHILE_GAIN * plain.sites)
    return summed if lasts and gains and summed.clearly_beats(plain) else None


def _with_term(mode: LocalMode, summed: Candidate, settings: FitSettings) -> LocalMode:
    """The sum's last term is new. Its sd starts as the ladder's term's, from which it was split."""
    model, position = _recast(mode, summed.problem.covariance, settings, summed.estimate.theta)
    new = _fields(model, ("sd",))[-1]
    for field, own in zip(model.fields, model.slices[2:], strict=True):
        if field.name == f"sd: {model.ladder_term}":
            twin = replace(field, name=new.name, direction=new.direction)
            model, position = replace(model, fields=(*model.fields, twin)), np.append(position, position[own])
    return local_mode(model, position, 2, "trying a lasting pattern", learn=False)


def _refit(mode: LocalMode, new: Covariance, levels: list[Array], settings: FitSettings, stage: str) -> LocalMode:
    """From the likeliest of these values of θ₀."""
    starts = [_recast(mode, new, settings, level) for level in levels]
    model, position = max(starts, key=lambda start: start[0].log_density(start[1]))
    return local_mode(model, position, 2, stage, learn=False)


def _with_covariance(problem: Problem, covariance: Covariance, settings: FitSettings) -> Problem:
    return Problem.of(
        problem.sites, problem.values, problem.design, covariance, Noise(problem.noise.known), settings.priors
    )


def _scores(mode: LocalMode, flat: LocalMode, tested: list[Blocks]) -> dict[str, float]:
    """On the modelled scale. `gain_se` is the standard error of the difference in CRPS."""
    (errors, sds), (flat_errors, flat_sds) = (
        replace(own.model, blocks=tested).held_out(own.theta) for own in (mode, flat)
    )
    crps, flat_crps = (LIKELIHOODS["none"].crps(e, 0 * e, sd) for e, sd in ((errors, sds), (flat_errors, flat_sds)))
    return {
        "count": len(errors),
        "rmse": math.sqrt(np.mean(errors**2)),
        "crps": float(crps.mean()),
        "stationary_rmse": math.sqrt(np.mean(flat_errors**2)),
        "stationary_crps": float(flat_crps.mean()),
        "gain_se": float(np.std(flat_crps - crps)) / math.sqrt(max(len(errors) - 1, 1)),
    }
