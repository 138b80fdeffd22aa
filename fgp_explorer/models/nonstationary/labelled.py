"""The mixture given its labels C, (n,), which is Gaussian (paper, section 3.2):

    values ~ N(Xβ, S),   S = BBᵀ + diag(nugget),   row i of B = row i of Q × amplitude_{C_i}.

So Y and the trend are integrated out just as in `models.marginal`, and an auxiliary z cancels the determinant.
The parameters here are `own`: the components' covariances and log noises, (K × p,).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import Blocks
from fgp_explorer.models.neighbours.factor import factor_blocks, inverted
from fgp_explorer.models.neighbours.whitener import Whitener
from fgp_explorer.models.nonstationary.components import Components, Spectra
from fgp_explorer.models.nonstationary.local_covariance import local_matrices
from fgp_explorer.models.nonstationary.maps import ComponentDraw
from fgp_explorer.models.pilot import invert_curvature
from fgp_explorer.models.solvers.function_space import TrendFreeSolver
from fgp_explorer.models.solvers.site_product import site_product
from fgp_explorer.models.trend import draw_trend

TOLERANCE = 0.04  # twice the error in the log likelihood: small beside the energy error of a step of HMC


@dataclass(frozen=True, eq=False)
class LabelledCovariance:
    """S. Components are transformed one at a time, which needs a fraction of the memory."""

    model: Components
    own: Array
    labels: Array

    @cached_property
    def spectra(self) -> Spectra:
        return self.model.spectra(self.own.reshape(self.model.count, -1), gradient=True)

    @cached_property
    def members(self) -> Array:
        """(K, n), true where a site has that label."""
        return self.labels == np.arange(self.model.count)[:, None]

    @cached_property
    def nugget(self) -> Array:
        return (self.model.nuggets(self.spectra) * self.members).sum(axis=0)

    def forward(self, white: Array) -> Array:
        """B Y."""
        rows = zip(self.members, self.spectra.amplitude, strict=True)
        return np.sum([own * self.model.projection.forward(amplitude * white) for own, amplitude in rows], axis=0)

    def adjoint_parts(self, values: Array) -> Array:
        """Each component's part of Bᵀ values, (K, coefficients)."""
        return self.spectra.amplitude * [self.model.projection.adjoint(own * values) for own in self.members]

    def product(self) -> Callable[[Array], Array]:
        """From v to S v."""
        model = self.model
        return site_product(model.projection, self.members, self.spectra.amplitude, self.nugget, model.dtype)

    def whitener(self, blocks: list[Blocks]) -> Whitener:
        """Nearly S⁻¹, from the closed form of a covariance whose θ at each site is that of its label."""
        problem, nugget, thetas = self.model.problem, self.nugget, self.own.reshape(self.model.count, -1).T

        def own_rows(some: Blocks) -> Array:
            theta = thetas[:, self.labels[some.rows]]
            matrices = partial(local_matrices, problem.covariance, theta)
            lower = factor_blocks(matrices, problem.sites[some.rows], nugget[some.rows], theta, len(blocks) > 1)[0]
            return inverted(lower)[:, some.given :]

        return Whitener(blocks, own_rows)

    def quadratic(self, vector: Array) -> tuple[float, Array, Array]:
        """vᵀSv/2, its gradient by `own`, and Bᵀv."""
        spectra, parts, by_nugget = self.spectra, self.adjoint_parts(vector), vector**2 / 2
        white = parts.sum(axis=0)
        by_log_noise = spectra.noise * (self.members @ (by_nugget * self.model.noise_factor))
        gradient = spectra.pull_back(parts * white, self.members @ by_nugget, by_log_noise)
        return float(white @ white / 2 + by_nugget @ self.nugget), gradient.ravel(), white

    def derivatives(self, vector: Array) -> Array:
        """The derivative of S v by each of `own`, (K × p, n)."""
        model, spectra, parts, rows = self.model, self.spectra, self.adjoint_parts(vector), []
        for k, members in enumerate(self.members):
            scaled = spectra.amplitude[k] * parts.sum(axis=0)
            for by_power, by_remainder in zip(spectra.wave_stack[k, 1:], spectra.remainder_stack[k, 1:], strict=True):
                by_log_amplitude = np.repeat(by_power / spectra.wave_stack[k, 0] / 2, 2)
                at_members = model.projection.forward(by_log_amplitude * scaled) + by_remainder * vector
                rows.append(members * at_members + self.forward(by_log_amplitude * parts[k]))
            rows.append(members * spectra.noise[k] * model.noise_factor * vector)
        return np.array(rows)


