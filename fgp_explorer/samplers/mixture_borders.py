"""Moving the borders between a mixture's labels: labels, sticks and Y together (paper, section 3.3).

The components' parameters and the trend are held. The paper's latent variables make both Y and the sticks'
coefficients normal, with a diagonal precision:

    Z_k = μ_k + σ_k ε_k,   L_k = η_k + e_k,   label = the first k with L_k > 0,

at every site and at the imaginary rows of `CompletedRows`. Gibbs draws each given the other, which is a random walk.
Here each is reflected about its conditional mean instead (Adler, 1981). A reflection keeps the posterior too, and
ε and e then act as momenta, so a run of reflections travels in a line, as HMC does, with no step to refuse. L_k
bounces off 0. After each reflection the labels are drawn with L integrated out, so a value can claim a label that its
sticks would seldom offer. Only a site whose label changes loses its e.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.mixture import draw_labels
from fgp_explorer.models.nonstationary.sticks import stick_weights
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.random_walk import proposal_scale_for, walk
from fgp_explorer.samplers.sampler import accepts
from fgp_explorer.spectral.completed_rows import CompletedRows
from fgp_explorer.spectral.gram import Gram

REFLECTIONS = 20  # with the same momenta: a reflection moves μ by two noise sds, and components differ by several
SHARPENING = 8.0  # over √n, the sd of a step in the log of a stick's scale: about 1 site in 6 lies near a border
NEAR_BORDER = 5.0  # in |η|: beyond it a label all but never changes, so only a round's first draw visits it
LEAST_CHANCE = 1e-300  # where no label suits both the weights and the value


@dataclass(frozen=True, eq=False)
class Configuration:
    """Every unknown of a mixture: `Components`' theta, the trend, Y, and a label for each site."""

    theta: Array
    trend: Array
    white: Array
    labels: Array


class BorderMoves:
    def __init__(self, model: Components) -> None:
        self.model, sites, sticks = model, model.problem.sites, model.sticks
        if model.count > 1:
            self._field_rows = CompletedRows(Gram(model.waves, sites), model.projection, len(sites))
            self._stick_rows = CompletedRows(sticks.gram, sticks.projection, len(sites))
            derivatives = sticks.power(sticks.prior.centre)[1]
            self._psi_step = proposal_scale_for(derivatives @ derivatives.T / 2 + sticks.curvature)

    def move(self, state: Configuration, rounds: int, rng: np.random.Generator) -> Configuration:
        """Each round moves one stick's psi, draws the labels and the momenta afresh, and then reflects."""
        model, theta, labels = self.model, state.theta.copy(), state.labels
        if model.count == 1:
            return state
        fields = ReflectedFields(model, self._field_rows, state)
        for _ in range(rounds):
            stick = int(rng.integers(model.count - 1))
            self.move_psi(theta, stick, rng)
            likelihoods = fields.likelihoods(np.arange(len(labels)))
            labels = draw_labels(self.sharpen(theta, stick, likelihoods, rng), rng)
            sticks = ReflectedSticks(model, self._stick_rows, theta, labels, rng)
            fields.draw_momenta(rng)
            for _ in range(REFLECTIONS):
                report_progress()
                fields.reflect(labels)
                sticks.reflect()
                sticks.relabel(labels, fields, rng)
            model.split(theta)[2][:] = sticks.coefficients
        return replace(state, theta=theta, white=fields.white.astype(float), labels=labels)

    def move_psi(self, theta: Array, stick: int, rng: np.random.Generator) -> None:
        """A stick's variance and range given its coefficients. In place."""
        sticks, (_, psis, coefficients) = self.model.sticks, self.model.split(theta)
        density = partial(sticks.log_density, stick, coefficients=coefficients[stick])
        psis[stick] = walk(psis[stick], density, sticks.prior, self._psi_step, rng)

    def sharpen(self, theta: Array, stick: int, likelihoods: Array, rng: np.random.Generator) -> Array:
        """Scale a stick's η and its sd alike, which leaves its borders where they are, with the labels summed out.

        In place. Returns each label's weight times its likelihood, (K, n).
        """
        sticks, (_, psis, coefficients) = self.model.sticks, self.model.split(theta)
        log_scale = min(0.5, SHARPENING / np.sqrt(likelihoods.shape[1])) * rng.standard_normal()
        latent, scale = self.model.latent(theta), np.exp(log_scale)

        def evaluate(psi: Array, own: Array) -> tuple[float, Array]:
            chances = stick_weights(latent) * likelihoods + LEAST_CHANCE
            prior = sticks.prior.log_density(psi)[0] + sticks.log_density(stick, psi, own)
            return prior + np.log(chances.sum(axis=0)).sum(), chances

        before, chances = evaluate(psis[stick], coefficients[stick])
        proposal = psis[stick] + 2 * log_scale * np.eye(psis.shape[1])[0], scale * coefficients[stick]
        latent[stick] *= scale
        after, sharpened = evaluate(*proposal)
        if not accepts(after - before + log_scale * coefficients.shape[1], rng)[0]:
            return chances
        psis[stick], coefficients[stick] = proposal
        return sharpened


