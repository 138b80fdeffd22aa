"""A fit of several variables, put together. The paper leaves this to future work.

1. Each further variable is planned alone, as the value was: its transform, its wild values and its kernel.
2. `links.py` ties them by `spectral/coregionalisation.py`, and keeps the links that the data show.
3. The usual samplers then explore θ, (p,), on the likelihood of `models/joint.py`, and the map is cokriged.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import listed
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.inference.engine import Engine
from fgp_explorer.inference.links import LinkSearch
from fgp_explorer.inference.planning import DENSE_AT_MOST, DENSE_BY_DEFAULT_UP_TO, Plan, plan_fit
from fgp_explorer.inference.stationary import held_at_mode
from fgp_explorer.inference.value_choice import transforms_within
from fgp_explorer.models.joint import JointLikelihood, JointProblem
from fgp_explorer.models.pilot import maximise
from fgp_explorer.progress import report_progress
from fgp_explorer.results.surfaces.dense_surface import grouped
from fgp_explorer.results.surfaces.joint_surface import JointSurface
from fgp_explorer.settings import Limits

FEWEST_VALUES = 5  # of a further variable
MOST_SITES, BLOCK_SIZES = 8000, (32, 48)  # of each variable, whose values count; a block's own and given ones
MOST_SAMPLED, MOST_SAMPLED_WORK = 11, 60_000  # parameters, and times the sites: beyond, chains take minutes
WAVELENGTHS, MOST_DRAWS = 60, 200  # of the coherence's band
FAINTEST = 1e-8  # of the value's strongest wave: no data tell the coherence of weaker ones
Correlations = dict[tuple[int, int], dict[str, float]]


def joint_engine(plan: Plan) -> Engine:
    settings, count = plan.settings, plan.regression.training.measurements
    if count > DENSE_AT_MOST and (settings.algebra == "dense" or settings.only_by("factor")):
        raise InputError(
            f"Dense algebra costs n³ and is offered up to {DENSE_AT_MOST:,} observations, but the variables have "
            f"{count:,} together. Set the algebra and the method to auto."
        )
    plans, rows = [plan], [np.arange(len(plan.problem.values))]
    for name in plan.regression.observations.further_names:
        own, its = _further(plan, name)
        plans, rows = [*plans, own], [*rows, its]
    report_progress("linking the variables")
    search = LinkSearch(plans, rows)
    free, (problem, mode) = search.free, search.clear
    algebra = _algebra(plan, count)
    if algebra[0] == "dense":
        likelihood, blocks = JointLikelihood.dense(problem), None
    else:
        likelihood = JointLikelihood.in_blocks(problem, search.scales, MOST_SITES, *BLOCK_SIZES)
        blocks = {"sites": likelihood.sites, "own": BLOCK_SIZES[0], "given": BLOCK_SIZES[1]}
    report_progress("finding the mode")
    mode = maximise(likelihood, mode.theta)
    dear = len(mode.theta) > MOST_SAMPLED or len(mode.theta) * likelihood.sites > MOST_SAMPLED_WORK
    held = dear and settings.few_evaluations and not settings.holds_mode
    plan = replace(plan, decided=algebra, settings=settings.replace(method="mode") if held else settings)
    rng = np.random.default_rng(0)
    unlinked = _correlations(free.problem, np.array([free.estimate.draw(rng) for _ in range(400)]), free.estimate.theta)
    warnings = [*_own_warnings(plans[1:]), *_unrelated(problem, unlinked)]
    engine = replace(
        Engine.of(plan, likelihood, mode, None, lambda _: warnings),
        describe=partial(problem.covariance.describe, axis_names=plan.regression.axis_names),
        surface=partial(_surface, likelihood, plans, None if blocks is None else search.scales),
        report={"neighbours": blocks, "variables": [_report(own) for own in plans]},
        summarise=partial(_cross_correlations, problem, unlinked, mode.theta if plan.settings.holds_mode else None),
    )
    return held_at_mode(engine, "the parameters of these variables") if held else engine


def _further(plan: Plan, name: str) -> tuple[Plan, Array]:
    """Its plan, and the row of each of its values. It takes the value's trend, so that a slope they share cancels."""
    regression, chosen = plan.regression, plan.choice["chosen"]
    observations, rows = regression.training.variable(name)
    if len(observations) < FEWEST_VALUES:
        raise InputError(
            f"{name!r} has only {len(observations)} values to fit, and needs {FEWEST_VALUES}. Leave it out."
        )
    as_they_are = plan.settings.transform != "auto" and not regression.likelihood.scale
    settings = plan.settings.replace(
        holdout=0.0,
        trend=chosen.get("trend", plan.settings.trend),
        transform=plan.settings.param.transform.default,
        limits="none" if as_they_are or plan.settings.limits == "none" else "auto",
        method="mode",
        algebra="auto",
    )
    own = plan_fit(observations, settings)
    if (own.regression.axes, own.regression.on_sphere) != (regression.axes, regression.on_sphere):
        raise InputError(
            f"{name!r} varies along {listed(own.regression.axis_names)}, but {regression.observations.value_name!r} "
            f"along {listed(regression.axis_names)}. Keep only the rows and the coordinates that they have in common."
        )
    options, likelihood = [own], regression.likelihood
    # Two variables may be in proportion on one scale, and each by itself look a little more normal on another.
    if own.regression.likelihood.scale != likelihood.scale:
        limits = (
            own.regression.likelihood.limits if likelihood.allows(*own.regression.likelihood.limits) else (0, np.inf)
        )
        if not likelihood.scale:
            options.append(plan_fit(observations, settings.replace(limits="none")))
        elif likelihood.name in [each.name for each in transforms_within(own.regression, limits)]:
            options.append(
                plan_fit(observations, settings.replace(transform=likelihood.name, limits=Limits.spell(*limits)))
            )

    def gain(option: Plan) -> float:
        return LinkSearch(
            [plan, option], [np.arange(len(plan.problem.values)), rows[option.regression.training_rows]]
        ).gain

    best = max(options, key=gain) if len(options) > 1 else own
    return best, rows[best.regression.training_rows]


