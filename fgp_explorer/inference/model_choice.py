"""Everything that the settings leave to the data, in the order in which it is chosen. The paper fixes its model.

1. Wild values (`models/outliers.py`), on the values as they are. They are set aside, so that none can sway step 2.
2. The limits and a transform (`value_choice.py`). Then all are tested again: a skewed field's highs come back.
3. The kernels (`kernel_choice.py`), and then the trend.
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.regression import Regression
from fgp_explorer.errors import RunWarning
from fgp_explorer.inference.kernel_choice import Candidate, choose_kernels, far_better_kernel
from fgp_explorer.inference.shape_choice import shows_cycle
from fgp_explorer.inference.value_choice import (
    Trial,
    choose_transform,
    choose_trend,
    infer_limits,
    settle,
    transforms_within,
    under,
)
from fgp_explorer.models.likelihoods.likelihood import Likelihood
from fgp_explorer.models.neighbours.leave_one_out import Neighbourhoods
from fgp_explorer.models.outliers import find_outliers
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.settings import FitSettings, Limits
from fgp_explorer.spectral.layout import Layout

MOST_NAMED = 5
OVERDISPERSED_FROM = 5.0  # in log score: an idle noise gains as much once in a thousand fits


def choose_model(
    plain: Regression, settings: FitSettings, pose: Callable[[Regression], tuple[Problem, Layout, Array]]
) -> tuple[Trial, tuple[RunWarning, ...]]:
    """`pose` gives the problem with the usual kernel, its sites' layout, and their steps."""
    report_progress("choosing the model")
    settings = _of_values(plain, settings)

    def begin(wild: Iterable[int], likelihood: Likelihood | None = None) -> Trial:
        rest = replace(plain, wild=np.array(sorted(wild), int))
        regression = under(rest, likelihood or _transforms(rest, settings)[0])
        problem, layout, steps = pose(regression)
        report_progress()
        return settle(Trial(regression, Candidate.first(problem, settings.priors, steps), layout, steps))

    trial = begin([])
    if wild := _wild_values(trial) if settings.tails == "auto" else {}:
        trial = begin(wild)
    simplest = trial.regression.likelihood
    if settings.transform == "auto" and (others := transforms_within(trial.regression, simplest.limits)[1:]):
        trial = choose_transform(trial, others)
    if settings.tails == "auto" and (wild or trial.regression.likelihood is not simplest):
        before, wild = wild, _wild_values(trial, wild)
        if wild.keys() != before.keys():
            trial = begin(wild, trial.regression.likelihood).beside(*trial.candidate.runners_up)
    trial = replace(trial, candidate=choose_kernels(trial.candidate, settings, trial.steps))
    # A plain kernel spends its one range on a cycle, so any swell would pass for a line, and forecasts be too sure.
    sloping = settings.trend == "auto" and not shows_cycle(trial.candidate, settings)
    trial = settle(choose_trend(trial) if sloping else trial, everywhere=True)
    warnings = _outlier_warnings(trial.regression, wild) + _kernel_warnings(trial.candidate, settings)
    return trial, (*warnings, *_dispersion_warnings(trial.candidate))


def choice_report(regression: Regression, candidate: Candidate, settings: FitSettings) -> dict[str, Any]:
    """For a run's summary."""
    covariance, likelihood, observations = candidate.problem.covariance, regression.likelihood, regression.observations
    axes, settings = len(regression.axis_names), _of_values(regression, settings)
    # A kernel with parameters of its own was found later, and on other blocks, than its plain runner-up.
    shaped = {
        "time_kernel" if covariance.in_time(p) else "kernel" for t in covariance.terms for p in t if p.kernel.parameters
    }
    found = {
        "kernel": covariance.kernel,
        "time_kernel": covariance.time_kernel,
        "anisotropy": covariance.anisotropy if len(covariance.terms[0][0].axes) > 1 else None,
        "trend": "linear" if any(term and term[0] < axes for term in regression.trend.terms) else "constant",
        "likelihood": regression.family.name if regression.family else "gaussian",
        "transform": likelihood.name,
        "limits": Limits.spell(*likelihood.limits) if settings.transform == "auto" else None,
        "tails": "heavy" if len(regression.wild) else "normal",
    }
    return {
        "chosen": {name: value for name, value in found.items() if value and getattr(settings, name) == "auto"},
        "runners_up": [asdict(each) for each in candidate.runners_up if each.setting not in shaped],
        "outliers": [observations.place_of(row) for row in regression.wild],
    }