class ReflectedFields:
    """Y, and at every row μ_k/σ_k and ε_k, (K, rows).

    σ_k² is the component's least nugget. A site's own Z_k is its value if that is its nugget too. With a larger one,
    Z_k = μ_k + share × (value − μ_k) + √(1 − share) σ_k ε_k, where share = σ_k²/nugget.
    """

    def __init__(self, model: Components, rows: CompletedRows, state: Configuration) -> None:
        problem, dtype, self._rows = model.problem, model.dtype, rows
        spectra = model.spectra(model.split(state.theta)[0])
        nuggets = np.broadcast_to(model.nuggets(spectra), (model.count, len(rows.sites)))
        least = nuggets.min(axis=1, keepdims=True)
        self._share, self._log_nuggets = (least / nuggets).astype(dtype), np.log(nuggets / least.min()).astype(dtype)
        self._values = ((problem.values - problem.design @ state.trend) / np.sqrt(least)).astype(dtype)
        self._gain = (spectra.amplitude / np.sqrt(least)).astype(dtype)
        self._stride = (2 / (1 + rows.precision * (self._gain**2).sum(axis=0))).astype(dtype)
        self.white: Array = state.white.astype(dtype)
        self._fields = rows.forward(self._gain * self.white)

    def likelihoods(self, sites: Array) -> Array:
        """Of each label at these sites, (K, sites), beside the site's best."""
        residuals = self._values - self._fields.take(self._rows.sites, axis=1)
        misfits = (self._share * residuals**2 + self._log_nuggets).take(sites, axis=1)
        return np.exp((misfits.min(axis=0) - misfits) / 2, dtype=float)

    def draw_momenta(self, rng: np.random.Generator) -> None:
        self._momenta = rng.standard_normal(self._fields.shape, self._fields.dtype)

    def reflect(self, labels: Array) -> None:
        """Y about its mean given Z, and then Z about its mean given Y."""
        rows, before, residuals = self._rows, self._fields, self._momenta
        own, own_rows = labels * len(labels) + np.arange(len(labels)), labels * rows.count + rows.sites
        share, own_momenta, own_before = self._share.take(own), residuals.take(own_rows), before.take(own_rows)
        spread = np.sqrt(1 - share)
        residuals.reshape(-1)[own_rows] = share * (self._values.take(own) - own_before) + spread * own_momenta
        self.white += self._stride * ((self._gain * rows.adjoint(residuals)).sum(axis=0) - self.white)
        self._fields = rows.forward(self._gain * self.white)
        self._momenta = np.subtract(self._fields, np.add(before, residuals, out=residuals), out=residuals)
        residuals.reshape(-1)[own_rows] = spread * (self._fields.take(own_rows) - own_before) - own_momenta


class ReflectedSticks:
    """The sticks' coefficients, and at every row η_k, e_k, and the sign that L_k must have or 0, (K − 1, rows)."""

    def __init__(
        self, model: Components, rows: CompletedRows, theta: Array, labels: Array, rng: np.random.Generator
    ) -> None:
        (_, psis, coefficients), dtype, self._rows = model.split(theta), model.dtype, rows
        powers = np.array([model.sticks.power(psi)[0] for psi in psis])
        self._shrinkage: Array = (1 / powers).astype(dtype)
        self._centres: Array = np.array(list(map(model.sticks.centre, range(len(psis)), psis, powers)), dtype)
        self._stride = (2 / (rows.precision + self._shrinkage)).astype(dtype)
        self.coefficients: Array = coefficients.astype(dtype)
        self._latent = rows.forward(self.coefficients)
        self._momenta = rng.standard_normal(self._latent.shape, self._latent.dtype)
        self._signs = np.zeros_like(self._latent)
        self._draw_momenta(rows.sites, labels, rng)

    def reflect(self) -> None:
        """The coefficients about their mean given L, and then each L about η, unless that would change its label."""
        rows, before, offsets = self._rows, self._latent, self.coefficients - self._centres
        self.coefficients += self._stride * (rows.adjoint(self._momenta) - self._shrinkage * offsets)
        self._latent = rows.forward(self.coefficients)
        self._momenta = self._latent - before - self._momenta
        np.negative(self._momenta, out=self._momenta, where=self._signs * (self._latent + self._momenta) < 0)

    def relabel(self, labels: Array, fields: ReflectedFields, rng: np.random.Generator) -> None:
        """The labels near a border, given η and Y. In place."""
        latent = self._latent.take(self._rows.sites, axis=1)
        sites = np.flatnonzero(np.abs(latent).min(axis=0) < NEAR_BORDER)
        weights = stick_weights(latent.take(sites, axis=1).astype(float))
        drawn = draw_labels(weights * fields.likelihoods(sites) + LEAST_CHANCE, rng)
        changed = sites[drawn != labels[sites]]
        labels[sites] = drawn
        self._draw_momenta(self._rows.sites[changed], labels[changed], rng)

    def _draw_momenta(self, rows: Array, labels: Array, rng: np.random.Generator) -> None:
        """e at these rows given their labels, which is the paper's step 3."""
        order = np.arange(len(self._latent))[:, None]
        signs, latent = 1.0 * (labels == order) - (labels > order), self._latent[:, rows]
        momenta = rng.standard_normal(latent.shape)
        wrong = signs * (latent + momenta) < 0  # only these need the costly truncated normal
        tails = log_ndtr((signs * latent)[wrong]) - rng.standard_exponential(wrong.sum())
        momenta[wrong] = -signs[wrong] * ndtri_exp(tails)
        self._signs[:, rows], self._momenta[:, rows] = signs, momenta
