"""The first estimate for kernels with parameters of their own, and the choice of a cycle. It is not in the paper.

A period's likelihood has a narrow peak at every cycle that the data might hold, so a search must start on the right
one. The periodogram says where. `kernel_choice.py` has fitted a plain kernel, which gives the other starts. Left at
`auto`, a series or a time axis tries the kernels with peaks only if its periodogram shows one, and takes the highest

    log likelihood − PENALTY × the number of parameters
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.inference.kernel_choice import (
    PILOT_SITES,
    SMALL_GAIN,
    Candidate,
    recast,
    usual_kernel,
    walk_smoothness,
)
from fgp_explorer.inference.spectrum_learning import is_learned, learn_spectrum
from fgp_explorer.models.neighbours.blocks import distance_scales
from fgp_explorer.models.neighbours.lags import LagTable, lag_tables
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.pilot import likeliest, maximise
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.periodogram import Peak, Periodogram
from fgp_explorer.spectral.stretch import StretchedKernel

PENALTY = 3.0  # for each parameter. A period has the whole periodogram to choose from, so this is more than usual.
CLEAR_HEIGHT = 6.0  # over the logarithm of the number of frequencies: chance gives that in about 1 % of fits
OVER_THE_PLAIN_FIT = 6.0  # the shoulder of a smooth spectrum stands over its background too, but not over the fit
BLOCKS = 64, 128  # own and given sites: more than a plain kernel needs, since a cycle is told by sites far apart
PERIOD_SD = 0.1  # of the logarithm, round the periodogram's peak, so that a faint cycle does not wander to another
LEVELS = (0.15, 0.5, 1.0)  # of the ranges to start from, from the finest step to the extent, in logarithms
HARMONIC_WITHIN = 0.05  # of the strongest peak's frequency


def stand_in(covariance: Covariance) -> Covariance:
    """With the usual kernel in place of each that has parameters of its own."""

    def plain(name: str) -> str:
        return usual_kernel() if KERNELS[name].parameters else name

    in_time = covariance.time_kernel and plain(covariance.time_kernel)
    return replace(covariance, kernel="+".join(map(plain, covariance.kernel.split("+"))), time_kernel=in_time)


def check_shapes(asked: Covariance, settings: FitSettings) -> None:
    shaped = [part.name for term in asked.terms for part in term if part.kernel.parameters]
    if shaped and (settings.model != "stationary" or settings.interaction):
        what = "a space-time interaction" if settings.interaction else f"a {settings.model}"
        remedy = "Turn the interaction off" if settings.interaction else "Fit the stationary model"
        raise InputError(
            f"The kernel {shaped[0]} has parameters of its own, which {what} cannot fit. "
            f"{remedy}, or use the kernel {usual_kernel()}."
        )
    if is_learned(asked) and (len(asked.terms) > 1 or asked.time_kernel):
        raise InputError(
            "A learned spectrum is the whole covariance, so it cannot be part of a sum or of a product with time. "
            + ("Use matern in its place, or spectral-mixture for peaks." if asked.time_kernel else "Use learned alone.")
        )


def choose_shapes(
    plain: Candidate, asked: Covariance, settings: FitSettings, steps: Array, on_lattice: bool
) -> Candidate:
    """`plain` is a fit of the `stand_in` of what was `asked`. `steps` holds each axis's finest distance."""
    search, found = _Search(plain, settings.priors, steps), plain.problem.covariance
    if asked.shapes:
        given = {name: getattr(asked, name) for name in ("kernel", "time_kernel") if getattr(settings, name) != "auto"}
        return search.begin(**given)
    left_open = settings.time_kernel if found.time_kernel else settings.kernel if found.dimensions == 1 else None
    if left_open != "auto" or on_lattice:  # a cycle that lasts would wrap round any lattice
        return plain
    if not (clear := _peaks(plain, (found.dimensions - 1,))[0]):
        return plain
    report_progress("trying cycles")
    multiples = np.array([peak.frequency for peak in clear]) / clear[0].frequency
    unrelated = (np.abs(multiples - np.maximum(multiples.round(), 1)) > HARMONIC_WITHIN).any()
    setting, usual = "time_kernel" if found.time_kernel else "kernel", usual_kernel()
    names = ["periodic" if found.time_kernel else f"{usual}+periodic", "spectral-mixture"][: 1 + unrelated]
    best = max((search.begin(**{setting: name}) for name in names), key=_merit)
    if _merit(best) <= _merit(search.refit(plain, found)):
        return plain
    if found.time_kernel:
        return best
    # Besides its cycle, a series often has both short wiggles and a slow swell.
    best = max(best, search.begin(kernel=f"{best.problem.covariance.kernel}+{usual}"), key=_merit)
    for place, (part,) in enumerate(best.problem.covariance.terms):
        if not part.kernel.parameters:
            best = walk_smoothness(best, part.name, partial(search.with_term, place), _merit)
    return best


