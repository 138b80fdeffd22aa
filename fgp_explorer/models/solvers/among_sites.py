"""Solves S α = v among the sites. An iteration costs one projection out and one back.

It suits rough fields, where too many waves stand out from the noise for a dense block, and uneven noise.
"""

from collections.abc import Callable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.solvers.conjugate_gradients import conjugate_gradients
from fgp_explorer.models.solvers.interface import Solution
from fgp_explorer.models.wave_model import Variances, WaveModel
from fgp_explorer.spectral.projection import project


class SiteSolver:
    def __init__(self, model: WaveModel, reference: Variances, preconditioner: Callable[[Array], Array]) -> None:
        self._model = model
        contrast = reference.wave_stack[0].sum() / reference.nugget.min()
        self._projection = project(model.waves, model.problem.sites, max(1e-12, 1e-4 / max(contrast, 10)))
        self._preconditioner = preconditioner
        basis = model.trend_basis[0]
        self._smoothed_trend = np.array([preconditioner(c.copy()) for c in basis.T]).reshape(-1, len(basis))
        self._trend_inverse = np.linalg.inv(self._smoothed_trend @ basis)

    def solve(self, variances: Variances, coefficients: Array, residual: Array) -> Solution:
        return self._solve(variances, self._projection.forward(coefficients) + residual, None)

    def solve_data(self, variances: Variances, nearby: Solution | None = None) -> Solution:
        return self._solve(variances, self._model.problem.values, None if nearby is None else nearby.detail)

    def at_sites(self, variances: Variances, solution: Solution) -> Array:
        return solution.detail

    def _solve(self, variances: Variances, values: Array, start: Array | None) -> Solution:
        projection, detrend = self._projection, self._model.detrend

        def apply(vector: Array) -> Array:
            return detrend(projection.forward(variances.power * projection.adjoint(vector)) + variances.nugget * vector)

        values = detrend(values)
        alpha, residual, iterations = conjugate_gradients(apply, self._precondition, values, start)
        squares = np.array([alpha @ alpha]) if len(variances.nugget) == 1 else alpha * alpha
        return Solution(projection.adjoint(alpha), squares, alpha @ (values + residual), iterations, alpha)

    def _precondition(self, vector: Array) -> Array:
        """The result is orthogonal to the trend, so every iterate is."""
        along = self._trend_inverse @ (self._smoothed_trend @ vector)
        return self._preconditioner(vector) - along @ self._smoothed_trend
