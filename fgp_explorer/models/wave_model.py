"""The stationary Functional GP (paper, equations 2 and 4), with the trend of its section 4.2.

    values = Xβ + Q c + e,    c ~ N(0, diag(power)),    e ~ N(0, diag(nugget))
    so  values ~ N(Xβ, S),    S = Q diag(power) Qᵀ + diag(nugget)

c is the paper's √G Y, and Q diag(power) Qᵀ is its Q G Q*. The nugget is the noise, the paper's σ² + ν², plus the
remainder: the variance of every frequency that is not kept. So dropped frequencies still count in the likelihood, and
the field's variance does not depend on the truncation. β has a flat prior.

`variances` gives S for any θ, without writing it out. Once a sampler has drawn c, `with_trend` draws β given it, and
`render` turns both into maps (equation 7).

Shapes: θ is (p,), values are (n,), X is (n, terms), and c and power are (size,). The nugget is (n,), or (1,) if it is
the same everywhere. A stack has a value in row 0 and its derivatives after it, as in `spectrum.py`.
Here θ ends with the noise's parameters, which the spectrum's lacks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.trend import draw_trend
from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.grid_transform import GridTransform, prediction_shape
from fgp_explorer.spectral.projection import Projection, project
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves


@dataclass(frozen=True, eq=False)
class Variances:
    """S at one `theta`. The stacks hold a value and then, if they were asked for, its derivatives."""

    theta: Array
    wave_stack: Array
    remainder_stack: Array
    noise_stack: Array

    @cached_property
    def power(self) -> Array:
        """The prior variance of each coefficient."""
        return np.repeat(self.wave_stack[0], 2)

    @cached_property
    def nugget(self) -> Array:
        """One entry for each site, or one for all."""
        return self.noise_stack[0] + self.remainder_stack[0]

    def quadratic(self, wave_squares: Array, site_squares: Array) -> Array:
        """zᵀSz and its derivatives, given |Qᵀz|² for each wave and z² for each site (summed, for uniform noise)."""
        by_field = self.wave_stack @ wave_squares + self.remainder_stack * site_squares.sum()
        by_noise = self.noise_stack @ site_squares
        return np.concatenate([[by_field[0] + by_noise[0]], by_field[1:], by_noise[1:]])


@dataclass(frozen=True, eq=False)
class WaveDraw:
    """The waves given the parameters: their exact mean, and one draw's deviation from it. Likewise the trend."""

    mean: Array
    deviation: Array
    trend_mean: Array
    trend_deviation: Array
    theta: Array
    remainder: float

    @property
    def trend(self) -> Array:
        return self.trend_mean + self.trend_deviation


class WaveModel:
    """A problem on a fixed set of waves. It holds only what does not depend on θ."""

    def __init__(self, problem: Problem, waves: Waves) -> None:
        self.problem = problem.on(waves.lattice)
        self.waves = waves
        self.spectrum = Spectrum(problem.covariance, waves)

    def variances(self, theta: Array, gradient: bool = False) -> Variances:
        power, remainder = self.spectrum.split(theta, gradient)
        return Variances(theta, power, remainder, self.problem.noise_variances(theta))

    @cached_property
    def projection(self) -> Projection:
        return project(self.waves, self.problem.sites, 1e-12)

    @cached_property
    def gram(self) -> Gram:
        return Gram(self.waves, self.problem.sites)

    @cached_property
    def trend_basis(self) -> tuple[Array, Array]:
        """X = basis × root, with orthonormal columns in the basis."""
        basis, root = np.linalg.qr(self.problem.design)
        return basis, root

    @cached_property
    def trend_waves(self) -> Array:
        """Qᵀ applied to each column of the trend's basis, (terms, size)."""
        columns = self.trend_basis[0].T
        return np.array([self.projection.adjoint(column.copy()) for column in columns]).reshape(-1, self.waves.size)

    def detrend(self, values: Array) -> Array:
        """The values less their least-squares trend."""
        basis = self.trend_basis[0]
        return values - basis @ (values @ basis)

    def with_trend(self, variances: Variances, mean: Array, deviation: Array, rng: np.random.Generator) -> WaveDraw:
        """Complete a draw of the waves with the trend's draw given them."""
        problem, root = self.problem, self.trend_basis[1]
        if problem.noise.uniform:
            rhs = np.stack([self._along_trend - self.trend_waves @ mean, -self.trend_waves @ deviation])
            rhs[1] += np.sqrt(variances.nugget) * rng.standard_normal(len(root))
            trend_mean, trend_deviation = np.linalg.solve(root, rhs.T).T
        else:
            fields = self.projection.forward(np.stack([mean, deviation]))
            trend_mean, trend_deviation = draw_trend(problem, variances.nugget, fields, rng)
        return WaveDraw(
            mean, deviation, trend_mean, trend_deviation, variances.theta, float(variances.remainder_stack[0])
        )

    @cached_property
    def prediction_grid(self) -> GridTransform:
        """The grid on which fields are summarised: fine enough for a spline to pass between its cells."""
        return GridTransform(self.waves, prediction_shape(self.waves))

    def render(self, draw: WaveDraw) -> FieldSample:
        """The field Q c on the prediction grid, for the mean and for the deviation."""
        mean, deviation = self.prediction_grid.forward(draw.mean), self.prediction_grid.forward(draw.deviation)
        size = self.problem.covariance.size
        noise = np.exp(draw.theta[size])
        maps: dict[str, Array | float]
        maps = {"unresolved": draw.remainder, "noise": noise, "far_noise": noise, "theta": draw.theta[:size]}
        maps["far_variance"] = self.problem.covariance.variance(draw.theta)
        return FieldSample(mean, draw.trend_mean, deviation, draw.trend_deviation, maps)

    @cached_property
    def _along_trend(self) -> Array:
        """The values' coordinates in the trend's basis."""
        return self.problem.values @ self.trend_basis[0]