def shows_cycle(plain: Candidate, settings: FitSettings) -> bool:
    """Whether this is a series whose kernel is open, and whose periodogram has a clear peak."""
    return plain.problem.covariance.dimensions == 1 and settings.kernel == "auto" and bool(_peaks(plain, (0,))[0])


def _merit(candidate: Candidate) -> float:
    return candidate.log_likelihood - PENALTY * len(candidate.estimate.theta)


def _peaks(plain: Candidate, axes: tuple[int, ...]) -> tuple[list[Peak], list[Peak]]:
    """Of the periodogram along these axes: the clear ones, the most powerful first, and the rest."""
    problem = plain.problem
    sites, values = problem.sites[:, axes], problem.values
    if len(axes) == 1:  # a drift would leak into every frequency of uneven samples
        powers = np.vander((sites[:, 0] - sites.min()) / np.ptp(sites) - 0.5, 4)
        values = values - powers @ np.linalg.lstsq(powers.T @ powers, values @ powers)[0]
    periodogram = Periodogram.of(sites, values)
    lags = list(np.subtract(*problem.sites[np.random.default_rng(0).integers(len(values), size=(2, 500))]).T)

    def expected(frequency: float, part: StretchedKernel, own: Array) -> Array:
        """Over any other axes the periodogram pools the sites, so it sees their mean correlation."""
        if part.axes != axes:
            return part.correlation(own, lags).mean(axis=1)
        return part.density(own, [np.array(frequency * (axis == axes[0])) for axis in range(len(lags))])

    def is_clear(peak: Peak) -> bool:
        if peak.height < CLEAR_HEIGHT + math.log(len(periodogram.power)):
            return False
        fitted = problem.covariance.combine(plain.estimate.theta, partial(expected, peak.frequency))[0]
        return bool(peak.power > OVER_THE_PLAIN_FIT * fitted)

    clear = sorted(filter(is_clear, peaks := periodogram.peaks()), key=lambda peak: -peak.power)
    return clear, [peak for peak in peaks if peak not in clear]


