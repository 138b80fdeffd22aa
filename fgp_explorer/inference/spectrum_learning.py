"""The first estimate of a `learned` spectrum, with the prior of its bends c_k. It is not in the paper.

    c_k ~ N(0, sd_k²),    sd_k = size / (1 + (k / corner)²)

The data choose the size and the corner, by the evidence. Near a fit the log likelihood is quadratic, so the evidence of
every such prior is known in closed form. Matérn data take a tiny size, and so get the Matérn back.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.kernel_choice import SMALL_GAIN, Candidate
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood, Score
from fgp_explorer.models.pilot import maximise
from fgp_explorer.models.priors import Prior
from fgp_explorer.progress import Step, report_progress
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.kernels.learned import BENDS, Learned
from fgp_explorer.spectral.periodogram import Periodogram

SIZES, CORNERS = np.geomspace(0.05, 3.2, 13), (2, 4, 8, 16, 32)
FIRST_PRIOR = 0.4, 16  # loose, or a peak would never show
ROUNDS = 4  # of a fit, and a new prior
FAINTEST = 0.3  # of the noise: the data say little of a density below it
BEYOND_A_PEAK = 1.5  # times its frequency, so that its far side is learned too
SCALE_SD = 1e-3  # of its logarithm: it only places the bends, so it is held


def is_learned(covariance: Covariance) -> bool:
    return any(isinstance(part.kernel, Learned) for term in covariance.terms for part in term)


def learn_spectrum(likelihood: NeighbourLikelihood, start: Array, highest_peak: float) -> Candidate:
    """`start` is a Matérn's fit, with no bends. `highest_peak` is the frequency of the periodogram's, or 0."""
    problem, theta = likelihood.problem, start.copy()
    covariance, periodogram = problem.covariance, Periodogram.of(problem.sites, problem.values)
    bends, scale = list(range(covariance.size - BENDS, covariance.size)), covariance.size - BENDS - 1
    along_each_axis = list(np.eye(covariance.dimensions)[..., None] * periodogram.frequency)
    floor = FAINTEST * problem.typical_noise(theta) * periodogram.site_volume
    informed = periodogram.frequency[(covariance.density(theta, along_each_axis) > floor).any(axis=0)]
    theta[scale] = math.log(2 / max(informed.max(initial=periodogram.frequency[-1] / 8), BEYOND_A_PEAK * highest_peak))
    held = problem.prior.about([scale], theta[scale], SCALE_SD)
    priors = {
        (size, corner): held.about(bends, 0.0, size / (1 + (np.arange(1, BENDS + 1) / corner) ** 2))
        for size, corner in [FIRST_PRIOR, *itertools.product(SIZES, CORNERS)]
    }
    prior = priors[FIRST_PRIOR]
    for number in range(ROUNDS):
        report_progress(Step("learning the spectrum, round", number + 1, ROUNDS - number))
        likelihood = replace(likelihood, problem=replace(problem, prior=prior))
        estimate = maximise(likelihood, theta, SMALL_GAIN)
        theta, score = estimate.theta, likelihood.score(estimate.theta)
        best = max(priors.values(), key=lambda own: _log_evidence(own, theta, score))
        if _log_evidence(best, theta, score) < _log_evidence(prior, theta, score) + SMALL_GAIN:
            break
        prior = best
    return Candidate(likelihood.problem, estimate)


def _log_evidence(prior: Prior, theta: Array, score: Score) -> float:
    """Laplace's, from the `score` at θ, up to a constant."""
    value, gradient = prior.log_density(theta)
    gradient, curvature = gradient + score.gradient, score.information + np.diag(prior.curvature(theta))
    volumes = np.log(prior.precision[prior.precision > 0]).sum() - np.linalg.slogdet(curvature)[1]
    return float(value + (gradient @ np.linalg.solve(curvature, gradient) + volumes) / 2)
