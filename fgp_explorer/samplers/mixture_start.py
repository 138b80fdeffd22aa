"""The mixture's warm start, from local values of the range, the variance and the noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.blend import Blended
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.information import SiteSample, blend_information
from fgp_explorer.models.problem import Problem
from fgp_explorer.samplers.blend_hmc import Curvature
from fgp_explorer.samplers.blend_mode import blend_mode

SPARE_SHARE = 0.02
ALLOWANCE = 4.0  # times the mean of χ²
SHARPNESS = 4.0  # the sd of η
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
        cuts = _cuts(roughness, count)[::-1]
        members = np.eye(count)[(roughness < cuts[:, None]).sum(axis=0)].T
        offsets = values.T - [covariance.log_range(own), np.log(covariance.variance(own)), own[-1]]
        roles = np.array(problem.roles[: len(own)]) == np.c_[["range", "variance", "noise"]]
        if covariance.time_kernel:
            roles[0, : covariance.size] &= [span != (covariance.dimensions - 1,) for span in covariance.spans]
        return cls(roughness, cuts, own + members @ offsets / np.maximum(members.sum(axis=1), 1)[:, None] @ roles)


def harden(model: Components, regions: Regions, stationary: Array, groups: Array) -> tuple[Array, Array]:
    """Sticks that follow the regions' borders, and one component fitted to each region. With the labels."""
    hard = np.append(model.prior.centre, np.zeros(model.size - model.head_size))
    own, psis, coefficients = model.split(hard)
    own[:] = np.clip(stationary[: own.shape[1]], model.component_prior.low, model.component_prior.high)
    if model.count > 1:
        sample = SiteSample(model)
        psis[:, 0] = 0.0
        basis, ridge = sample.basis, np.diag(0.05 / model.sticks.power(psis[0])[0])
        coefficients[:] = SHARPNESS * np.linalg.solve(basis.T @ basis + ridge, regions.roughness[sample.rows] @ basis)
        coefficients[:, 0] -= SHARPNESS * regions.cuts
        psis[:, 0] = 2 * np.log(SHARPNESS)
    labels = model.weights(hard).argmax(axis=0)
    fitted = blend_mode(model, hard, groups, 10, labels, "refitting")
    if model.count == 1 or _regions_differ(model, fitted, hard, labels):
        return fitted, labels
    # Labels move slowly, so regions cut from noise would outlast a run. The first component takes nearly all instead.
    coefficients[:] = 0
    coefficients[0, 0] = ndtri(1 - SPARE_SHARE / 4)
    return hard, 0 * labels


def _regions_differ(model: Components, fitted: Array, stationary: Array, labels: Array) -> bool:
    """Wald's test, with a wide allowance because the regions were chosen from the same data."""
    own = slice(model.own_size)
    information = blend_information(Blended(model, fitted, labels), SiteSample(model))[own, own]
    change = (fitted - stationary)[own]
    return bool(change @ information @ change > ALLOWANCE * model.own_size * (1 - 1 / model.count))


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


def scattered_components(model: Components, curvature: Curvature, rng: np.random.Generator) -> Array:
    """The warm start, with the components' parameters drawn round it."""
    return np.concatenate([curvature.draw(rng)[: model.own_size], curvature.theta[model.own_size :]])


def _cuts(values: Array, count: int) -> Array:
    """Where k-means in one dimension divides `values`."""
    centres = np.quantile(values, (np.arange(count) + 0.5) / count)
    for _ in range(20):
        groups = np.searchsorted((centres[1:] + centres[:-1]) / 2, values)
        centres = (np.bincount(groups, values, count) + 1e-9 * centres) / (np.bincount(groups, minlength=count) + 1e-9)
    return (centres[1:] + centres[:-1]) / 2