def _algebra(plan: Plan, count: int) -> tuple[str, str]:
    if plan.settings.algebra != "auto":
        return plan.settings.algebra, "it was asked for"
    if plan.settings.only_by("factor"):
        return "dense", "the method needs the exact density"
    if count <= DENSE_BY_DEFAULT_UP_TO:
        return "dense", "with so few sites, exact algebra is the quickest"
    return "neighbours", "several variables have no lattice, and too many sites for exact algebra"


def _surface(likelihood: JointLikelihood, plans: Sequence[Plan], scales: Array | None, draws: Array) -> JointSurface:
    """Few values leave θ vague however many the other variables have, so even neighbours may average over it."""
    problem, fewest = likelihood.problem, min(len(own.problem.values) for own in plans)
    thetas, shares = grouped(draws, 6 if scales is None else 3 if fewest < 200 else 1)
    fits = [likelihood.condition(theta) for theta in thetas]
    trends, roots = np.array([own.trend for own in fits]), np.array([own.trend_root for own in fits])
    return JointSurface(problem, tuple(own.regression for own in plans[1:]), thetas, shares, trends, roots, scales)


def _report(plan: Plan) -> dict[str, Any]:
    covariance, regression = plan.problem.covariance, plan.regression
    return {
        "name": regression.observations.value_name,
        "observations": len(plan.problem.values),
        "kernel": covariance.kernel,
        "time_kernel": covariance.time_kernel,
        "anisotropy": covariance.anisotropy,
        "transform": regression.likelihood.name,
        "outliers": plan.choice["outliers"],
    }


def _correlations(problem: JointProblem, draws: Array, mode: Array | None) -> Correlations:
    drawn = problem.covariance.correlations(draws)
    centres = drawn if mode is None else problem.covariance.correlations(mode)
    return {pair: {"mean": float(centres[pair].mean()), "sd": float(own.std())} for pair, own in drawn.items()}


def _cross_correlations(
    problem: JointProblem, unlinked: Correlations, mode: Array | None, draws: Array
) -> dict[str, Any]:
    """Where a link was left out, the figure is that of the first estimate, which had them all."""
    names, linked = problem.covariance.names, _correlations(problem, draws, mode)
    each = [
        {"between": [names[i], names[j]], **own, "linked": (i, j) in linked}
        for (i, j), own in (unlinked | linked).items()
    ]
    return {"cross_correlations": each, "coherence": _coherence(problem, draws, mode)}


def _coherence(problem: JointProblem, draws: Array, mode: Array | None) -> dict[str, Any]:
    """Of the value with each further variable, g_0j / √(g_00 g_jj), for resolved waves along the first axis."""
    covariance, typical = problem.covariance, draws.mean(axis=0) if mode is None else mode
    space = covariance.dimensions - (covariance.time_kernel is not None)
    longest, count = 2 * np.ptp(problem.sites[:, 0]), len(np.unique(problem.sites[:, :space], axis=0))
    wavelength = np.geomspace(longest / max(count ** (1 / space), 8), longest, WAVELENGTHS)

    def densities(theta: Array) -> Array:
        return covariance.cross_density(theta, [2 * np.pi / wavelength, *[0 * wavelength] * (space - 1)])

    def coherence(theta: Array) -> Array:
        amplitudes = np.sqrt(np.einsum("wii->wi", g := densities(theta)))
        return g[:, 0] / amplitudes / amplitudes[:, :1]

    power = densities(typical)[:, 0, 0]
    wavelength = wavelength[min(np.argmax(power > FAINTEST * power.max()), WAVELENGTHS - 10) :]
    curves = [coherence(theta) for theta in draws[:: 1 + len(draws) // MOST_DRAWS]]
    band = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    band[1] = band[1] if mode is None else coherence(mode)
    each = {
        name: dict(zip(("lower", "coherence", "upper"), band[..., number].tolist(), strict=True))
        for number, name in enumerate(covariance.names)
        if number
    }
    return {"wavelength": wavelength.tolist(), "with": each}


def _own_warnings(plans: Sequence[Plan]) -> list[RunWarning]:
    return [
        warning.after(f"Of {plan.regression.observations.value_name!r}:")
        for plan in plans
        for warning in plan.warnings
        if warning.code == "outliers"
    ]


def _unrelated(problem: JointProblem, unlinked: Correlations) -> list[RunWarning]:
    (value, *_), joined = (names := problem.covariance.names), problem.covariance.joined_to(0)
    return [
        RunWarning(
            f"{names[number]!r} has no clear link with {value!r}: their correlation is "
            f"{unlinked[0, number]['mean']:.2f} ± {unlinked[0, number]['sd']:.2f}. So the map does not use it. "
            "Leave it out, or measure both at more sites that are near each other.",
            "unrelated",
        )
        for number in range(len(names))
        if number not in joined
    ]
