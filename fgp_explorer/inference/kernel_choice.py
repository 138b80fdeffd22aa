"""The first estimate, and with it the kernels that the settings leave to the data. The paper fixes its kernels.

`auto` takes the kernel with the highest  maximum of `pilot.py`'s log posterior − the kernel's `penalty`

It starts from the usual one, and walks towards smoother or rougher kernels for as long as that gains.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import distance_scales
from fgp_explorer.models.neighbours.lags import LagTable, lag_tables
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.pilot import Estimate, guess, likeliest, maximise
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance

SECOND_SCALE_PENALTY = 10.0  # in log likelihood for two more parameters: far more than chance, as a sum is slower
SECOND_SCALE_FROM = 1000  # sites: fewer seldom tell two scales apart
ANISOTROPY_PENALTY = 4.0  # two idle parameters gain as much once in fifty fits
CLEAR_FROM_ERRORS = 1.645  # standard errors of a gain: one-sided, at 5 %
WORTHWHILE_GAIN = 0.01  # for each site: less narrows a prediction by under 1 %, which does not repay a slower fit
PILOT_SHARE, PILOT_SITES = 0.1, (2500, 6000)  # larger data repay a more careful choice
SMALL_GAIN = 0.15  # in log density: far below any penalty

Fitted = TypeVar("Fitted")


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    estimate: Estimate

    @property
    def log_likelihood(self) -> float:
        return self.estimate.log_density - self.problem.prior.log_density(self.estimate.theta)[0]


def choose_kernels(
    problem_for: Callable[[Covariance], Problem], first: Covariance, settings: FitSettings, steps: Array
) -> Candidate:
    """`first` has the usual kernel wherever the settings say `auto`. `steps` holds each axis's finest distance."""
    report_progress("choosing the kernel")
    problem, space = problem_for(first), first.dimensions - (first.time_kernel is not None)
    # On a grid with unequal steps, near still means near in the data's units.
    tables = _sample(problem, np.append(np.full(space, steps[:space].min()), steps[space:]))

    def fit(covariance: Covariance, starts: list[Array]) -> Candidate:
        likelihood = NeighbourLikelihood(problem_for(covariance), tables)
        start = likeliest(likelihood, starts) if len(starts) > 1 else starts[0]
        return Candidate(likelihood.problem, maximise(likelihood, start, SMALL_GAIN))

    def with_kernel(setting: str) -> Callable[[Candidate, str], Candidate]:
        def refit(known: Candidate, name: str) -> Candidate:
            other = replace(known.problem.covariance, **{setting: name})  # type: ignore[arg-type]
            return fit(other, recast(known.estimate.theta, known.problem.covariance, other))

        return refit

    def merit(candidate: Candidate) -> float:
        return candidate.estimate.log_density

    def clearly_gains(richer: Candidate, plain: Candidate) -> bool:
        """Vuong's (1989) test. With heavy tails, a few sites can give a large gain that new ones would not repeat."""
        new, old = (NeighbourLikelihood(own.problem, tables).log_scores(own.estimate.theta) for own in (richer, plain))
        return bool((new - old).sum() > CLEAR_FROM_ERRORS * np.std(new - old) * len(new) ** 0.5)

    if (terms := len(first.terms)) > 1:
        orders = np.linspace(0.1, 0.7, terms), np.linspace(0.7, 0.1, terms)
        best = max((fit(first, [guess(problem, steps, levels, 0.02)]) for levels in orders), key=merit)
    else:
        levels = np.array([[0.05], [0.3], [0.55], [0.8]])
        best = fit(first, [guess(problem, steps, level, share) for level in levels for share in (0.02, 0.3)])
    # A blend learns its own ellipses. A third coordinate is often of another kind, such as depth.
    if settings.anisotropy == "auto" and terms == 1 and space > 1 + (settings.model != "stationary"):
        stretched = replace(first, anisotropy="rotated" if space == 2 else "axes")
        variance, log_range, *others = best.estimate.theta
        ranges = [log_range * (role == "range") for role in stretched.terms[0][0].roles]
        tried, seen = fit(stretched, [np.array([variance, *ranges, *others])]), sum(t.blocks.own.size for t in tables)
        if merit(tried) - merit(best) > max(ANISOTROPY_PENALTY, WORTHWHILE_GAIN * seen) and clearly_gains(tried, best):
            best = tried
    first = best.problem.covariance
    if len(tables) > 1 and (space < first.dimensions or first.anisotropy != "none"):  # nearness is now better known
        tables = _sample(problem, distance_scales(first, best.estimate.theta, steps))
        best = fit(first, [best.estimate.theta])
    if settings.kernel == "auto":
        best = walk_smoothness(best, first.kernel, with_kernel("kernel"), merit)
    if first.time_kernel and settings.time_kernel == "auto":
        best = walk_smoothness(best, first.time_kernel, with_kernel("time_kernel"), merit)
    many, single = len(problem.values) > SECOND_SCALE_FROM, best.problem.covariance
    summable = not settings.interaction and settings.algebra != "kronecker"
    if settings.kernel == "auto" and settings.model == "stationary" and many and summable:
        # With many sites, one kernel follows the finest detail, and then fills wide gaps with the trend alone.
        # A rougher kernel often wins only as a compromise between two smoother scales, so those are tried as well.
        usual, starts = usual_kernel(), second_scale_starts(single, best.estimate.theta)
        shorter = {single.kernel: 0, max(single.kernel, usual, key=lambda name: KERNELS[name].smoothness): 0}
        sums = [fit(replace(single, kernel=f"{short}+{usual}"), starts) for short in shorter]
        summed = max(sums, key=lambda candidate: candidate.log_likelihood)
        gain = summed.log_likelihood - best.log_likelihood
        if gain > SECOND_SCALE_PENALTY * single.size / 2 and clearly_gains(summed, best):
            return summed
    return best


