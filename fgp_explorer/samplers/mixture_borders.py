"""Moving the borders between a mixture's labels: labels, sticks and Y together (paper, section 3.3).

The components' parameters and the trend are held. The paper's latent variables make both Y and the sticks'
coefficients normal, with a diagonal precision:

    Z_k = μ_k + σ_k ε_k,   L_k = η_k + e_k,   label = the first k with L_k > 0,

at every site and at the imaginary rows of `CompletedRows`. Gibbs draws each given the other, which is a random walk.
Here each is reflected about its conditional mean instead (Adler, 1981). A reflection keeps the posterior too, and
ε and e then act as momenta, so a run of reflections travels in a line, as HMC does, with no step to refuse. L_k
bounces off 0. After each reflection the labels are drawn with L integrated out, so a value can claim a label that its
sticks would seldom offer. Only a site whose label changes loses its e. The loops are in `border_loops.py`.
"""

from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from types import ModuleType

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.mixture_joint import Configuration, sharpen
from fgp_explorer.samplers.random_walk import proposal_scale_for, walk
from fgp_explorer.spectral.completed_rows import CompletedRows
from fgp_explorer.spectral.gram import Gram

REFLECTIONS = 30  # with the same momenta: a reflection moves μ by two noise sds, and components differ by several
NEAR_BORDER = 3.5  # in |η|: beyond it a label seldom changes, so only a round's first draw visits it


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
        for stick in rng.integers(model.count - 1, size=rounds).tolist():
            self.move_psi(theta, stick, rng)
            labels = sharpen(model, theta, stick, fields.misfits, rng)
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
        psis[stick] = walk(psis[stick], density, sticks.prior, self._psi_step, rng, moves=4)


class ReflectedFields:
    """Y; at every row μ_k/σ_k and ε_k, (K, rows); and at each site the `misfits`, −2 log likelihood of each label.

    σ_k² is the component's least nugget. A site's own Z_k is its value if that is its nugget too. With a larger one,
    Z_k = μ_k + share × (value − μ_k) + √(1 − share) σ_k ε_k, where share = σ_k²/nugget.
    """

    def __init__(self, model: Components, rows: CompletedRows, state: Configuration) -> None:
        problem, dtype, self._rows = model.problem, model.dtype, rows
        spectra = model.spectra(model.split(state.theta)[0])
        nuggets = np.broadcast_to(model.nuggets(spectra), (model.count, len(rows.sites)))
        least = nuggets.min(axis=1, keepdims=True)
        self._share, self._log_nuggets = (least / nuggets).astype(dtype, "C"), np.log(nuggets).astype(dtype, "C")
        self._values = ((problem.values - problem.design @ state.trend) / np.sqrt(least)).astype(dtype)
        self._gain = (spectra.amplitude / np.sqrt(least)).astype(dtype)
        self._stride = (2 / (1 + rows.precision * (self._gain**2).sum(axis=0))).astype(dtype)
        self.white: Array = state.white.astype(dtype)
        self._fields = rows.forward(self._gain * self.white)
        self.misfits, self._held = np.empty_like(self._values), np.empty_like(self._values[0])
        self._measure()

    def draw_momenta(self, rng: np.random.Generator) -> None:
        self._momenta = rng.standard_normal(self._fields.shape, self._fields.dtype)

    def reflect(self, labels: Array) -> None:
        """Y about its mean given Z, and then Z about its mean given Y."""
        rows, before, momenta = self._rows, self._fields, self._momenta
        _loops().to_residuals(momenta, before, rows.sites, labels, self._values, self._share, self._held)
        _loops().reflect_waves(self.white, waves := rows.adjoint(momenta), self._gain, self._stride)
        self._fields = rows.forward(waves)
        _loops().to_momenta(momenta, before, self._fields, rows.sites, labels, self._share, self._held)
        self._measure()

    def _measure(self) -> None:
        sites = self._rows.sites
        _loops().measure_misfits(self.misfits, self._fields, sites, self._values, self._share, self._log_nuggets)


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
        _loops().draw_momenta(self._momenta, self._signs, self._latent, rows.sites, labels, rng)

    def reflect(self) -> None:
        """The coefficients about their mean given L, and then each L about η, unless that would change its label."""
        rows, before, offsets = self._rows, self._latent, self.coefficients - self._centres
        self.coefficients += self._stride * (rows.adjoint(self._momenta) - self._shrinkage * offsets)
        self._latent = rows.forward(self.coefficients)
        _loops().bounce(self._momenta, before, self._latent, self._signs)

    def relabel(self, labels: Array, fields: ReflectedFields, rng: np.random.Generator) -> None:
        """The labels near a border, given η and Y. In place."""
        sites = self._rows.sites
        _loops().relabel(labels, self._latent, self._momenta, self._signs, sites, fields.misfits, NEAR_BORDER, rng)


@cache
def _loops() -> ModuleType:
    """Numba is loaded only once a mixture is fitted."""
    return import_module("fgp_explorer.samplers.border_loops")
