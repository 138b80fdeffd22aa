"""Approximate Fisher information about a non-stationary model's parameters. It shapes steps, never answers."""

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.blend import Blended
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.sticks import gradient_through_sticks
from fgp_explorer.models.solvers.choice import crowding

BANDS = 32


class SiteSample:
    """Enough of the sites to sum information over, with the sticks' waves written out at them."""

    def __init__(self, model: Components) -> None:
        self.rows = self.rows_of(model)
        self.basis = model.sticks.waves.basis(model.problem.sites[self.rows])
        self._model, self._scale = model, len(model.problem.values) / len(self.rows)

    @staticmethod
    def rows_of(model: Components) -> Array:
        wanted = max(2500, 6 * model.sticks.waves.size)
        return np.sort(np.random.default_rng(0).permutation(len(model.problem.values))[:wanted])

    def assemble(self, local: Array) -> Array:
        """From each site's information about (the components' parameters, η), (sites, q, q), to that about `theta`.

        It is nearly singular, so it is summed in double precision and given a ridge against a negative eigenvalue.
        """
        model, own, size = self._model, self._model.own_size, self._model.sticks.waves.size
        total, local = np.zeros((model.size, model.size)), local * self._scale
        total[:own, :own] = local[:, :own, :own].sum(axis=0)
        blocks = [slice(start, start + size) for start in range(model.head_size, model.size, size)]
        for k, rows in enumerate(blocks):
            total[rows, :own] = self.basis.T @ local[:, own + k, :own]
            total[:own, rows] = total[rows, :own].T
            for j, columns in enumerate(blocks[: k + 1]):
                total[rows, columns] = (self.basis.T * local[:, own + k, own + j]) @ self.basis
                total[columns, rows] = total[rows, columns].T
        return total + np.diag(1e-5 * total.diagonal())


class LocalSpectra:
    """The spectrum at some sites, in a few bands from strong to weak, on the scale of the noise at one site."""

    def __init__(self, blended: Blended, rows: Array) -> None:
        model, spectra = blended.model, blended.spectra
        waves, self.weights = model.waves, blended.field.weights[:, rows]
        seen = len(model.problem.values) * crowding(waves, model.problem.sites)
        order = np.argsort(-(self.weights.mean(axis=1) @ spectra.wave_stack[:, 0]), kind="stable")
        edges = np.unique(np.rint(np.linspace(0, 1, BANDS + 1) ** 2 * len(order)).astype(int))
        chosen = order[(edges[:-1] + edges[1:] - 1) // 2]
        self.shares = 2 * np.diff(edges) / seen
        """Frequencies in each band, for each site."""
        self.rest = max(0.0, 1 - self.shares.sum())
        self.amplitude = np.sqrt(spectra.wave_stack[:, 0, chosen] * seen / waves.multiplicity[chosen])
        self.log_gradient = spectra.wave_stack[:, 1:, chosen] / spectra.wave_stack[:, :1, chosen]
        self.blended_amplitude = self.weights.T @ self.amplitude
        self.power, self.nugget = self.blended_amplitude**2, blended.nugget[rows]


def blend_information(blended: Blended, sample: SiteSample) -> Array:
    """As if the field round each site were stationary with that site's spectrum."""
    model, spectra, rows = blended.model, blended.spectra, sample.rows
    local = LocalSpectra(blended, rows)
    weights, amplitude = local.weights, local.blended_amplitude
    noise, unresolved, sds = blended.noise[rows], blended.unresolved_sd[rows], np.sqrt(spectra.remainder)

    # The derivatives of the local power, and of the nugget as a last band: (parameters, sites, bands + 1).
    by_own = np.zeros((model.count, local.log_gradient.shape[1] + 1, len(rows), len(local.shares) + 1))
    derivatives = local.amplitude[:, None] * local.log_gradient
    by_own[:, :-1, :, :-1] = derivatives[:, :, None] * (weights[:, :, None] * amplitude)[:, None]
    by_remainder = spectra.remainder_stack[:, 1:] / np.maximum(sds, 1e-100)[:, None]
    by_own[:, :-1, :, -1] = by_remainder[:, :, None] * (weights * unresolved)[:, None]
    by_own[:, -1, :, -1] = weights * noise
    by_nugget = np.log(spectra.noise)[:, None] * noise + 2 * sds[:, None] * unresolved
    by_weight = np.concatenate([2 * local.amplitude[:, None] * amplitude, by_nugget[..., None]], axis=-1)
    by_latent = gradient_through_sticks(blended.latent[:, rows, None], by_weight) * (blended.labels is None)
    stack = np.concatenate([by_own.reshape(-1, *by_own.shape[2:]), by_latent])
    nearly_full_grid = model.waves.lattice.gridded and local.shares.sum() < 2
    scores = (_grid_scores if nearly_full_grid else _scattered_scores)(local, stack).swapaxes(0, 1)
    return sample.assemble(scores @ scores.swapaxes(1, 2) / 2)


def _grid_scores(local: LocalSpectra, stack: Array) -> Array:
    """Whittle's: each frequency is one independent observation."""
    stack[..., :-1] += stack[..., -1:]
    stack[..., :-1] *= np.sqrt(local.shares / max(1, local.shares.sum())) / (local.power + local.nugget[:, None])
    stack[..., -1] *= np.sqrt(local.rest) / local.nugget
    return stack


def _scattered_scores(local: LocalSpectra, stack: Array) -> Array:
    """At random sites the waves blur each other into a higher noise floor, by the Marchenko-Pastur law."""
    power, floor = local.power, (local.nugget + local.power @ local.shares)[:, None]
    for _ in range(12):  # Newton's method, from above
        pinned = power / (power + floor)
        free = 1 - pinned**2 @ local.shares
        floor -= ((floor[:, 0] * (1 - pinned @ local.shares) - local.nugget) / free)[:, None]
    stack[..., :-1] /= power + floor
    stack[..., -1] = (stack[..., -1] / floor[:, 0] + (stack[..., :-1] * (1 - pinned)) @ local.shares) / np.sqrt(free)
    stack[..., :-1] *= np.sqrt(local.shares)
    return stack


def prior_precision(model: Components, theta: Array) -> Array:
    """The diagonal, for fixed psi."""
    powers = [model.sticks.power(psi)[0] for psi in model.split(theta)[1]]
    return np.concatenate([np.maximum(model.prior.curvature(theta[: model.head_size]), 0.25), *(1 / p for p in powers)])


def inverse_root(precision: Array) -> Array:
    """R with RRᵀ = precision⁻¹."""
    return linalg.lapack.dtrtri(linalg.cholesky(precision, check_finite=False))[0]
