"""The exact likelihood of the paper's equation 2, by a Cholesky factor: for few waves or few sites.

    log p(y | θ) = −½ log |S| − ½ yᵀS⁻¹y,    S = Q diag(power) Qᵀ + diag(nugget),    with the trend integrated out

`FewSites` factors S, (n, n). `FewWaves` factors a matrix among the coefficients, (size, size), by the Woodbury identity
of section 2.2, but without assuming a full lattice. Either factor also gives exact draws of the waves.
"""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import DenseGP, Factored, FittedTrend
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.wave_model import WaveDraw, WaveModel

MOST_OPERATIONS = 1.5e8  # in one factor: beyond it, iterative solves are the quicker
HMC_ADVANTAGE = 5  # on a narrow posterior HMC needs so few solves that it wins this much sooner
FEW_EVALUATIONS_ADVANTAGE = 16  # a surrogate needs so few factors that each may cost this much more


class Conditioned(Protocol):
    """A model at fixed parameters."""

    @property
    def log_likelihood(self) -> float: ...

    def fitted_trend(self) -> FittedTrend:
        """All that a surrogate keeps of it: a factor among the waves would be too large."""

    def draw(self, rng: np.random.Generator) -> tuple[Array, WaveDraw | None]:
        """The trend's coefficients, and the waves if there are any."""


