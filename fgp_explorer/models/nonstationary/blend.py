"""The map from Y to the sites for fixed weights: B Y = Σ_k weight_k × Q (amplitude_k × Y).

The blend, f(s) = Σ p_k(s) μ_k(s). Given the weights it is Gaussian, so Y and the trend are integrated out just as
in `models.marginal`: S = BBᵀ + diag(nugget), and an auxiliary z cancels its determinant.

The log noise is blended by the same weights.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.components import Components, Spectra
from fgp_explorer.models.nonstationary.maps import ComponentDraw
from fgp_explorer.models.nonstationary.preconditioner import weighted_vecchia
from fgp_explorer.models.nonstationary.sticks import gradient_through_sticks, stick_weights
from fgp_explorer.models.solvers.function_space import TrendFreeSolver
from fgp_explorer.models.solvers.site_product import site_product
from fgp_explorer.models.trend import draw_trend
from fgp_explorer.spectral.projection import Projection

# Looser than for a stationary model, but still small beside the energy error of a step in hundreds of dimensions.
TOLERANCE = 0.04


@dataclass(frozen=True, eq=False)
class WeightedField:
    """Components are transformed one at a time, which needs a fraction of the memory."""

    projection: Projection
    weights: Array
    amplitude: Array

    def components(self, white: Array) -> Array:
        """Each μ_k at the sites."""
        fields = np.empty(self.weights.shape)
        for field, amplitude in zip(fields, self.amplitude, strict=True):
            field[:] = self.projection.forward(amplitude * white)
        return fields

    def rhs_rows(self, values: Array) -> Array:
        """Each component's part of Bᵀ values."""
        rhs_rows = self.amplitude.copy()
        for rhs, weights in zip(rhs_rows, self.weights, strict=True):
            rhs *= self.projection.adjoint(weights * values)
        return rhs_rows

    def forward(self, white: Array) -> Array:
        return np.einsum("kn,kn->n", self.weights, self.components(white))

    def adjoint(self, values: Array) -> Array:
        return self.rhs_rows(values).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Blended:
    """S at one `theta`. With `labels`, each site takes one component whole, which is the mixture given its labels."""

    model: Components
    theta: Array
    labels: Array | None = None

    @cached_property
    def spectra(self) -> Spectra:
        return self.model.spectra(self.model.split(self.theta)[0], gradient=True)

    @cached_property
    def latent(self) -> Array:
        return self.model.latent(self.theta)

    @cached_property
    def field(self) -> WeightedField:
        weights = stick_weights(self.latent) if self.labels is None else np.eye(self.model.count)[:, self.labels]
        return WeightedField(self.model.projection, weights, self.spectra.amplitude)

    @cached_property
    def noise(self) -> Array:
        return np.exp(np.log(self.spectra.noise) @ self.field.weights) * self.model.noise_factor

    @cached_property
    def unresolved_sd(self) -> Array:
        """The dropped frequencies share a Y too, so their amplitudes add."""
        return np.sqrt(self.spectra.remainder) @ self.field.weights

    @cached_property
    def nugget(self) -> Array:
        return self.noise + self.unresolved_sd**2 + self.model.known

    def product(self) -> Callable[[Array], Array]:
        """From v to S v."""
        model = self.model
        return site_product(model.projection, self.field.weights, self.spectra.amplitude, self.nugget, model.dtype)

    def shed(self) -> None:
        """Free what is cached, which for a million sites is hundreds of MB. It is worked out again if needed."""
        for name in vars(self).keys() - {field.name for field in fields(self)}:
            vars(self).pop(name, None)

    def quadratic(self, vector: Array) -> tuple[float, Array, Array]:
        """vᵀSv/2, its gradient by `theta`, and Bᵀv."""
        spectra, weights = self.spectra, self.field.weights
        rhs_rows, by_nugget = self.field.rhs_rows(vector), vector**2 / 2
        white, sds = rhs_rows.sum(axis=0), np.sqrt(spectra.remainder)
        by_log_noise, by_sd = by_nugget * self.noise, 2 * by_nugget * self.unresolved_sd
        rhs_rows *= white
        by_own = spectra.pull_back(rhs_rows, weights @ by_sd / np.maximum(2 * sds, 1e-100), weights @ by_log_noise)
        del rhs_rows
        by_latent = np.zeros_like(self.latent)
        if self.labels is None:
            by_weight = self.field.components(white)
            for row, noise, sd in zip(by_weight, spectra.noise, sds, strict=True):
                row[:] = row * vector + np.log(noise) * by_log_noise + sd * by_sd
            by_latent = gradient_through_sticks(self.latent, by_weight)
        return float(white @ white / 2 + by_nugget @ self.nugget), self.model.gather(by_own, by_latent), white