def usual_kernel() -> str:
    """The one that `auto` takes unless the data ask for another."""
    return next(name for name in KERNELS if KERNELS[name].penalty == 0)


def walk_smoothness(
    fitted: Fitted, kernel: str, refit: Callable[[Fitted, str], Fitted], merit: Callable[[Fitted], float]
) -> Fitted:
    """The best of the kernels that `auto` considers, from one that was `fitted` with this `kernel`."""
    names = sorted((name for name in KERNELS if KERNELS[name].penalty is not None), key=lambda n: KERNELS[n].smoothness)
    fits, place = {kernel: fitted}, names.index(kernel)
    for way in names[place + 1 :], names[:place][::-1]:
        last = fitted
        for name in way:
            fits[name] = refit(last, name)
            if merit(fits[name]) < merit(last):
                break
            last = fits[name]
        if last is not fitted:
            break
    return fits[max(fits, key=lambda name: merit(fits[name]) - KERNELS[name].penalty)]


def recast(theta: Array, old: Covariance, new: Covariance) -> list[Array]:
    """Starts for other kernels: one that reaches as far, and one that changes as fast at a fraction of that reach."""
    near, far = theta.copy(), theta.copy()
    place, lags = 0, np.geomspace(1e-4, 10, 500)
    for before, after in zip(old.terms, new.terms, strict=True):
        place += 1
        for own, other in zip(before, after, strict=True):
            ranges = place + np.flatnonzero(np.array(own.roles) == "range")
            tenths = [np.interp(0.1, 1 - part.kernel.correlation(lags**2), lags) for part in (own, other)]
            near[ranges] += np.log(tenths[0] / tenths[1])
            far[ranges] += np.log(own.kernel.reach / other.kernel.reach)
            place += len(own.roles)
    return [far, near]


def second_scale_starts(single: Covariance, theta: Array) -> list[Array]:
    """For a sum of two terms: the first a little shorter and weaker than the single one, and the second longer."""
    own, noise = np.split(theta, [single.size])
    ranges, variance = (np.array(single.roles) == role for role in ("range", "variance"))
    return [
        np.concatenate([own - shrink * (ranges + 2 * variance), own + stretch * ranges + gain * variance, noise])
        for shrink in (0.0, 0.4)
        for stretch in (1.0, 2.2)
        for gain in (-1.5, 0.0)
    ]


def _sample(problem: Problem, scales: Array) -> list[LagTable]:
    return lag_tables(problem.sites, scales, int(np.clip(PILOT_SHARE * len(problem.values), *PILOT_SITES)))
