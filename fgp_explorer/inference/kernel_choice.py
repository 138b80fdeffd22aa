"""The first estimate, and with it the kernels that the settings leave to the data. The paper fixes its kernels.

`auto` takes the kernel with the highest  maximum of `pilot.py`'s log posterior − the kernel's `penalty`
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.pilot import BlockPosterior, Estimate
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import FitSettings

SECOND_SCALE_PENALTY = 10.0  # in log likelihood: far more than two idle parameters gain, since a sum is slower to fit
SECOND_SCALE_FROM = 1000  # sites: fewer seldom tell two scales apart


@dataclass(frozen=True, eq=False)
class Candidate:
    posterior: BlockPosterior
    estimate: Estimate

    @property
    def log_likelihood(self) -> float:
        return self.estimate.log_density - self.posterior.problem.prior.log_density(self.estimate.theta)[0]


def choose_kernels(
    posterior_for: Callable[[str, str | None], BlockPosterior], settings: FitSettings, timed: bool, shortest: Array
) -> Candidate:
    """`posterior_for` takes the names of the kernels in space and in time. `shortest` is each axis's finest step."""

    def fit(kernel: str, time_kernel: str | None) -> Candidate:
        posterior = posterior_for(kernel, time_kernel)
        found = map(posterior.maximise, posterior.starts(shortest))
        return Candidate(posterior, max(found, key=lambda estimate: estimate.log_density))

    def merit(candidate: Candidate) -> float:
        if settings.model == "stationary":
            return candidate.estimate.log_density
        return candidate.posterior.best_by_block(candidate.estimate.theta)

    penalties = {name: KERNELS[name].penalty for name in KERNELS if KERNELS[name].penalty is not None}
    usual = usual_kernel()
    kernel = usual if settings.kernel == "auto" else settings.kernel
    time_kernel = None if not timed else usual if settings.time_kernel == "auto" else settings.time_kernel
    best = fit(kernel, time_kernel)
    if settings.kernel == "auto":
        fits = {name: best if name == kernel else fit(name, time_kernel) for name in penalties}
        kernel = max(fits, key=lambda name: merit(fits[name]) - penalties[name])
        best = fits[kernel]
    if timed and settings.time_kernel == "auto":
        fits = {name: best if name == time_kernel else fit(kernel, name) for name in penalties}
        time_kernel = max(fits, key=lambda name: fits[name].estimate.log_density - penalties[name])
        best = fits[time_kernel]
    many = len(best.posterior.problem.values) > SECOND_SCALE_FROM
    if settings.kernel == "auto" and settings.model == "stationary" and many and not settings.interaction:
        # With many sites, one kernel follows the finest detail, and then fills wide gaps with the trend alone.
        # A rougher kernel often wins only as a compromise between two smoother scales, so those are tried as well.
        sums = [
            _with_second_scale(best, posterior_for(f"{short}+{usual}", time_kernel))
            for short in ([kernel, usual] if KERNELS[kernel].smoothness < KERNELS[usual].smoothness else [kernel])
        ]
        summed = max(sums, key=lambda candidate: candidate.log_likelihood)
        return summed if summed.log_likelihood - best.log_likelihood > SECOND_SCALE_PENALTY else best
    return best


def usual_kernel() -> str:
    """The one that `auto` takes unless the data ask for another."""
    return next(name for name in KERNELS if KERNELS[name].penalty == 0)


def _with_second_scale(single: Candidate, summed: BlockPosterior) -> Candidate:
    """The sum's maximum, searched for from the single kernel's."""
    problem = single.posterior.problem
    own, noise = np.split(single.estimate.theta, [problem.covariance.size])
    ranges, variance = (np.array(problem.covariance.roles) == role for role in ("range", "variance"))
    # In logarithms: the first term a little shorter and weaker, and the second 3 or 9 times as long.
    starts = [
        np.concatenate([own - shrink * (ranges + 2 * variance), own + stretch * ranges + gain * variance, noise])
        for shrink in (0.0, 0.4)
        for stretch in (1.0, 2.2)
        for gain in (-1.5, 0.0)
    ]
    return Candidate(summed, summed.maximise(max(starts, key=summed.value)))
