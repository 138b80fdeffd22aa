"""The mixture's warm start, from the blend's mode."""

import numpy as np
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.blend import Blended
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.information import LocalSpectra, SiteSample, blend_information
from fgp_explorer.samplers.blend_hmc import Curvature
from fgp_explorer.samplers.blend_mode import blend_mode

SPARE_SHARE = 0.02
ALLOWANCE = 4.0  # times the mean of χ²
SHARPNESS = 4.0  # the sd of η


def harden(model: Components, theta: Array, stationary: Array, groups: Array) -> tuple[Array, Array]:
    """Cut the blend into regions by how unpredictable its field is, and fit one component to each. With the labels."""
    hard = theta.copy()
    own, psis, coefficients = model.split(hard)
    if model.count > 1:
        sample = SiteSample(model)
        local = LocalSpectra(Blended(model, theta), sample.rows)
        surprise = np.log(local.power + local.nugget[:, None]) @ local.shares + local.rest * np.log(local.nugget)
        surprise = (surprise - surprise.mean()) / (surprise.std() + 1e-12)
        basis, psis[:] = sample.basis, psis.mean(axis=0)
        psis[:, 0] = 0.0
        ridge = np.diag(0.05 / model.sticks.power(psis[0])[0])
        coefficients[:] = SHARPNESS * np.linalg.solve(basis.T @ basis + ridge, surprise @ basis)
        coefficients[:, 0] -= SHARPNESS * _cuts(surprise, model.count)[::-1]
        psis[:, 0] = 2 * np.log(SHARPNESS)
        own[:] = np.clip(stationary[: own.shape[1]], model.component_prior.low, model.component_prior.high)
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
