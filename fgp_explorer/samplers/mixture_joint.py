"""Metropolis moves in which a mixture's parameters and its labels change together. They are not in the paper.

Given the labels, a parameter is held by the very sites that its last value won. So each move is judged with the labels
summed out, and they are then drawn afresh:

    p(values | θ, η, Y) = ∏_sites Σ_k p_k(s) N(value; μ_k(s), nugget_k)

Arrays over the labels are (K, n).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.components import Components, Spectra
from fgp_explorer.models.nonstationary.mixture import draw_labels
from fgp_explorer.models.nonstationary.sticks import stick_weights
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.random_walk import proposal_scale_for
from fgp_explorer.samplers.sampler import accepts

SHARPENING = 8.0  # over √n, the sd of a step in the log of a stick's scale: about 1 site in 6 lies near a border
LEAST_CHANCE = 1e-300  # where no label suits both the weights and the value


@dataclass(frozen=True, eq=False)
class Configuration:
    """Every unknown of a mixture: `Components`' theta, the trend, Y, and a label for each site."""

    theta: Array
    trend: Array
    white: Array
    labels: Array


class SummedOut:
    """From the weights, and −2 log likelihood of each label."""

    def __init__(self, weights: Array, misfits: Array) -> None:
        least = misfits.min(axis=0)
        self.chances: Array = weights * np.exp((least - misfits) / 2, dtype=float) + LEAST_CHANCE
        self.log_likelihood = float(np.log(self.chances.sum(axis=0)).sum() - least.sum(dtype=float) / 2)


def sharpen(model: Components, theta: Array, stick: int, misfits: Array, rng: np.random.Generator) -> Array:
    """Scale a stick's η and its sd alike, which leaves its borders where they are. In place. Returns the labels."""
    sticks, (_, psis, coefficients), latent = model.sticks, model.split(theta), model.latent(theta)
    log_scale = min(0.5, SHARPENING / math.sqrt(misfits.shape[1])) * rng.standard_normal()

    def evaluate(psi: Array, own: Array) -> tuple[float, Array]:
        summed = SummedOut(stick_weights(latent), misfits)
        prior = sticks.prior.log_density(psi)[0] + sticks.log_density(stick, psi, own)
        return prior + summed.log_likelihood, summed.chances

    before, chances = evaluate(psis[stick], coefficients[stick])
    proposal = psis[stick] + 2 * log_scale * np.eye(psis.shape[1])[0], math.exp(log_scale) * coefficients[stick]
    latent[stick] *= math.exp(log_scale)
    after, sharpened = evaluate(*proposal)
    if accepts(after - before + log_scale * coefficients.shape[1], rng)[0]:
        psis[stick], coefficients[stick], chances = *proposal, sharpened
    return draw_labels(chances, rng)


class ComponentMoves:
    """A step in one component's parameters, which wins or loses it sites. The sticks are held.

    The data fix √g Y where a wave stands out from the noise, and the prior fixes Y where it does not. So Y is rescaled
    to keep Y √(1 + Σ_k share_k × strength_k), where a strength is n power / 2 nugget, and a share is a mean weight.
    """

    def __init__(self, model: Components) -> None:
        self.model = model

    def move(self, state: Configuration, rng: np.random.Generator) -> Configuration:
        """One for each component."""
        model, prior, theta, white = self.model, self.model.component_prior, state.theta.copy(), state.white
        own, weights = model.split(theta)[0], model.weights(theta)
        shares, values = weights.mean(axis=1), model.problem.values - model.problem.design @ state.trend

        def evaluate(own: Array, spectra: Spectra, white: Array) -> tuple[float, Array]:
            report_progress()
            nuggets, fields = model.nuggets(spectra), model.projection.forward(spectra.amplitude * white)
            summed = SummedOut(weights, (values - fields) ** 2 / nuggets + np.log(nuggets))
            return summed.log_likelihood + prior.log_densities(own).sum() - white @ white / 2, summed.chances

        spectra = model.spectra(own)
        current, chances = evaluate(own, spectra, white)
        for k, share in enumerate(shares):
            trial = own.copy()
            trial[k] += self._proposal_scale(share) @ rng.standard_normal(own.shape[1])
            if prior.allows(trial[k]):
                changed = spectra.replaced(k, model.spectra(trial[k, None]))
                ratio = np.sqrt((1 + shares @ self._strengths(spectra)) / (1 + shares @ self._strengths(changed)))
                value, own_chances = evaluate(trial, changed, ratio * white)
                if accepts(value - current + np.log(ratio).sum(), rng)[0]:
                    own[:], spectra, white, current, chances = trial, changed, ratio * white, value, own_chances
        return replace(state, theta=theta, white=white, labels=draw_labels(chances, rng))

    def _strengths(self, spectra: Spectra) -> Array:
        return len(self.model.problem.values) / 2 * spectra.amplitude**2 / (spectra.noise + spectra.remainder)[:, None]

    def _proposal_scale(self, share: float) -> Array:
        """It may not depend on the parameters that move, so it is worked out at their prior's centre."""
        against_others, alone = self._information
        prior = self.model.component_prior
        return proposal_scale_for(
            share * (1 - share) * against_others + share * alone + np.diag(prior.curvature(prior.centre))
        )

    @cached_property
    def _information(self) -> tuple[Array, Array]:
        """About a component's parameters: from the Y that the others hold, and from its own sites if it had all."""
        spectra = self.model.spectra(self.model.component_prior.centre[None], gradient=True)
        strength, (power, *by_power) = self._strengths(spectra)[0], np.repeat(spectra.wave_stack[0], 2, axis=1)
        by_log_amplitude = np.vstack([by_power / power / 2, 0 * power])
        alone = (by_log_amplitude * 2 * strength / (1 + strength)) @ by_log_amplitude.T
        alone[-1, -1] = len(self.model.problem.values) / 2
        return (by_log_amplitude * strength) @ by_log_amplitude.T, alone
