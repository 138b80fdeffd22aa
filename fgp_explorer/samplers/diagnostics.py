"""Whether chains have converged: bulk effective sample size and rank-normalised R-hat.

They are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). The paper runs for a fixed number of steps.
They equal those of arviz-stats, as a test shows, but importing that takes as long as a small fit.
One quantity's draws are (chains, draws).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.errors import UNCONVERGED, RunWarning

MOST_R_HAT = 1.01  # as those authors advise
MOST_DIVERGENT_SHARE, FEWEST_DIVERGENCES = 0.05, 5  # fewer are the usual overshoots at a prior's walls


@dataclass(frozen=True)
class Diagnosis:
    """Not a number while there are too few draws to tell."""

    ess_bulk: float
    r_hat: float

    def reaches(self, ess: float) -> bool:
        return self.ess_bulk >= ess and self.r_hat <= MOST_R_HAT


def diagnose(draws: Array) -> Diagnosis:
    """Of one quantity's draws, (chains, draws). A lone chain's halves are compared."""
    half = draws.shape[1] // 2
    if half < 4 or np.ptp(draws) == 0:
        return Diagnosis(math.nan, math.nan)
    compared = _split(draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half))
    with np.errstate(all="ignore"):
        r_hat = max(_r_hat(_normal_scores(own)) for own in (compared, np.abs(compared - np.median(compared))))
        return Diagnosis(_ess(_normal_scores(_split(draws))), r_hat)


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    """Ties share their mean rank."""
    _, places, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[places].reshape(draws.shape)


def _r_hat(draws: Array) -> float:
    return float(np.sqrt(draws.mean(axis=1).var(ddof=1) / draws.var(axis=1, ddof=1).mean() + 1 - 1 / draws.shape[1]))


def _ess(draws: Array) -> float:
    """The autocorrelations are summed in pairs, for as long as those stay positive, and made to fall (Geyer, 1992)."""
    length, means = draws.shape[1], draws.mean(axis=1, keepdims=True)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(draws - means, 2 * length)) ** 2)[:, :length].mean(axis=0) / length
    correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / (covariances[0] + means.var(ddof=1))
    correlations[0] = 1
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    last = correlations[2 * end] if pairs[end] >= 0 else max(correlations[2 * end], 0)
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + last
    return float(draws.size / max(time, 1 / math.log10(draws.size)))


def convergence_warning(diagnoses: Mapping[str, Diagnosis], ess: float, draws: int) -> RunWarning | None:
    """What is worst, and what to do."""
    if all(diagnosis.reaches(ess) for diagnosis in diagnoses.values()):
        return None
    if any(math.isnan(diagnosis.r_hat) for diagnosis in diagnoses.values()):
        return RunWarning(f"{draws:,} draws a chain are too few to judge convergence: run longer.", UNCONVERGED)
    name = max(diagnoses, key=lambda name: diagnoses[name].r_hat)
    if diagnoses[name].r_hat > MOST_R_HAT:
        problem = f"The chains disagree about {name} (R-hat {diagnoses[name].r_hat:.3f})"
    else:
        name = min(diagnoses, key=lambda name: diagnoses[name].ess_bulk)
        problem = f"There are only {diagnoses[name].ess_bulk:.0f} effective draws of {name}, short of {ess:g},"
    return RunWarning(f"Not converged. {problem} after {draws:,} draws a chain: run longer.", UNCONVERGED)


def divergence_warning(divergent: Array) -> RunWarning | None:
    """A refused step leaves a chain valid, but many of them mark a part of the posterior that it seldom enters."""
    if divergent.sum() < max(FEWEST_DIVERGENCES, MOST_DIVERGENT_SHARE * divergent.size):
        return None
    return RunWarning(
        f"{divergent.sum():,} of {divergent.size:,} steps diverged, so the parameters' tails may be too short. "
        "Fit again with another seed, and compare.",
        "divergences",
    )