def _of_values(regression: Regression, settings: FitSettings) -> FitSettings:
    """Counts have their own link, and their own tails."""
    return settings.replace(transform="none", tails="normal") if regression.family else settings


def _transforms(plain: Regression, settings: FitSettings) -> list[Likelihood]:
    if settings.transform != "auto":
        return [plain.likelihood]
    limits = infer_limits(plain) if settings.limits == "auto" else plain.likelihood.limits
    return transforms_within(plain, limits) or [plain.likelihood]


def _wild_values(trial: Trial, known: dict[int, float] | None = None) -> dict[int, float]:
    """By the observations' rows, what their neighbours foretell. A `known` one beyond the limits stays wild."""
    likelihood, seen = trial.regression.likelihood, trial.regression.observations
    beyond = {row: near for row, near in (known or {}).items() if likelihood.sides(seen.values[row])}
    regression = replace(trial.regression, wild=np.array(list(beyond), int))
    (sites, latent, design, noise), values = regression.arrays(), regression.training.values
    problem = replace(trial.candidate.problem, sites=sites, values=latent, design=design, noise=noise)
    near = Neighbourhoods(sites, trial.scales, np.flatnonzero(np.isin(regression.training_rows, list(known or {}))))
    found = find_outliers(problem, trial.candidate.estimate.theta, trial.trend, near, likelihood.sides(values) == 0)
    if np.ptp(np.delete(values, found.rows)) == 0:  # they are all that there is to map
        return beyond
    expected = likelihood.inverse(found.expected + design[found.rows] @ regression.offset)
    return beyond | dict(zip(regression.training_rows[found.rows].tolist(), expected.tolist(), strict=True))


def _outlier_warnings(regression: Regression, expected: dict[int, float]) -> list[RunWarning]:
    seen = regression.observations
    worst = sorted(expected, key=lambda row: -abs(seen.values[row] - expected[row]))[:MOST_NAMED]
    named = [
        f"{seen.place_of(row)} has {seen.values[row]:.6g} where they say about {expected[row]:.3g}" for row in worst
    ]
    more = f"; and the summary's outliers list {len(expected) - len(worst):,} more" * (len(expected) > len(worst))
    many = len(expected) > 1
    subject = f"{len(expected):,} values are far from their" if many else "One value is far from its"
    text = (
        f"{subject} neighbours, and so left out of the fit: {'; '.join(named)}{more}. "
        f"Check {'them' if many else 'it'}, or set tails to normal to count every value."
    )
    return [RunWarning(text, "outliers")] * bool(expected)


def _dispersion_warnings(candidate: Candidate) -> list[RunWarning]:
    """The stand-ins are fitted again with a noise of their own, which the family says that they do not have."""
    problem, start = candidate.problem, candidate.estimate.theta.copy()
    if not (counts := problem.noise.counts) or counts.family.dispersed or (counts.family.most(counts.sizes) == 1).all():
        return []
    start[problem.covariance.size] = np.log(problem.typical_noise(start) / 4)
    gain = candidate.refit([start], noise=Noise(problem.noise.known)).log_likelihood - candidate.log_likelihood
    text = (
        f"The counts vary more from site to site than {counts.family.name} counts do, by {gain:,.0f} in log score, so "
        f"the map may be too rough and its intervals too narrow. {counts.family.if_overdispersed}"
    )
    return [RunWarning(text, "overdispersed")] * (gain > OVERDISPERSED_FROM)


def _kernel_warnings(candidate: Candidate, settings: FitSettings) -> list[RunWarning]:
    """Of a stationary model: where the range changes, a rough kernel wins only as a compromise."""
    covariance = candidate.problem.covariance
    named = [name for name in ("kernel", "time_kernel") if getattr(settings, name) == getattr(covariance, name)]
    return [
        RunWarning(
            f"The kernel {getattr(settings, name)}{' in time' * (name != 'kernel')} fits these data far worse than "
            f"{better[0]}, by {better[1]:,.0f} in log score, so the map and its intervals may mislead, most of all "
            f"in gaps. Set {name} to {better[0]}, or to auto.",
            "poor-kernel",
        )
        for name in named
        if settings.model == "stationary" and (better := far_better_kernel(candidate, name))
    ]
