"""The first estimate, and with it the kernels that the settings leave to the data. The paper fixes its kernels.

`auto` takes the kernel with the highest  maximum of `pilot.py`'s log posterior − the kernel's `penalty`

That is a sum of blocked scores: the log density of each block of sites, foretold from earlier ones. The search starts
from the usual kernel, and walks towards smoother or rougher ones for as long as that gains.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import distance_scales
from fgp_explorer.models.neighbours.lags import LagTable, lag_tables
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.neighbours.nearness import balanced_scales
from fgp_explorer.models.pilot import Estimate, guess, likeliest, maximise, promise
from fgp_explorer.models.problem import Problem
from fgp_explorer.registry import KERNELS
from fgp_explorer.results.choice import RunnerUp
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance

SECOND_SCALE_PENALTY = 10.0  # in log likelihood for two more parameters: far more than chance, as a sum is slower
SECOND_SCALE_FROM = 1000  # sites: fewer seldom tell two scales apart
ANISOTROPY_PENALTY = 4.0  # two idle parameters gain as much once in fifty fits
CLEAR_FROM_ERRORS = 1.645  # standard errors of a gain: one-sided, at 5 %
WORTHWHILE_GAIN = 0.01  # for each site: less narrows a prediction by under 1 %, which does not repay a slower fit
FAR_BETTER, FAR_BETTER_EACH = 10.0, 0.05  # in all, and for each site: predictions are then about 5 % narrower
HOPELESS_EACH = 0.2  # for each site: a search that starts so far behind is long, and loses
PILOT_SHARE, PILOT_SITES = 0.1, (2500, 6000)  # larger data repay a more careful choice
SMALL_GAIN = 0.15  # in log density: far below any penalty

Fitted = TypeVar("Fitted")


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    estimate: Estimate
    tables: list[LagTable] = field(default_factory=list)
    """The blocks on which it was fitted. Only candidates that share them can be compared."""
    priors: str = "scaled"
    runners_up: tuple[RunnerUp, ...] = ()

    @classmethod
    def first(cls, problem: Problem, priors: str, steps: Array) -> "Candidate":
        """From several guesses. `steps` holds each axis's finest distance."""
        covariance, scales = problem.covariance, steps.copy()
        if covariance.anisotropy != "axes":  # on a grid with unequal steps, near still means near in the data's units
            space = covariance.dimensions - (covariance.time_kernel is not None)
            scales[:space] = steps[:space].min()
        blank = cls(problem, Estimate(np.empty(0), np.empty(0)), _sample(problem, scales), priors)
        if (terms := len(covariance.terms)) == 1:
            return blank.refit(_guesses(problem, steps))
        orders = np.linspace(0.1, 0.7, terms), np.linspace(0.7, 0.1, terms)
        return max((blank.refit([guess(problem, steps, levels, 0.02)]) for levels in orders), key=_merit)

    def refit(self, starts: list[Array], **changes: Any) -> "Candidate":
        """With other parts of the problem, and the priors that follow from them."""
        own = replace(self.problem, **changes)
        problem = Problem.of(own.sites, own.values, own.design, own.covariance, own.noise, self.priors)
        likelihood = NeighbourLikelihood(problem, self.tables)
        start = likeliest(likelihood, starts) if len(starts) > 1 else starts[0]
        return replace(self, problem=problem, estimate=maximise(likelihood, start, SMALL_GAIN))

    def with_kernel(self, name: str, setting: str = "kernel") -> "Candidate":
        other = replace(self.problem.covariance, **{setting: name})  # type: ignore[arg-type]
        return self.refit(recast(self.estimate.theta, self.problem.covariance, other), covariance=other)

    def beside(self, *runners_up: RunnerUp) -> "Candidate":
        return replace(self, runners_up=(*self.runners_up, *runners_up))

    @property
    def log_likelihood(self) -> float:
        return self.estimate.log_density - self.problem.prior.log_density(self.estimate.theta)[0]

    @cached_property
    def log_scores(self) -> Array:
        return NeighbourLikelihood(self.problem, self.tables).log_scores(self.estimate.theta)

    def clearly_beats(self, plain: "Candidate") -> bool:
        """Vuong's (1989) test. With heavy tails, a few sites can give a large gain that new ones would not repeat."""
        gains = self.log_scores - plain.log_scores
        return bool(gains.sum() > CLEAR_FROM_ERRORS * gains.std() * len(gains) ** 0.5)

    @property
    def sites(self) -> int:
        return sum(table.blocks.own.size for table in self.tables)


def choose_kernels(best: Candidate, settings: FitSettings, steps: Array) -> Candidate:
    """`best` has the usual kernel wherever the settings say `auto`."""
    first = best.problem.covariance
    space = first.dimensions - (first.time_kernel is not None)
    # A blend learns its own ellipses. A third coordinate is often of another kind, such as depth.
    open_to_it = (settings.anisotropy, first.anisotropy, len(first.terms)) == ("auto", "none", 1)
    if open_to_it and space > 1 + (settings.model != "stationary"):
        best = _choose_anisotropy(best, "rotated" if space == 2 else "axes", steps)
    first, theta = best.problem.covariance, best.estimate.theta
    if len(best.tables) > 1 and (space < first.dimensions or first.anisotropy != "none"):  # nearness is better known
        best = replace(best, tables=_sample(best.problem, distance_scales(first, theta, steps))).refit([theta])
    usual = best
    for setting in ("kernel", "time_kernel"):
        if getattr(first, setting) and getattr(settings, setting) == "auto":
            best = _choose_smoothness(best, setting)
    many = len(best.problem.values) > SECOND_SCALE_FROM
    summable = not settings.interaction and settings.algebra != "kronecker"
    if settings.kernel == "auto" and settings.model == "stationary" and many and summable:
        return _choose_scales(best, usual, steps)
    return best


