"""Whether chains have converged: bulk effective sample size and rank-normalised R-hat, from arviz-stats.

They are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). The paper runs for a fixed number of steps.
One quantity's draws are (chains, draws).
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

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
    from arviz_stats.base import array_stats  # it takes a second, and only runs need it

    half = draws.shape[1] // 2
    if half < 4 or np.ptp(draws) == 0:
        return Diagnosis(math.nan, math.nan)
    compared = draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return Diagnosis(float(array_stats.ess(draws, method="bulk")), float(array_stats.rhat(compared)))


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
