"""What the values themselves call for: their limits, a transform, and a trend. The paper takes them as they are.

Transforms are compared by the CRPS of leave-one-out predictions, in the values' own units, since their likelihoods are
of different things. Each is fitted with the usual kernel. Everything here sees only the training rows.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.regression import Regression
from fgp_explorer.errors import InputError
from fgp_explorer.inference.kernel_choice import Candidate
from fgp_explorer.models.censoring import improved
from fgp_explorer.models.counts import LATENT_VARIANCE, dispersion_prior
from fgp_explorer.models.likelihoods.likelihood import Likelihood
from fgp_explorer.models.neighbours.blocks import distance_scales
from fgp_explorer.models.neighbours.leave_one_out import NEIGHBOURS, Neighbourhoods, leave_one_out
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.problem import Problem
from fgp_explorer.registry import LIKELIHOODS
from fgp_explorer.results.choice import RunnerUp
from fgp_explorer.spectral.layout import Layout

NEAR_ZERO_SDS = 2.0  # of the least value: an interval there could then reach below zero
# An upper limit shows by the values that crowd within so many sds of it. Fractions are common, and need less proof.
TOPS, CROWD, CROWD_SHARE = {1.0: 1.0, 100.0: 0.5}, 3, 0.02
FEWEST_TO_CHOOSE = 20  # values between the limits: fewer cannot tell one transform from another
FEWEST_LEVELS = 3  # between the limits: without them, nothing gives the field a scale
FEWEST_ON_LIMITS = 0.02  # of the values: fewer can be taken as exact, which keeps the noise uniform and the fit quick
SCORED_SITES = 1500  # at most
SWEEPS, ROUNDS = 3, 8  # sweeps of the stand-ins between fits of θ, and the most such fits
SETTLED_SDS = 0.3  # of θ, from one round to the next
FEWER_NEIGHBOURS_FROM = 10_000  # values on a limit: half the neighbours take a quarter of the time
TREND_PENALTY = 4.0  # in log score, for each term: a long range mimics a slope, and is safer far from the data


@dataclass(frozen=True, eq=False)
class Trial:
    """The values as one model sees them, and its first estimate."""

    regression: Regression
    candidate: Candidate
    layout: Layout
    steps: Array
    """Each axis's finest distance."""

    @property
    def scales(self) -> Array:
        return distance_scales(self.candidate.problem.covariance, self.candidate.estimate.theta, self.steps)

    @cached_property
    def near(self) -> Neighbourhoods:
        return Neighbourhoods(self.candidate.problem.sites, self.scales)

    @cached_property
    def trend(self) -> Array:
        own = self.candidate
        return NeighbourLikelihood(own.problem, own.tables).condition(own.estimate.theta).trend

    def refit(self, regression: Regression, factor: float = 1.0) -> "Trial":
        """It starts with every variance times the `factor`."""
        (_, values, design, noise), old = regression.arrays(), self.candidate.problem
        start = self.candidate.estimate.theta + math.log(factor) * np.isin(old.roles, ("variance", "noise"))
        if noise.counts:
            start[old.covariance.size] = noise.counts.dispersion[0]
        changes = {"values": values, "design": design, "noise": replace(noise, moved=old.noise.moved)}
        return replace(self, regression=regression, candidate=self.candidate.refit([start], **changes))

    def beside(self, *runners_up: RunnerUp) -> "Trial":
        return replace(self, candidate=self.candidate.beside(*runners_up))


def infer_limits(regression: Regression) -> tuple[float, float]:
    """For values that are taken as they are. The sd is that about the trend, as a prediction's is."""
    values, sd = regression.training.values, regression.arrays()[1].std()
    top = next((top for top in TOPS if values.max() <= top), math.inf)
    crowd = (values > top - TOPS.get(top, 0) * sd).sum() if math.isfinite(top) else 0
    if values.min() >= 0 and crowd >= max(CROWD, CROWD_SHARE * len(values)):
        return 0.0, top
    return 0.0 if 0 <= values.min() < NEAR_ZERO_SDS * sd else -math.inf, math.inf


def under(regression: Regression, likelihood: Likelihood) -> Regression:
    """With vague first stand-ins for counts, or for the values on its limits."""
    if family := regression.family:
        return _first_counts(replace(regression, dispersion=dispersion_prior(family)))
    values = regression.training.values
    latent, sides = likelihood.transform(values), likelihood.sides(values)
    if np.mean(sides != 0) < FEWEST_ON_LIMITS or len(np.unique(values[sides == 0])) < FEWEST_LEVELS:
        return regression.with_likelihood(likelihood)
    first = (latent + sides * latent.std())[sides != 0]
    return regression.with_likelihood(likelihood, np.stack([first, np.full(len(first), latent.var())]))


def _first_counts(regression: Regression) -> Regression:
    """As if the other sites told only the overall rate."""
    counts = regression.arrays()[3].counts
    assert counts is not None
    overall = counts.family.crude(counts.observed.sum(), counts.sizes.sum())
    mean, variance = overall - counts.offset, np.full(len(counts.offset), LATENT_VARIANCE)
    tilted = counts.tilted(mean, variance, math.exp(counts.dispersion[0]))
    first = counts.improved(np.stack([mean, 1e12 * variance]), mean, variance, tilted)
    return replace(regression, stand_ins=first + [[1], [0]] * counts.offset)


