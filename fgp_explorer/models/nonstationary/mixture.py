"""The paper's mixture with its labels summed out: y(s) ~ Σ p_k(s) N(xβ + μ_k(s), nugget_k).

It is not Gaussian, so Y and the trend are part of the position: (theta, β, Y).
"""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.sticks import gradient_through_sticks, stick_weights


class MixturePosterior:
    def __init__(self, model: Components) -> None:
        self.model = model
        self._edges = [model.size, model.size + model.problem.design.shape[1]]

    def split(self, position: Array) -> list[Array]:
        return np.split(position, self._edges)

    def log_density(self, position: Array) -> tuple[float, Array]:
        model, problem = self.model, self.model.problem
        theta, trend, white = self.split(position)
        spectra, latent = model.spectra(model.split(theta)[0], gradient=True), model.latent(theta)
        weights, nuggets = stick_weights(latent) + 1e-300, model.nuggets(spectra)
        residuals = problem.values - problem.design @ trend - model.projection.forward(spectra.amplitude * white)
        scaled = residuals / nuggets
        misfit = scaled * residuals
        fit, chances = responsibilities(weights, misfit, nuggets)

        pushes, by_nugget = chances * scaled, chances * (misfit - 1) / (2 * nuggets)
        rhs_rows = spectra.amplitude * model.projection.adjoint(pushes)
        by_log_noise = spectra.noise * (by_nugget * model.noise_factor).sum(axis=1)
        by_own = spectra.pull_back(rhs_rows * white, by_nugget.sum(axis=1), by_log_noise)
        prior, by_theta = model.log_prior(theta)
        by_theta += model.gather(by_own, gradient_through_sticks(latent, chances / np.maximum(weights, 1e-15)))
        gradient = np.concatenate([by_theta, pushes.sum(axis=0) @ problem.design, rhs_rows.sum(axis=0) - white])
        return float(fit + prior - white @ white / 2), gradient

    def label_chances(self, position: Array) -> Array:
        """Each label's probability at each site, (K, n)."""
        model, problem = self.model, self.model.problem
        theta, trend, white = self.split(position)
        spectra = model.spectra(model.split(theta)[0])
        residuals = problem.values - problem.design @ trend - model.projection.forward(spectra.amplitude * white)
        nuggets = model.nuggets(spectra)
        return responsibilities(model.weights(theta) + 1e-300, residuals**2 / nuggets, nuggets)[1]


def responsibilities(weights: Array, misfit: Array, nuggets: Array) -> tuple[float, Array]:
    """The log likelihood, and each label's probability at each site, from the squared standardised residuals."""
    logs = np.log(weights) - 0.5 * (misfit + np.log(nuggets))
    top = logs.max(axis=0)
    chances = np.exp(np.maximum(logs - top, -60))
    total = chances.sum(axis=0)
    return float(top.sum() + np.log(total).sum()), chances / total


def draw_labels(chances: Array, rng: np.random.Generator) -> Array:
    """One label for each site, in proportion to `chances`, (K, n)."""
    running = np.cumsum(chances, axis=0)
    return (running < running[-1] * rng.random(chances.shape[1])).sum(axis=0)