class Collapsed(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def sites(self) -> int:
        """The number whose values count."""

    def condition(self, theta: Array) -> Conditioned: ...


def collapse(model: WaveModel) -> Collapsed:
    """The cheaper of the two forms."""
    by_waves, by_sites = _operations(model.problem, model.waves.size)
    return FewWaves(model) if by_waves < by_sites else FewSites(model)


def can_collapse(problem: Problem, size: int, broad: bool, few_evaluations: bool) -> bool:
    """Whether a factor for `size` coefficients is quicker than iterating. HMC suffers on a `broad` posterior."""
    most = MOST_OPERATIONS * (FEW_EVALUATIONS_ADVANTAGE if few_evaluations else 1 if broad else 1 / HMC_ADVANTAGE)
    return min(_operations(problem, size)) <= most


def _operations(problem: Problem, size: int) -> tuple[float, float]:
    sites = len(problem.sites)
    return size**3 / 3 + (0 if problem.noise.uniform else sites * size**2), sites**3 / 3 + size * sites**2


class NoWaves:
    """The dense GP in the same role."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sites = problem, len(problem.values)
        self._dense = DenseGP(problem)

    def condition(self, theta: Array) -> Conditioned:
        return self._dense.factor(theta).fitted_trend()


class FewSites:
    """Factors S itself."""

    def __init__(self, model: WaveModel) -> None:
        self.model, self.problem, self.sites = model, model.problem, len(model.problem.values)
        self.basis = model.waves.basis(model.waves.lattice.place(model.problem.sites))

    def condition(self, theta: Array) -> Conditioned:
        return _SitesConditioned(self, theta)


class _SitesConditioned:
    def __init__(self, form: FewSites, theta: Array) -> None:
        self._form, self._variances = form, form.model.variances(theta)
        matrix = linalg.blas.dsyrk(1.0, (form.basis * np.sqrt(self._variances.power)).T, trans=True, lower=True)
        matrix[np.diag_indices(len(matrix))] += self._variances.nugget
        self._factored = Factored.of(matrix, form.problem.values, form.problem.design)
        self.log_likelihood = self._factored.log_likelihood

    def fitted_trend(self) -> FittedTrend:
        return self._factored.fitted_trend()

    def draw(self, rng: np.random.Generator) -> tuple[Array, WaveDraw]:
        basis, variances = self._form.basis, self._variances
        prior = np.sqrt(variances.power) * rng.standard_normal(basis.shape[1])
        simulated = basis @ prior + np.sqrt(variances.nugget) * rng.standard_normal(len(basis))
        mean, explained = (variances.power * (self._factored.weights(v)[1] @ basis) for v in (None, simulated))
        draw = self._form.model.with_trend(variances, mean, prior - explained, rng)
        return draw.trend, draw


class FewWaves:
    """Factors A = I + √power Qᵀ W Q √power, where W is the noise's precision with the trend projected out."""

    def __init__(self, model: WaveModel) -> None:
        self.model, self.problem, self.sites = model, model.problem, len(model.problem.values)
        self._basis: Array | None = None
        if model.problem.noise.uniform:
            values = model.detrend(model.problem.values)
            gram = model.gram.matrix(np.arange(len(model.waves))) - model.trend_waves.T @ model.trend_waves
            along = np.column_stack([model.trend_waves, model.problem.values @ model.trend_basis[0]])
            self._uniform = gram, model.projection.adjoint(values), values @ values, along
        else:
            self._basis = model.waves.basis(model.waves.lattice.place(model.problem.sites))

    def condition(self, theta: Array) -> Conditioned:
        return _WavesConditioned(self, theta)

    def sums(self, nugget: Array) -> tuple[Array, Array, float, float, tuple[Array, Array]]:
        """QᵀWQ, QᵀWy and yᵀWy; ½ log |S| if there were no waves; and R and Bᵀ[Q y], for X = BR, all over √nugget."""
        values, design, scale = self.problem.values, self.problem.design, 1 / np.sqrt(nugget)[:, None]
        if self._basis is None:
            gram, rhs, energy, along = self._uniform
            volume = (len(values) - design.shape[1]) * np.log(nugget[0]) / 2
            trend = self.model.trend_basis[1] * scale, along * scale
            return gram / nugget, rhs / nugget, energy / nugget[0], volume, trend
        basis, root = np.linalg.qr(design * scale)
        white = np.column_stack([self._basis, values]) * scale
        white -= basis @ (along := basis.T @ white)
        products = white.T @ white
        volume = np.log(nugget).sum() / 2 + np.log(np.abs(np.diag(root))).sum()
        return products[:-1, :-1], products[-1, :-1], products[-1, -1], volume, (root, along)


class _WavesConditioned:
    def __init__(self, form: FewWaves, theta: Array) -> None:
        self._model, self._variances = form.model, form.model.variances(theta)
        self._amplitude = np.sqrt(self._variances.power)
        matrix, rhs, energy, volume, self._trend = form.sums(self._variances.nugget)
        matrix *= self._amplitude
        matrix *= self._amplitude[:, None]
        matrix[np.diag_indices(len(matrix))] += 1
        self._lower = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        self._white = linalg.blas.dtrsv(self._lower, self._amplitude * rhs, lower=True)
        self._misfit = float(energy - self._white @ self._white)
        self.log_likelihood = float(-volume - np.log(np.diag(self._lower)).sum() - self._misfit / 2)

    def fitted_trend(self) -> FittedTrend:
        """Given the waves c, Rβ is Bᵀ(y − Qc) with unit variance. Their own spread adds to that."""
        root, along = self._trend
        shared = linalg.solve_triangular(
            self._lower, (along[:, :-1] * self._amplitude).T, lower=True, check_finite=False
        )
        mean, spread = along[:, -1] - self._white @ shared, np.linalg.cholesky(np.eye(len(root)) + shared.T @ shared)
        return FittedTrend(
            self.log_likelihood, self._misfit, np.linalg.solve(root, mean), np.linalg.solve(root, spread)
        )

    def draw(self, rng: np.random.Generator) -> tuple[Array, WaveDraw]:
        deviation = self._coloured(rng.standard_normal(len(self._white)))
        draw = self._model.with_trend(self._variances, self._mean, deviation, rng)
        return draw.trend, draw

    @cached_property
    def _mean(self) -> Array:
        return self._coloured(self._white)

    def _coloured(self, white: Array) -> Array:
        return self._amplitude * linalg.blas.dtrsv(self._lower, white, lower=True, trans=True)
