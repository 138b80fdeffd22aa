"""Coordinates for the sticks: a coefficient that the data pin stays put when psi moves, and a free one follows it."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.components import Components


class StickReparameterisation:
    """coefficient = v × (power / reference power)^(freedom / 2). Anything after the model's `theta` passes through."""

    def __init__(self, model: Components, reference: Array, information: Array) -> None:
        """`information` is the likelihood's, about `theta`, at `reference`."""
        self._model = model
        self._reference = [model.sticks.power(psi) for psi in model.split(reference)[1]]
        diagonals = model.split(information.diagonal())[2]
        self._freedom = [1 / (1 + own * power) for own, (power, _) in zip(diagonals, self._reference, strict=True)]

    def theta(self, position: Array) -> Array:
        return self._rescaled(position, 1)

    def position(self, theta: Array) -> Array:
        return self._rescaled(theta, -1)

    def pull_back(self, position: Array, log_density: float, gradient: Array) -> tuple[float, Array]:
        gradient, split = gradient.copy(), self._model.split
        parts = zip(*split(position)[1:], *split(gradient)[1:], strict=True)
        for k, (psi, free, by_psi, by_free) in enumerate(parts):
            log_scale, derivatives = self._log_scale(k, psi)
            by_free *= np.exp(log_scale)
            by_psi += derivatives @ (by_free * free + 1)
            log_density += float(log_scale.sum())
        return log_density, gradient

    def psi_precision(self) -> Array:
        """What the pinned coefficients say about psi, as a matrix over `theta`."""
        model = self._model
        precision = np.zeros((model.size, model.size))
        size = len(model.sticks.prior.centre)
        for k, ((_, derivatives), freedom) in enumerate(zip(self._reference, self._freedom, strict=True)):
            block = slice(model.own_size + k * size, model.own_size + (k + 1) * size)
            precision[block, block] = (derivatives * (1 - freedom)) @ derivatives.T / 2
        return precision

    def _log_scale(self, k: int, psi: Array) -> tuple[Array, Array]:
        power, derivatives = self._model.sticks.power(np.clip(psi, -300, 300))
        return self._freedom[k] / 2 * np.log(power / self._reference[k][0]), self._freedom[k] / 2 * derivatives

    def _rescaled(self, vector: Array, sign: int) -> Array:
        vector = vector.copy()
        for k, (psi, coefficients) in enumerate(zip(*self._model.split(vector)[1:], strict=True)):
            coefficients *= np.exp(sign * self._log_scale(k, psi)[0])
        return vector
