"""The paper's slice sampler for the mixture, corrected. docs/method.md lists what differs from the printed steps.

Components with no sites, and sticks that no site reaches, are integrated out and follow their priors.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from fgp_explorer.arrays import Array
from fgp_explorer.models.completion import Completed, Completion
from fgp_explorer.models.nonstationary.components import Spectra
from fgp_explorer.models.nonstationary.mixture import draw_labels, responsibilities
from fgp_explorer.models.trend import draw_trend
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.mixture_joint import Configuration
from fgp_explorer.samplers.mixture_mode import MixtureMode, draw_field
from fgp_explorer.samplers.random_walk import proposal_scale_for, walk
from fgp_explorer.samplers.sampler import Draw, Sampler, Target
from fgp_explorer.spectral.gram import Gram


class MixtureGibbs(Sampler):
    name, models, algebra = "gibbs", ("mixture",), "solves"
    sweeps_per_draw = 6

    def __init__(self, target: Target) -> None:
        labelled, start = target.solves, target.mode.theta
        self._labelled = labelled
        self.model = model = labelled.model
        self._mode: MixtureMode = target.mode
        self._fields = Completion(Gram(model.waves, model.problem.sites), model.projection)
        self._sticks = Completion(model.sticks.gram, model.sticks.projection)
        own, psis, _ = model.split(start)
        spectra = model.spectra(own, gradient=True)
        self._proposal_scales = [
            self._component_proposal_scale(spectra, k, np.unique(np.asarray(labelled.labels)))
            for k in range(model.count)
        ]
        self._stick_proposal_scales = []
        for psi in psis:
            power, derivatives = model.sticks.power(psi)
            information = self._sticks.information(
                np.vstack([power, derivatives * power])[:, ::2], np.eye(1, len(psi) + 1)[0]
            )
            self._stick_proposal_scales.append(proposal_scale_for(information + model.sticks.curvature))

    def start(self, rng: np.random.Generator) -> Configuration:
        return self._mode.scattered(self._labelled, rng)

    def step(self, state: Configuration, rng: np.random.Generator) -> tuple[Configuration, Draw]:
        moved = 0.0
        for _ in range(self.sweeps_per_draw):
            report_progress()
            before, state = state, self.sweep(state, rng)
            moved += np.mean(state.theta[: self.model.own_size] != before.theta[: self.model.own_size])
        # The chain's own Y creeps through the gaps, so the maps use an exact draw that it never sees.
        draw = draw_field(self._labelled, state.theta, state.labels, rng)[1]
        return state, replace(draw, acceptance=moved / self.sweeps_per_draw)

    def sweep(self, state: Configuration, rng: np.random.Generator) -> Configuration:
        model, problem = self.model, self.model.problem
        theta, sites = state.theta.copy(), np.arange(len(state.labels))
        spectra, weights = model.spectra(model.split(theta)[0]), model.weights(theta)
        means = model.projection.forward(spectra.amplitude * state.white)
        nuggets = np.broadcast_to(model.nuggets(spectra), means.shape)

        slices = weights[state.labels, sites] * rng.random(len(sites))
        misfit = (problem.values - problem.design @ state.trend - means) ** 2 / nuggets
        open_to = weights >= slices
        labels = draw_labels(responsibilities(np.where(open_to, 1.0, 1e-300), misfit, nuggets)[1] * open_to, rng)
        self._draw_sticks(theta, labels, rng)

        fields = np.stack([means[labels, sites], np.zeros(len(sites))])
        trend = draw_trend(problem, nuggets[labels, sites], fields, rng).sum(axis=0)
        residuals = problem.values - problem.design @ trend - means
        spectra = self._draw_noises(theta, spectra, residuals, labels, rng)
        nuggets, lattices = model.nuggets(spectra), {}
        for k in np.unique(labels):
            # Z_k is known at the component's own sites, but for any error of the site's own, and imagined elsewhere.
            shared = float(spectra.noise[k] + spectra.remainder[k])
            share = (labels == k) * np.minimum(shared / nuggets[k], 1)
            z = means[k] + share * residuals[k] + np.sqrt((1 - share) * shared) * rng.standard_normal(len(sites))
            lattices[int(k)] = self._fields.complete(z, spectra.amplitude[k] * state.white, shared, rng)
        return Configuration(theta, trend, self._draw_spectra_and_waves(theta, lattices, rng), labels)

    def _draw_sticks(self, theta: Array, labels: Array, rng: np.random.Generator) -> None:
        """L_k given the labels, psi given L_k with η integrated out, and then η. In place."""
        sticks = self.model.sticks
        for k, (psi, coefficients) in enumerate(zip(*self.model.split(theta)[1:], strict=True)):
            if k > labels.max():
                psi[:] = walk(psi, lambda _: 0.0, sticks.prior, np.eye(len(psi)), rng)
                power = sticks.power(psi)[0]
                coefficients[:] = rng.normal(sticks.centre(k, psi, power), np.sqrt(power))
                continue
            latent, sign = sticks.projection.forward(coefficients), np.where(labels == k, 1.0, -1.0)
            bound = np.where(labels >= k, log_ndtr(sign * latent), 0.0)
            noisy = latent - sign * ndtri_exp(bound - rng.standard_exponential(len(labels)))
            lattice = self._sticks.complete(noisy, coefficients, 1.0, rng)

            def evidence(trial: Array, lattice: Completed = lattice, k: int = k) -> float:
                power = sticks.power(trial)[0]
                centred = self._sticks.less(lattice, sticks.centre(k, trial, power))
                return self._sticks.log_likelihood(centred, power, 1.0)

            psi[:] = walk(psi, evidence, sticks.prior, self._stick_proposal_scales[k], rng)
            centre = sticks.centre(k, psi, power := sticks.power(psi)[0])
            coefficients[:] = centre + self._sticks.draw_waves(self._sticks.less(lattice, centre), power, 1.0, rng)

    def _draw_noises(
        self, theta: Array, spectra: Spectra, residuals: Array, labels: Array, rng: np.random.Generator
    ) -> Spectra:
        """Each noise given Y, from the component's own sites. In place."""
        model, own = self.model, self.model.split(theta)[0]
        for k in np.unique(labels):
            members = labels == k
            factor, known = (np.broadcast_to(part, len(labels))[members] for part in (model.noise_factor, model.known))
            terms = factor, known + spectra.remainder[k], residuals[k, members] ** 2

            def fit(trial: Array, terms: tuple[Array, Array, Array] = terms) -> float:
                nugget = np.exp(trial[-1]) * terms[0] + terms[1]
                return float(-0.5 * (np.log(nugget) + terms[2] / nugget).sum())

            proposal_scale = np.eye(own.shape[1])[:, -1:] * 2.4 / np.sqrt(0.25 + members.sum() / 2)
            own[k] = walk(own[k], fit, model.component_prior, proposal_scale, rng)
        return replace(spectra, noise=np.exp(own[:, -1]))

    def _draw_spectra_and_waves(self, theta: Array, lattices: dict[int, Completed], rng: np.random.Generator) -> Array:
        """Each spectrum given every Z_k, in place, with the shared Y integrated out; then Y.

        At each frequency the Z_k have covariance √g √gᵀ + diag(nugget), whose density needs only three sums over k.
        """
        model, own = self.model, self.model.split(theta)[0]
        seen: dict[tuple[int, bytes], tuple[Array, Array, float]] = {}

        def terms(k: int, trial: Array) -> tuple[Array, Array, float]:
            if (k, trial.tobytes()) not in seen:
                spectra, lattice = model.spectra(trial[None]), lattices[k]
                amplitude, nugget = spectra.amplitude[0], spectra.noise[0] + spectra.remainder[0]
                plain = -0.5 * (lattice.count * np.log(nugget) + lattice.energy / nugget)
                seen[k, trial.tobytes()] = amplitude * lattice.projected / nugget, amplitude**2 / nugget, plain
            return seen[k, trial.tobytes()]

        def totals(changed: int = -1, trial: Array = own[0]) -> tuple[Array, Array, float]:
            parts = zip(*(terms(k, trial if k == changed else own[k]) for k in lattices), strict=True)
            rhs, strength, plain = (sum(part) for part in parts)
            return np.asarray(rhs), 1 + self._fields.precision * strength, plain

        for k in range(model.count):

            def evidence(trial: Array, k: int = k) -> float:
                if k not in lattices:
                    return 0.0
                rhs, precision, plain = totals(k, trial)
                return float(plain + 0.5 * (rhs**2 / precision - np.log(precision)).sum())

            proposal_scale = self._proposal_scales[k] if k in lattices else np.eye(own.shape[1]) / 2
            own[k] = walk(own[k], evidence, model.component_prior, proposal_scale, rng)
        rhs, precision, _ = totals()
        return rhs / precision + rng.standard_normal(len(rhs)) / np.sqrt(precision)

    def _component_proposal_scale(self, spectra: Spectra, k: int, occupied: Array) -> Array:
        """A step for one component's covariance, which the others hold through the shared Y."""
        nuggets = spectra.noise + spectra.remainder
        strengths = self._fields.precision * spectra.amplitude**2 / nuggets[:, None]
        others = strengths[occupied[occupied != k]].sum(axis=0)
        share = strengths[k] / (1 + others + strengths[k])
        derivatives = np.repeat(spectra.wave_stack[k, 1:] / spectra.wave_stack[k, 0] / 2, 2, axis=1)
        by_nugget = spectra.remainder_stack[k, 1:] / nuggets[k]
        information = (derivatives * share * (others + 2 * share)) @ derivatives.T + np.eye(len(derivatives))
        information += np.outer(by_nugget, by_nugget) * len(self._fields.precision) / 2
        return np.eye(len(derivatives) + 1, len(derivatives)) @ proposal_scale_for(information)
