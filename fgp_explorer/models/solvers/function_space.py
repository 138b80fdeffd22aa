"""Solves S α = v, with an unknown for each site: α and v are (n,). S is that of the paper's equation 2.

An iteration costs one Q and one Qᵀ. It suits rough fields, where too many waves stand out from the noise for a dense
block, and uneven noise. The solver is not in the paper.
"""

from collections.abc import Callable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.solvers.conjugate_gradients import TOLERANCE, conjugate_gradients
from fgp_explorer.models.solvers.interface import Solution
from fgp_explorer.models.solvers.site_product import site_product
from fgp_explorer.models.wave_model import Variances, WaveModel
from fgp_explorer.spectral.projection import GridProjection, Projection, project

MAP_ERROR = 2e-3  # the mean square error that a solve may leave in a map, as a share of a prediction's variance


class TrendFreeSolver:
    """Conjugate gradients among the vectors that are orthogonal to the trend, whose orthonormal `basis` is given."""

    def __init__(self, basis: Array, preconditioner: Callable[[Array], Array], map_variance: float = 0.0) -> None:
        """With `map_variance`, a typical prediction's, it solves only as closely as a map needs. That is far sooner."""
        self._basis, self._preconditioner = np.ascontiguousarray(basis.T), preconditioner
        self._map_variance = map_variance
        self._smoothed = np.array([preconditioner(row) for row in self._basis]).reshape(self._basis.shape)
        self._inverse = np.linalg.inv(self._smoothed @ basis)

    def solve(
        self, multiply: Callable[[Array], Array], values: Array, start: Array | None, tolerance: float = TOLERANCE
    ) -> tuple[Array, float, int]:
        """α, valuesᵀα and the number of iterations, for the covariance that `multiply` applies."""
        values = self._detrend(values)
        # The residual is the map's error at the sites, and the energy holds its error between them.
        limits = (
            (MAP_ERROR / 4 * len(values), MAP_ERROR * self._map_variance) if self._map_variance else (tolerance, np.inf)
        )
        alpha, residual, iterations = conjugate_gradients(
            lambda vector: self._detrend(multiply(vector)),
            self._precondition,
            values,
            start,
            limits[0],
            most_residual=limits[1],
        )
        # Adding the residual makes the error second order.
        return alpha, float(alpha @ (values + residual)), iterations

    def _detrend(self, vector: Array) -> Array:
        return vector - (self._basis @ vector) @ self._basis

    def _precondition(self, vector: Array) -> Array:
        return self._preconditioner(vector) - (self._inverse @ (self._smoothed @ vector)) @ self._smoothed


class FunctionSpaceSolver:
    def __init__(
        self,
        model: WaveModel,
        reference: Variances,
        preconditioner: Callable[[Array], Array],
        map_variance: float = 0.0,
    ) -> None:
        """`map_variance` is that of `TrendFreeSolver`."""
        self._values = model.problem.values
        tolerance = transform_tolerance(reference.wave_stack[0].sum(), reference.nugget.min())
        self._projection = project(model.waves, model.problem.sites, tolerance)
        self.dtype = transform_dtype(self._projection, model.problem.values, map_variance or reference.nugget.min())
        self._solver = TrendFreeSolver(model.trend_basis[0], preconditioner, map_variance)

    def solve(self, variances: Variances, coefficients: Array, residual: Array) -> Solution:
        return self._solve(variances, self._projection.forward(coefficients) + residual, None)

    def solve_data(self, variances: Variances, nearby: Solution | None = None) -> Solution:
        return self._solve(variances, self._values, None if nearby is None else nearby.detail)

    def at_sites(self, variances: Variances, solution: Solution) -> Array:
        return solution.detail

    def _solve(self, variances: Variances, values: Array, start: Array | None) -> Solution:
        projection, weights = self._projection, np.ones((1, len(values)))
        multiply = site_product(projection, weights, np.sqrt(variances.power)[None], variances.nugget, self.dtype)
        alpha, quadratic, iterations = self._solver.solve(multiply, values, start)
        squares = np.array([alpha @ alpha]) if len(variances.nugget) == 1 else alpha * alpha
        return Solution(projection.adjoint(alpha), squares, quadratic, iterations, alpha)


def transform_tolerance(variance: float, nugget: float) -> float:
    """The non-uniform FFT's relative error at which its error in the field is far below the noise."""
    return float(np.clip(1e-3 * np.sqrt(nugget / variance), 1e-12, 1e-5))


def transform_dtype(projection: Projection, values: Array, nugget: float) -> type:
    """Single precision where its rounding moves the log likelihood by well under 0.01, and cannot overflow."""
    safe = values @ values / nugget < 1e9 and 1e-12 < nugget < 1e12
    return np.float32 if safe and isinstance(projection, GridProjection) else np.float64