def transforms_within(regression: Regression, limits: tuple[float, float]) -> list[Likelihood]:
    """Those that `auto` considers and the values allow, the simplest first."""
    found, training = [], regression.training
    for name in LIKELIHOODS:
        if np.isfinite(limits).any() and LIKELIHOODS[name].penalty is not None and LIKELIHOODS[name].allows(*limits):
            try:
                (likelihood := LIKELIHOODS[name].within(*limits)).check(training.values, training.value_name)
            except InputError:
                continue
            found.append(likelihood)
    between = ((training.values > limits[0]) & (training.values < limits[1])).sum()
    return found[:1] if between < FEWEST_TO_CHOOSE else found


def choose_transform(first: Trial, others: list[Likelihood]) -> Trial:
    """`first` has the simplest."""
    rows = np.concatenate([table.blocks.own.ravel() for table in first.candidate.tables])
    scored = first.near.of(rows[:: 1 + len(rows) // SCORED_SITES])
    observed, trials = first.regression.training.values[scored[:, 0]], [first]
    for likelihood in others:
        regression, last = under(first.regression, likelihood), trials[-1]
        factor = regression.arrays()[1].var() / under(last.regression, last.regression.likelihood).arrays()[1].var()
        trials.append(settle(last.refit(regression, factor)))

    def crps(trial: Trial) -> float:
        problem, regression = trial.candidate.problem, trial.regression
        mean, variance = leave_one_out(problem, trial.candidate.estimate.theta, trial.trend, scored)
        centre = mean + problem.design[scored[:, 0]] @ regression.offset
        return float(regression.likelihood.crps(observed, centre, np.sqrt(variance)).mean())

    scores = {trial: crps(trial) for trial in trials}
    best, second, *_ = sorted(
        trials, key=lambda trial: scores[trial] * (1 + (trial.regression.likelihood.penalty or 0))
    )
    return best.beside(
        RunnerUp("transform", second.regression.likelihood.name, scores[second] / scores[best] - 1, "CRPS")
    )


def settle(trial: Trial, everywhere: bool = False) -> Trial:
    """Improves the stand-ins and θ in turn. Unless `everywhere`, only those that the first estimate sees."""
    regression = trial.regression
    if regression.stand_ins is None:
        return trial
    rows = np.flatnonzero(regression.indirect)
    seen = np.concatenate([table.blocks.rows.ravel() for table in trial.candidate.tables])
    moving = np.isin(rows, seen) | everywhere
    neighbourhoods = trial.near.of(rows[moving], NEIGHBOURS // (1 + (moving.sum() > FEWER_NEIGHBOURS_FROM)))
    for done in range(ROUNDS):
        estimate, problem, trend = trial.candidate.estimate, trial.candidate.problem, trial.trend
        for _ in range(SWEEPS):
            mean, variance = leave_one_out(problem, estimate.theta, trend, neighbourhoods)
            regression = _improved(regression, problem, moving, mean, variance)
            _, latent, _, noise = regression.arrays()
            problem = replace(problem, values=latent, noise=replace(noise, moved=problem.noise.moved))
        trial = trial.refit(regression)
        if done and (abs(trial.candidate.estimate.theta - estimate.theta) < SETTLED_SDS * estimate.sd).all():
            break
    return trial


def _improved(regression: Regression, problem: Problem, moving: Array, mean: Array, variance: Array) -> Regression:
    """One sweep of the `moving` stand-ins, given their sites' leave-one-out `mean` and `variance`."""
    assert regression.stand_ins is not None
    rows, stand_ins, dispersion = np.flatnonzero(regression.indirect)[moving], regression.stand_ins.copy(), None
    offset = [[1], [0]] * (problem.design[rows] @ regression.offset)
    old = stand_ins[:, moving] - offset
    if counts := problem.noise.counts and problem.noise.counts.subset(rows):
        dispersion = counts.likelier_dispersion(mean, variance)
        new = counts.improved(old, mean, variance, counts.tilted(mean, variance, math.exp(dispersion[0])))
    else:
        likelihood, values = regression.likelihood, regression.training.values[rows]
        new = improved(old, mean, variance, likelihood.transform(values) - offset[0], likelihood.sides(values))
    stand_ins[:, moving] = new + offset
    return replace(regression, stand_ins=stand_ins, dispersion=dispersion or regression.dispersion)


def choose_trend(flat: Trial) -> Trial:
    """Between a constant one and a linear one. A curved trend runs wild beyond the data, so it must be asked for."""
    try:
        sloped = flat.refit(flat.regression.with_trend("linear"))
    except InputError:  # too few values, or the covariates already hold the slope
        return flat
    terms = len(sloped.regression.trend.terms) - len(flat.regression.trend.terms)
    gain = float((sloped.candidate.log_scores - flat.candidate.log_scores).sum())
    if gain > TREND_PENALTY * terms > 0 and sloped.candidate.clearly_beats(flat.candidate):
        return sloped.beside(RunnerUp("trend", "constant", gain))
    return flat.beside(RunnerUp("trend", "linear", -gain))
