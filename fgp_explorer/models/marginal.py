"""The posterior of θ with the waves integrated out (paper, equation 2), and with no determinant.

The paper makes the likelihood cheap by filling the lattice (equation 5; see `completion.py`). This uses the real data
y alone. Their likelihood is |S|^−½ exp(−yᵀS⁻¹y/2), in which the determinant is the costly part. An auxiliary vector
z ~ N(0, S⁻¹) has density |S|^½ exp(−zᵀSz/2), so in their joint density the determinants cancel (Ellam, Strathmann,
Girolami and Murray, 2017, arXiv:1709.03312):

    log p(θ, z | y) = log p(θ) − yᵀS⁻¹y/2 − zᵀSz/2 + a constant
    its derivative by θ_i = that of log p(θ) + αᵀ(∂_i S)α/2 − zᵀ(∂_i S)z/2,    with α = S⁻¹y

`at` solves for α, and `log_density` adds z's part. `draw_auxiliary` simulates y′ = Q c′ + e′ from the prior, and solves
z = S⁻¹y′. The same solve gives an exact draw of the waves, in place of the first line of equation 6:

    c = power × Qᵀα  +  (c′ − power × Qᵀz),    their mean, plus the error of kriging the simulated data

Throughout, S⁻¹ has the trend projected out, which integrates over β. It is applied by `solvers/`.
Shapes: θ and its gradient are (p,); y, α and z are (n,); c is (size,).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.solvers.choice import choose_solver
from fgp_explorer.models.solvers.interface import Solution, Solver
from fgp_explorer.models.wave_model import Variances, WaveDraw, WaveModel


@dataclass(frozen=True, eq=False)
class Point:
    """Parameters with the data solved there: the part of the log density that does not involve z."""

    variances: Variances
    solution: Solution
    log_density: float
    gradient: Array

    @property
    def theta(self) -> Array:
        return self.variances.theta


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """All that is needed of z."""

    wave_squares: Array
    site_squares: Array
    deviation: Array
    """A draw of the waves minus their mean, at the parameters where z was drawn."""


class MarginalPosterior:
    def __init__(self, model: WaveModel, reference: Array, solver: Solver | None = None) -> None:
        """The solver is tuned for parameters near `reference`, and is right for any."""
        self.model = model
        self.solver = solver or choose_solver(model, reference)

    def at(self, theta: Array, nearby: Point | None = None) -> Point:
        """Solve for the data at `theta`, starting from the solution at a `nearby` point."""
        variances = self.model.variances(theta, gradient=True)
        return self._point(variances, self.solver.solve_data(variances, None if nearby is None else nearby.solution))

    def save(self, point: Point) -> dict[str, Any]:
        """For a checkpoint. The solution is kept, because its last digits depend on where its solve started."""
        return {"theta": point.theta, "solution": point.solution}

    def restore(self, saved: dict[str, Any]) -> Point:
        return self._point(self.model.variances(saved["theta"], gradient=True), Solution(**saved["solution"]))

    def _point(self, variances: Variances, solution: Solution) -> Point:
        prior, prior_gradient = self.model.problem.prior.log_density(variances.theta)
        derivatives = variances.quadratic(solution.wave_squares, solution.site_squares)[1:]
        return Point(variances, solution, prior - solution.quadratic / 2, prior_gradient + derivatives / 2)

    def draw_auxiliary(self, point: Point, rng: np.random.Generator) -> Auxiliary:
        """An exact draw of z given θ, at the cost of one solve."""
        variances = point.variances
        waves = np.sqrt(variances.power) * rng.standard_normal(len(variances.power))
        noise = np.sqrt(variances.nugget) * rng.standard_normal(len(self.model.problem.values))
        solution = self.solver.solve(variances, waves, noise)
        return Auxiliary(solution.wave_squares, solution.site_squares, waves - variances.power * solution.waves)

    def log_density(self, point: Point, auxiliary: Auxiliary) -> tuple[float, Array]:
        """Of the parameters given z, with its gradient. Over draws of z, the gradient averages to the marginal's."""
        stack = point.variances.quadratic(auxiliary.wave_squares, auxiliary.site_squares)
        return point.log_density - stack[0] / 2, point.gradient - stack[1:] / 2

    def draw(self, point: Point, auxiliary: Auxiliary, rng: np.random.Generator) -> tuple[Array, Array, WaveDraw]:
        """What is reported of a step: the parameters, the trend and the waves."""
        waves = self.draw_waves(point, auxiliary, rng)
        return point.theta, waves.trend, waves

    def allows(self, theta: Array) -> bool:
        return self.model.problem.prior.allows(theta)

    def draw_waves(self, point: Point, auxiliary: Auxiliary, rng: np.random.Generator) -> WaveDraw:
        """An exact draw of the waves and the trend. `auxiliary` must have been drawn at this `point`."""
        mean = point.variances.power * point.solution.waves
        return self.model.with_trend(point.variances, mean, auxiliary.deviation, rng)

    def information(self, point: Point) -> Array:
        """The average of the observed and expected information, ½ (∂ᵢS α)ᵀ S⁻¹ (∂ⱼS α), at one solve a parameter."""
        variances, projection = point.variances, self.model.projection
        alpha = self.solver.at_sites(variances, point.solution)
        changes = [
            (np.repeat(power, 2) * point.solution.waves, remainder * alpha)
            for power, remainder in zip(variances.wave_stack[1:], variances.remainder_stack[1:], strict=True)
        ]
        changes += [(np.zeros(len(variances.power)), derivative * alpha) for derivative in variances.noise_stack[1:]]
        values = np.array([projection.forward(waves) + residual for waves, residual in changes])
        rows = [values @ self.solver.at_sites(variances, self.solver.solve(variances, *change)) for change in changes]
        return (np.array(rows) + np.array(rows).T) / 4
