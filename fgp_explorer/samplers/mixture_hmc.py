"""HMC on the mixture's parameters, trend and Y together, with the labels summed out."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.special import ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.blend import Blended, BlendPosterior
from fgp_explorer.models.nonstationary.information import SiteSample, inverse_root, prior_precision
from fgp_explorer.models.nonstationary.mixture import MixturePosterior, draw_labels
from fgp_explorer.models.nonstationary.sticks import stick_weights
from fgp_explorer.models.solvers.choice import crowding
from fgp_explorer.samplers.mixture_start import scattered_components
from fgp_explorer.samplers.sampler import Draw, Sampler, Target, accepts
from fgp_explorer.samplers.stick_reparameterisation import StickReparameterisation

TARGET_ACCEPTANCE = 0.7


@dataclass(frozen=True, eq=False)
class MixtureState:
    position: Array
    step_size: float
    iteration: int = 0


class MixtureHmc(Sampler):
    name, models, algebra = "hmc", ("mixture",), "solves"

    def __init__(self, target: Target, steps: int = 24) -> None:
        """The target is the model given the warm start's labels, from which chains take their first Y."""
        labelled, start, self._steps = target.solves, target.mode.theta, steps
        self.posterior, self._labelled = MixturePosterior(labelled.model), labelled
        model, point, rng = labelled.model, labelled.at(start), np.random.default_rng(0)
        blended, white = point.blended, point.white_mean + labelled.draw_auxiliary(point, rng).deviation
        self._curvature = target.mode

        # Y gets the mass 1 + signal/noise of the component that pins it most.
        seen = len(model.problem.values) * crowding(model.waves, model.problem.sites) / model.waves.multiplicity
        spectra, used = blended.spectra, blended.field.weights.any(axis=1)
        ratios = spectra.wave_stack[:, 0] * seen * np.mean(1 / model.nuggets(spectra), axis=1)[:, None]
        self._white_scale = 1 / np.sqrt(1 + np.repeat(ratios[used].max(axis=0), 2))

        # Moving a parameter or the trend moves the field. Y is moved with it to undo as much as the data ask.
        information = SiteSample(model).assemble(_local_information(blended))
        self._reparameterisation = StickReparameterisation(model, start, information)
        precision = information + np.diag(prior_precision(model, start)) + self._reparameterisation.psi_precision()
        changes = np.vstack([_field_changes(blended, white), model.problem.design.T])
        self._moving = np.append(np.arange(model.own_size), model.size + np.arange(model.problem.design.shape[1]))
        plain = replace(model.problem, design=model.problem.design[:, :0])
        solver = BlendPosterior(model.with_problem(plain), start, labelled.groups, labelled.labels)
        solved = np.array([solver.solve(blended, change) for change in changes])
        self._follow = -np.array([blended.field.adjoint(row) for row in solved])
        precision = linalg.block_diag(precision, np.zeros((len(changes) - model.own_size,) * 2))
        precision[np.ix_(self._moving, self._moving)] += (changes @ solved.T + solved @ changes.T) / 2
        self._root = inverse_root(precision)

    def start(self, rng: np.random.Generator) -> MixtureState:
        labelled, theta = self._labelled, scattered_components(self._labelled.model, self._curvature, rng)
        _, trend, draw = labelled.draw_given(theta, np.asarray(labelled.labels), rng)
        return MixtureState(np.concatenate([theta, trend, draw.white + draw.white_deviation]), 0.08)

    def step(self, state: MixtureState, rng: np.random.Generator) -> tuple[MixtureState, Draw]:
        momentum, step_size = rng.standard_normal(len(state.position)), state.step_size * rng.uniform(0.6, 1.2)
        position, log_ratio = self._trajectory(state.position, momentum, step_size)
        accepted, probability = accepts(log_ratio, rng)
        position, step_size = position if accepted else state.position, state.step_size
        if state.iteration < self.warmup:
            step_size *= math.exp((probability - TARGET_ACCEPTANCE) / (2 + state.iteration) ** 0.5)
        # In gaps a trajectory barely moves Y. So draw labels, draw Y and the trend exactly given them, and forget them.
        natural = self._reparameterisation.theta(position)
        labels = draw_labels(self.posterior.label_chances(natural), rng)
        theta, trend, draw = self._labelled.draw_given(self.posterior.split(natural)[0], labels, rng)
        position = np.concatenate([position[: len(theta)], trend, draw.white + draw.white_deviation])
        return MixtureState(position, step_size, state.iteration + 1), Draw(
            theta, trend, draw, probability, not log_ratio > -1000
        )

    def _trajectory(self, position: Array, momentum: Array, step_size: float) -> tuple[Array, float]:
        value, force = self._force(position)
        before = value - momentum @ momentum / 2
        for _ in range(self._steps):
            momentum = momentum + step_size / 2 * force
            position = position + step_size * self._velocity(momentum)
            if not self.posterior.model.allows(position):
                return position, -math.inf
            value, force = self._force(position)
            momentum = momentum + step_size / 2 * force
        return position, value - momentum @ momentum / 2 - before

    def _velocity(self, momentum: Array) -> Array:
        head = self._root @ momentum[: len(self._root)]
        return np.concatenate([head, self._white_scale * momentum[len(head) :] + head[self._moving] @ self._follow])

    def _force(self, position: Array) -> tuple[float, Array]:
        """The log density, and its gradient through the transpose of `_velocity`."""
        value, gradient = self._reparameterisation.pull_back(
            position, *self.posterior.log_density(self._reparameterisation.theta(position))
        )
        head, by_white = np.split(gradient, [len(self._root)])
        head[self._moving] += self._follow @ by_white
        return value, np.concatenate([head @ self._root, self._white_scale * by_white])


def _field_changes(blended: Blended, white: Array) -> Array:
    """The derivative of the field at the sites by each component's parameters, for fixed Y."""
    spectra, rows = blended.spectra, []
    for stack, amplitude, members in zip(spectra.wave_stack, spectra.amplitude, blended.field.weights, strict=True):
        derivatives = np.repeat(stack[1:] / stack[0] / 2, 2, axis=1)
        rows += [*(members * blended.model.projection.forward(derivatives * amplitude * white)), 0 * members]
    return np.array(rows)


def _local_information(blended: Blended) -> Array:
    """What each sampled site's residual says about its nugget, and what its label says about η."""
    model, spectra, rows = blended.model, blended.spectra, SiteSample.rows_of(blended.model)
    latent, members = blended.latent[:, rows], blended.field.weights[:, rows]
    derivatives = np.column_stack([spectra.remainder_stack[:, 1:], spectra.noise])
    scores = (members.T[:, :, None] * derivatives).reshape(len(rows), -1) / blended.nugget[rows, None]
    local = np.zeros((len(rows), *(model.own_size + len(latent),) * 2))
    local[:, : model.own_size, : model.own_size] = scores[:, :, None] * scores[:, None] / 2
    reached = np.cumsum(stick_weights(latent)[::-1], axis=0)[::-1][:-1]
    near = np.minimum(np.abs(latent), 5) * 0.8
    probit = np.exp(-(near**2)) / (2 * math.pi) / (ndtr(near) * ndtr(-near))
    sticks = model.own_size + np.arange(len(latent))
    local[:, sticks, sticks] = (reached * probit).T
    return local