@dataclass(eq=False)
class _Search:
    """Fits that share one set of blocks, so that their likelihoods can be compared."""

    plain: Candidate
    priors: str
    steps: Array

    def begin(self, **kernels: Any) -> Candidate:
        """With other `kernels` than the plain fit's, from the likeliest of many starts."""
        old = self.plain.problem
        covariance = replace(old.covariance, **kernels)
        problem = Problem.of(old.sites, old.values, old.design, covariance, old.noise, self.priors)
        start = self._like_plain(covariance)
        if is_learned(covariance):
            highest = max((peak.frequency for peak in _peaks(self.plain, covariance.terms[0][0].axes)[0]), default=0.0)
            return learn_spectrum(NeighbourLikelihood(problem, self._tables), start, highest)
        if covariance.periods:
            start = likeliest(NeighbourLikelihood(problem, self._tables), list(self._on_peaks(problem, start)))
            problem = replace(
                problem, prior=problem.prior.about(covariance.periods, start[covariance.periods], PERIOD_SD)
            )
        return self._fit(problem, [start])

    def refit(self, known: Candidate, covariance: Covariance) -> Candidate:
        """With other plain kernels."""
        starts = recast(known.estimate.theta, known.problem.covariance, covariance)
        return self._fit(replace(known.problem, covariance=covariance), starts)

    def with_term(self, place: int, known: Candidate, name: str) -> Candidate:
        names = known.problem.covariance.kernel.split("+")
        names[place] = name
        return self.refit(known, replace(known.problem.covariance, kernel="+".join(names)))

    def _fit(self, problem: Problem, starts: list[Array]) -> Candidate:
        likelihood = NeighbourLikelihood(problem, self._tables)
        return Candidate(problem, maximise(likelihood, likeliest(likelihood, starts), SMALL_GAIN))

    def _like_plain(self, covariance: Covariance) -> Array:
        """The plain fit's terms in turn, with each kernel's own parameters at their medians."""
        old, fitted, pieces = self.plain.problem.covariance, self.plain.estimate.theta, list[Any]()
        for term, (variance, parts) in zip(covariance.terms, itertools.cycle(old.unpack(fitted)), strict=False):
            pieces.append([math.log(variance)])
            for part, (known, own) in zip(term, parts, strict=True):
                lengths = np.array([parameter.length for parameter in part.kernel.parameters])
                pieces += [own, np.log(part.kernel.values) + lengths * known.log_range(own)]
        return np.concatenate([*pieces, fitted[old.size :]])

    def _on_peaks(self, problem: Problem, start: Array) -> Iterator[Array]:
        """With the periods on the periodogram's peaks, and the ranges along them at each of some levels."""
        covariance, old, fitted = problem.covariance, self.plain.problem.covariance, self.plain.estimate.theta
        roles, terms = np.array(problem.roles), np.cumsum(np.array(problem.roles) == "variance") - 1
        for axes, group in itertools.groupby(
            sorted(covariance.periods, key=covariance.spans.__getitem__), covariance.spans.__getitem__
        ):
            places, extent = list(group), np.ptp(problem.sites[:, axes], axis=0).max()
            periods = [2 * math.pi / peak.frequency for peak in itertools.chain(*_peaks(self.plain, axes))]
            periods = [*periods, *extent / np.arange(2, 2 + len(places))][: len(places) + 1]  # with one to spare
            start[places] = np.log(periods[: len(places)])
        # The rest is for the last of those axes, which is time if both kernels have periods.
        ranges = [at for at, span in enumerate(covariance.spans) if roles[at] == "range" and {*span} <= {*axes}]
        levels = np.flatnonzero(roles == "shape")[[own.name == "level" for own in covariance.shapes]]
        ends = np.log([self.steps[list(axes)].max(), extent])

        def log_change(log_lags: Array) -> Array:
            lags = [np.exp(log_lags) * (axis == axes[0]) for axis in range(old.dimensions)]
            return np.log(old.variance(fitted) * (1 + 1e-9) - old.at(fitted, lags))

        for lengths in itertools.product(np.interp(LEVELS, [0, 1], ends), repeat=len(covariance.terms)):
            for chosen in itertools.combinations(np.log(periods), len(places)):
                theta = start.copy()
                theta[places], theta[ranges] = chosen, np.take(lengths, terms[ranges])
                # A term explains what the plain fit changes by over its range, and a cycle that in half its period.
                variances, swing = log_change(np.array(lengths)), log_change(np.array(chosen[0] - math.log(2)))
                variances[terms[places]] = np.maximum(variances[terms[places]], swing)
                theta[roles == "variance"], theta[levels] = variances, variances[terms[levels]] - swing
                yield theta

    @cached_property
    def _tables(self) -> list[LagTable]:
        scales = distance_scales(self.plain.problem.covariance, self.plain.estimate.theta, self.steps)
        return lag_tables(self.plain.problem.sites, scales, PILOT_SITES[0], *BLOCKS)