def far_better_kernel(best: Candidate, setting: str) -> tuple[str, float] | None:
    """For one that the user chose: another that `auto` would take, and its gain, if that is beyond doubt and large."""
    own = getattr(best.problem.covariance, setting)
    if own not in KERNELS or KERNELS[own].penalty is None:
        return None
    other = _choose_smoothness(best, setting)
    gain = other.log_likelihood - best.log_likelihood
    far = gain > max(FAR_BETTER, FAR_BETTER_EACH * best.sites) and other.clearly_beats(best)
    return (getattr(other.problem.covariance, setting), gain) if far else None


def _choose_anisotropy(plain: Candidate, kind: str, steps: Array) -> Candidate:
    stretched, old = replace(plain.problem.covariance, anisotropy=kind), plain.problem
    variance, log_range, *others = plain.estimate.theta
    starts = [np.array([variance, *(log_range * (role == "range") for role in stretched.terms[0][0].roles), *others])]
    if kind == "axes":  # the axes may be in quite different units
        starts += _guesses(Problem.of(old.sites, old.values, old.design, stretched, old.noise), steps)
    tried = plain.refit(starts, covariance=stretched)
    gain = _merit(tried) - _merit(plain)
    if gain > max(ANISOTROPY_PENALTY, WORTHWHILE_GAIN * plain.sites) and tried.clearly_beats(plain):
        return tried.beside(RunnerUp("anisotropy", "none", gain))
    return plain.beside(RunnerUp("anisotropy", kind, -gain))


def _choose_smoothness(fitted: Candidate, setting: str) -> Candidate:
    tried = {getattr(fitted.problem.covariance, setting): fitted}

    def refit(known: Candidate, name: str) -> Candidate:
        return tried.setdefault(name, known.with_kernel(name, setting))

    best = walk_smoothness(fitted, *tried, refit, _merit)  # type: ignore[call-arg]
    second = max((name for name in tried if tried[name] is not best), key=lambda name: _merit(tried[name]))
    return best.beside(RunnerUp(setting, second, _merit(best) - _merit(tried[second])))


def _choose_scales(plain: Candidate, usual: Candidate, steps: Array) -> Candidate:
    """With many sites, one kernel follows the finest detail, and then fills wide gaps with the trend alone."""
    single, first = plain.problem.covariance, usual.problem.covariance
    shorter = {single.kernel: plain.estimate.theta}
    # A rougher kernel often wins only as a compromise between two smoother scales, so those are tried as well.
    if KERNELS[single.kernel].smoothness < KERNELS[first.kernel].smoothness:
        shorter[first.kernel] = recast(usual.estimate.theta, first, replace(single, kernel=first.kernel))[0]
    sums = [
        plain.refit(second_scale_starts(single, theta), covariance=replace(single, kernel=f"{short}+{first.kernel}"))
        for short, theta in shorter.items()
    ]
    summed = max(sums, key=lambda candidate: candidate.log_likelihood)
    gain = summed.log_likelihood - plain.log_likelihood
    if gain > SECOND_SCALE_PENALTY * single.size / 2 and summed.clearly_beats(plain):
        others = tuple(each for each in plain.runners_up if each.setting != "kernel")
        summed = replace(summed, runners_up=others).beside(RunnerUp("kernel", single.kernel, gain))
        return _roughened(_rebalanced(summed, steps))
    return plain.beside(RunnerUp("kernel", summed.problem.covariance.kernel, -gain))


def _rebalanced(summed: Candidate, steps: Array) -> Candidate:
    """Blocks that suit one kernel may hold too few of a place's other times to show what lasts there."""
    problem, theta = summed.problem, summed.estimate.theta
    if problem.covariance.time_kernel is None:
        return summed
    scales = balanced_scales(problem, theta, distance_scales(problem.covariance, theta, steps))
    return replace(summed, tables=_sample(problem, scales)).refit([theta])


def _roughened(summed: Candidate) -> Candidate:
    """With the roughest kernel for its longer term, if that gains: it then stands for many scales at once."""
    roughest, old = _by_smoothness()[0], summed.problem.covariance
    new = replace(old, kernel=f"{old.terms[0][0].name}+{roughest}")
    likelihood = NeighbourLikelihood(replace(summed.problem, covariance=new), summed.tables)
    best = max(promise(likelihood, start) for start in recast(summed.estimate.theta, old, new))
    if new == old or _merit(summed) - best > HOPELESS_EACH * summed.sites:
        return summed
    other = summed.with_kernel(new.kernel)
    return other if other.log_likelihood - KERNELS[roughest].penalty > summed.log_likelihood else summed


def _by_smoothness() -> list[str]:
    """The kernels that `auto` considers."""
    return sorted((name for name in KERNELS if KERNELS[name].penalty is not None), key=lambda n: KERNELS[n].smoothness)


def _merit(candidate: Candidate) -> float:
    return candidate.estimate.log_density


def _guesses(problem: Problem, steps: Array) -> list[Array]:
    return [
        guess(problem, steps, np.array([level]), share) for level in (0.05, 0.3, 0.55, 0.8) for share in (0.02, 0.3)
    ]


def usual_kernel() -> str:
    """The one that `auto` takes unless the data ask for another."""
    return next(name for name in KERNELS if KERNELS[name].penalty == 0)


def walk_smoothness(
    fitted: Fitted, kernel: str, refit: Callable[[Fitted, str], Fitted], merit: Callable[[Fitted], float]
) -> Fitted:
    """The best of the kernels that `auto` considers, from one that was `fitted` with this `kernel`."""
    names = _by_smoothness()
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
