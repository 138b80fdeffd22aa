"""The mixture's first components and sticks (paper, section 3.1), from local values at the sites.

The local log range, log variance and log noise, each (n,), give one roughness r(s). Cuts in it make K regions, from
the roughest to the smoothest, and stick k follows its region's border: η_k(s) ∝ r(s) − cut_k.

An area holds one independent value for each range^d, so a wrong spectrum costs most where the range is short. The cuts
weight the sites in that proportion. With equal weights they lie far from the posterior's, and chains only creep there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import Blocks
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.labelled import LabelledPosterior
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.mixture_mode import scoring_step

SPARE_SHARE = 0.02  # of the sites, for components that the start has no use for: enough for them to grow
REFITTING_STEPS = 6  # the local values start them near their mode
SMOOTHING = 0.05  # the share of the roughness that the sticks may leave unexplained, as a variance
ALLOWANCE = 4.0  # times the mean of χ²
SHARPNESS = 4.0  # the sd of η, so that the first borders are a few sites wide
# How much each local logarithm (range, variance, noise) adds to the error of predicting a site from its neighbours.
ROUGHNESS = np.array([-3.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Regions:
    """The sites in order from rough to smooth, cut into one region for each component."""

    roughness: Array
    """At each site, with mean 0 and sd 1."""
    cuts: Array
    """(K − 1,), falling. Component k lies above cut k and below the one before."""
    own: Array
    """Each region's parameters, (K, p)."""

    @classmethod
    def of(cls, problem: Problem, stationary: Array, local: tuple[Array, Array, Array], count: int) -> "Regions":
        """`local` holds the log range, log variance and log noise at each site."""
        covariance, values = problem.covariance, np.array(local)
        own = stationary[: covariance.size + 1]
        scaled = (values - values.mean(axis=1, keepdims=True)) * ROUGHNESS[:, None]
        direction = np.linalg.eigh(scaled @ scaled.T)[1][:, -1]
        roughness = direction * np.copysign(1, direction.sum()) @ scaled
        roughness /= roughness.std() + 1e-12
        space = covariance.dimensions - (covariance.time_kernel is not None)
        cuts = _cuts(roughness, np.exp(space * (values[0].mean() - values[0])), count)[::-1]
        members = np.eye(count)[(roughness < cuts[:, None]).sum(axis=0)].T
        offsets = values.T - [covariance.log_range(own), np.log(covariance.variance(own)), own[-1]]
        roles = np.array(problem.roles[: len(own)]) == np.c_[["range", "variance", "noise"]]
        if covariance.time_kernel:
            roles[0, : covariance.size] &= [span != (covariance.dimensions - 1,) for span in covariance.spans]
        return cls(roughness, cuts, own + members @ offsets / np.maximum(members.sum(axis=1), 1)[:, None] @ roles)


def first_components(model: Components, regions: Regions, stationary: Array, blocks: list[Blocks]) -> Array:
    """A `theta` with sticks that follow the regions' borders, and one component fitted to each region."""
    theta, prior = np.append(model.prior.centre, np.zeros(model.size - model.head_size)), model.component_prior
    own, psis, coefficients = model.split(theta)
    plain = np.tile(np.clip(stationary[: own.shape[1]], prior.low, prior.high), model.count)
    if model.count > 1:
        rows = np.random.default_rng(0).permutation(len(regions.roughness))[: max(2500, 6 * coefficients.shape[1])]
        psis[:, 0] = 0.0
        basis = model.sticks.waves.basis(model.problem.sites[rows])
        ridge = np.diag(SMOOTHING / model.sticks.power(psis[0])[0])
        coefficients[:] = SHARPNESS * np.linalg.solve(basis.T @ basis + ridge, regions.roughness[rows] @ basis)
        coefficients[:, 0] -= SHARPNESS * regions.cuts
        psis[:, 0] = 2 * np.log(SHARPNESS)
        start = np.clip(regions.own, prior.low, prior.high).ravel()
        fitted, information = _refit(
            LabelledPosterior(model, start, model.weights(theta).argmax(axis=0), blocks), start
        )
        # Wald's test, with a wide allowance because the regions were chosen from the same data.
        if (fitted - plain) @ information @ (fitted - plain) > ALLOWANCE * model.own_size * (1 - 1 / model.count):
            theta[: model.own_size] = fitted
            return theta
        # Regions cut from noise would outlast a short run. The first component takes nearly all instead.
        coefficients[:] = 0
        coefficients[0, 0] = ndtri(1 - SPARE_SHARE / 4)
    theta[: model.own_size] = plain
    return theta


def _refit(posterior: LabelledPosterior, own: Array) -> tuple[Array, Array]:
    """The components' mode given the posterior's labels, and the information there."""
    point, rng = None, np.random.default_rng(0)
    for step in range(REFITTING_STEPS):
        report_progress(f"fitting regions, step {step + 1}")
        point = posterior.at(own, point)
        if step % (REFITTING_STEPS // 2) == 0:
            information = posterior.information(point)
        own = scoring_step(posterior, point, information, rng)
    return own, information


def widen(model: Components, wider: Components, theta: Array) -> Array:
    """Add spare components, spread round the last one, that share a small part of its weight."""
    widened = np.concatenate([wider.prior.centre, np.zeros(wider.size - wider.head_size)])
    for part, known in zip(wider.split(widened), model.split(theta), strict=True):
        part[: len(known)] = known
    own, _, coefficients = wider.split(widened)
    ranges = np.array(model.problem.roles[: own.shape[1]]) == "range"
    spare = wider.count - model.count
    own[model.count :] = own[model.count - 1] + np.outer(np.linspace(-0.6, 0.6, spare), ranges)
    coefficients[model.count - 1 :, 0] = ndtri(np.append(1 - SPARE_SHARE * spare**0.5, 1 / np.arange(spare, 1, -1)))
    widened[: wider.head_size] = np.clip(widened[: wider.head_size], wider.prior.low, wider.prior.high)
    return widened


def _cuts(values: Array, weights: Array, count: int) -> Array:
    """Where weighted k-means in one dimension divides `values`."""
    centres = np.quantile(values, (np.arange(count) + 0.5) / count)
    for _ in range(20):
        groups = np.searchsorted((centres[1:] + centres[:-1]) / 2, values)
        sums, totals = (np.bincount(groups, own, count) for own in (weights * values, weights))
        centres = (sums + 1e-9 * centres) / (totals + 1e-9)
    return (centres[1:] + centres[:-1]) / 2