@dataclass(frozen=True, eq=False)
class BlendPoint:
    blended: Blended
    alpha: Array
    white_mean: Array
    log_likelihood: float
    """Its data term, without the determinant."""
    gradient: Array
    iterations: int


@dataclass(frozen=True, eq=False)
class BlendAuxiliary:
    z: Array
    deviation: Array
    """A draw of Y minus its mean."""


class BlendPosterior:
    """Its methods are those of `MarginalPosterior`."""

    def __init__(
        self,
        model: Components,
        reference: Array,
        groups: Array,
        labels: Array | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        """`groups` are the sites' Vecchia neighbourhoods."""
        self.model, self.labels, self.groups = model, labels, groups
        self._tolerance = tolerance
        problem, near = model.problem, Blended(model, reference, labels)
        own = model.split(reference)[0]
        vecchia = weighted_vecchia(problem.covariance, own, near.field.weights, problem.sites, near.nugget, groups)
        self._solver = TrendFreeSolver(np.linalg.qr(problem.design)[0], vecchia)

    def allows(self, theta: Array) -> bool:
        return self.model.allows(theta)

    def at(self, theta: Array, nearby: BlendPoint | None = None) -> BlendPoint:
        if nearby is not None:
            nearby.blended.shed()
        return self._solved(Blended(self.model, theta, self.labels), None if nearby is None else nearby.alpha)

    def save(self, point: BlendPoint) -> dict[str, Any]:
        return {"theta": point.blended.theta, "solution": vars(point) | {"blended": None}}

    def restore(self, saved: dict[str, Any]) -> BlendPoint:
        return BlendPoint(**saved["solution"] | {"blended": Blended(self.model, saved["theta"], self.labels)})

    def _solved(self, blended: Blended, start: Array | None) -> BlendPoint:
        alpha, quadratic, iterations = self._solver.solve(
            blended.product(), self.model.problem.values, start, self._tolerance
        )
        _, gradient, white = blended.quadratic(alpha)
        return BlendPoint(blended, alpha, white, -quadratic / 2, gradient, iterations)

    def draw_given(self, theta: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array, ComponentDraw]:
        """An exact draw of the trend and Y, for a mixture with other labels."""
        point = self._solved(Blended(self.model, theta, labels), None)
        return self.draw(point, self.draw_auxiliary(point, rng), rng)

    def solve(self, blended: Blended, values: Array) -> Array:
        """S⁻¹ values, with the trend projected out."""
        return self._solver.solve(blended.product(), values, None, self._tolerance)[0]

    def draw_auxiliary(self, point: BlendPoint, rng: np.random.Generator) -> BlendAuxiliary:
        blended, white = point.blended, rng.standard_normal(self.model.waves.size)
        simulated = blended.field.forward(white) + np.sqrt(blended.nugget) * rng.standard_normal(len(point.alpha))
        z = self.solve(blended, simulated)
        return BlendAuxiliary(z, white - blended.field.adjoint(z))

    def log_density(self, point: BlendPoint, auxiliary: BlendAuxiliary) -> tuple[float, Array]:
        energy, by_theta, _ = point.blended.quadratic(auxiliary.z)
        prior, prior_gradient = self.model.log_prior(point.blended.theta)
        return point.log_likelihood - energy + prior, point.gradient - by_theta + prior_gradient

    def draw(
        self, point: BlendPoint, auxiliary: BlendAuxiliary, rng: np.random.Generator
    ) -> tuple[Array, Array, ComponentDraw]:
        blended = point.blended
        at_sites = np.array([blended.field.forward(white) for white in (point.white_mean, auxiliary.deviation)])
        trend, trend_deviation = draw_trend(self.model.problem, blended.nugget, at_sites, rng)
        draw = ComponentDraw(blended.theta, point.white_mean, trend, auxiliary.deviation, trend_deviation)
        return blended.theta, trend + trend_deviation, draw