@dataclass(frozen=True, eq=False)
class LabelledPoint:
    """Parameters and labels, with the data solved there."""

    covariance: LabelledCovariance
    alpha: Array
    white_mean: Array
    log_density: float
    """The prior and the likelihood's data term, without the determinant."""
    gradient: Array


@dataclass(frozen=True, eq=False)
class LabelledAuxiliary:
    z: Array
    deviation: Array
    """A draw of Y minus its mean."""


class LabelledPosterior:
    """Its methods are those of `MarginalPosterior`."""

    def __init__(self, model: Components, own: Array, labels: Array, blocks: list[Blocks]) -> None:
        """The solver is tuned near `own`, and right for any. `blocks` are its preconditioner's."""
        self.model, self.labels, self._blocks = model, labels, blocks
        self.prior = model.prior.select(slice(model.own_size))
        whitener = LabelledCovariance(model, own, labels).whitener(blocks)
        self._solver = TrendFreeSolver(np.linalg.qr(model.problem.design)[0], whitener)

    def relabelled(self, own: Array, labels: Array) -> "LabelledPosterior":
        """With a new preconditioner: one that misplaces a few labels takes several times the iterations."""
        return LabelledPosterior(self.model, own, labels, self._blocks)

    def allows(self, theta: Array) -> bool:
        return self.prior.allows(theta)

    def at(self, theta: Array, nearby: LabelledPoint | None = None) -> LabelledPoint:
        covariance, start = LabelledCovariance(self.model, theta, self.labels), None if nearby is None else nearby.alpha
        alpha, quadratic, _ = self._solver.solve(covariance.product(), self.model.problem.values, start, TOLERANCE)
        (_, gradient, white), (prior, by_prior) = covariance.quadratic(alpha), self.prior.log_density(theta)
        return LabelledPoint(covariance, alpha, white, prior - quadratic / 2, gradient + by_prior)

    def draw_auxiliary(self, point: LabelledPoint, rng: np.random.Generator) -> LabelledAuxiliary:
        covariance, white = point.covariance, rng.standard_normal(self.model.waves.size)
        simulated = covariance.forward(white) + np.sqrt(covariance.nugget) * rng.standard_normal(len(point.alpha))
        z = self._solve(covariance, simulated)
        return LabelledAuxiliary(z, white - covariance.adjoint_parts(z).sum(axis=0))

    def log_density(self, point: LabelledPoint, auxiliary: LabelledAuxiliary) -> tuple[float, Array]:
        energy, gradient, _ = point.covariance.quadratic(auxiliary.z)
        return point.log_density - energy, point.gradient - gradient

    def draw(
        self, point: LabelledPoint, auxiliary: LabelledAuxiliary, rng: np.random.Generator
    ) -> tuple[Array, Array, ComponentDraw]:
        covariance = point.covariance
        at_sites = np.array([covariance.forward(white) for white in (point.white_mean, auxiliary.deviation)])
        trend, trend_deviation = draw_trend(self.model.problem, covariance.nugget, at_sites, rng)
        draw = ComponentDraw(covariance.own, point.white_mean, trend, auxiliary.deviation, trend_deviation)
        return covariance.own, trend + trend_deviation, draw

    def information(self, point: LabelledPoint) -> Array:
        """The average of the observed and expected information, ½ (∂ᵢS α)ᵀ S⁻¹ (∂ⱼS α), at one solve a parameter."""
        changes = point.covariance.derivatives(point.alpha)
        products = np.array([changes @ self._solve(point.covariance, change) for change in changes])
        return (products + products.T) / 4

    def covariance(self, own: Array, information: Array) -> Array:
        """Of the Gaussian round `own` that has this information and the prior's curvature."""
        return invert_curvature(information + np.diag(self.prior.curvature(own)))

    def _solve(self, covariance: LabelledCovariance, values: Array) -> Array:
        return self._solver.solve(covariance.product(), values, None, TOLERANCE)[0]
