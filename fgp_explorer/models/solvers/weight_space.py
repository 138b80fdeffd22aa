"""Solves with an unknown for each coefficient, by the Woodbury identity of the paper's section 2.2.

    A u = √power Qᵀv / nugget,    A = I + √power QᵀQ √power / nugget,    and then  Qᵀα = u / √power

u is (size,) and v is (n,), with the trend projected out. The paper has QᵀQ = I; here it comes from `gram.py`. So an
iteration costs two FFTs of the kept frequencies' box, however many sites there are. It suits smooth fields, for which
`wave_preconditioners` are good. The noise must be uniform.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.solvers.conjugate_gradients import conjugate_gradients
from fgp_explorer.models.solvers.interface import Solution
from fgp_explorer.models.solvers.wave_preconditioners import DenseBlock, Kronecker
from fgp_explorer.models.wave_model import Variances, WaveModel
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.projection import project

MOST_SEPARABLE_ITERATIONS = 40  # if a trial takes more, the sites do not fill their box evenly enough
FAINT = 1e-4  # a signal-to-noise ratio, below which dividing by the amplitude magnifies the solve's error
SINGLE_FROM_CELLS, SINGLE_UP_TO_RATIO = 50_000, 1e6  # single precision pays on large FFTs, and holds seven digits


@dataclass(frozen=True, eq=False)
class _Values:
    """Q coefficients + residual. The large part is kept among the waves, so that no digits cancel."""

    coefficients: Array
    residual: Array
    rhs: Array
    """Qᵀ residual."""
    energy: float
    """The residual's sum of squares."""


def signal_to_noise(model: WaveModel, variances: Variances, density: float) -> Array:
    """For each wave, where the sites are `density` times as dense as their average over the torus."""
    seen = density * len(model.problem.sites) * np.mean(1 / variances.nugget) / model.waves.multiplicity
    return variances.wave_stack[0] * seen


class WeightSpaceSolver:
    def __init__(self, model: WaveModel, reference: Variances, density: float, separable: bool = False) -> None:
        """With `separable`, the Kronecker preconditioner is tried. LinAlgError says that it converges too slowly."""
        self._model, self._reference = model, reference
        self._rough_projection = project(model.waves, model.problem.sites, 1e-6)
        report_progress()
        ratios = signal_to_noise(model, reference, density)
        self._ratios = np.repeat(ratios, 2)
        single = model.gram.counts.size > SINGLE_FROM_CELLS and ratios.max() < SINGLE_UP_TO_RATIO
        self.dtype: type = np.float32 if single else np.float64
        report_progress()
        self._preconditioner = self._kronecker() if separable else DenseBlock(model, reference, ratios)
        # Twice, since in single precision the first fit is right only to that precision of the data.
        fitted, values = np.zeros(model.waves.size), model.problem.values
        self._data = self._prepare(fitted, values, exactly=True)
        for _ in range(1 + (self.dtype == np.float32)):
            fitted = reference.power * self.solve_data(reference).waves
            self._data = self._prepare(fitted, values - model.projection.forward(fitted), exactly=True)

    def solve(self, variances: Variances, coefficients: Array, residual: Array) -> Solution:
        return self._solve(variances, self._prepare(coefficients, residual))

    def solve_data(self, variances: Variances, nearby: Solution | None = None) -> Solution:
        # The data's own start, their fit at the reference, is as near as the last draw's would be.
        data = self._data
        # A wave whose power has since collapsed would start so far out that every digit cancels. It starts from zero.
        outlying = data.coefficients * (data.coefficients**2 > 1e6 * variances.power)
        if outlying.any():
            residual = data.residual + self._model.projection.forward(outlying)
            data = self._prepare(data.coefficients - outlying, residual, exactly=True)
        return self._solve(variances, data)

    def at_sites(self, variances: Variances, solution: Solution) -> Array:
        values, change = solution.detail or (self._data, variances.power * solution.waves - self._data.coefficients)
        return self._model.detrend(values.residual - self._model.projection.forward(change)) / variances.nugget

    def _prepare(self, coefficients: Array, residual: Array, exactly: bool = False) -> _Values:
        residual = self._model.detrend(residual)
        projection = self._model.projection if exactly else self._rough_projection
        return _Values(coefficients, residual, projection.adjoint(residual), float(residual @ residual))

    def _solve(self, variances: Variances, values: _Values) -> Solution:
        amplitude, nugget, reference = np.sqrt(variances.power), variances.nugget[0], self._reference
        # Strong waves are pinned by the data whatever their prior, so they are preconditioned in the field's units.
        rescale = np.sqrt((1 + self._ratios) / (1 + self._ratios * variances.power / reference.power))
        offset, rhs = values.coefficients / amplitude, amplitude * values.rhs / nugget
        target = rhs - offset
        change, residual, iterations = conjugate_gradients(
            self._system(variances), lambda vector: rescale * self._preconditioner(rescale * vector), target
        )
        misfit = values.energy / nugget - change @ (2 * rhs - target + residual + change)
        white = offset + change
        detail = None if values is self._data else (values, amplitude * change)
        # Dividing by a faint wave's amplitude would blow up the solve's error, so its Qᵀα comes from the misfit.
        waves, faint = white / amplitude, self._ratios * variances.power < FAINT * reference.power
        if faint.any():
            moved, trend = amplitude * change, self._model.trend_waves
            fitted = self._model.gram(moved.astype(self.dtype, copy=False)) - (trend @ moved) @ trend
            waves = np.where(faint, (values.rhs - fitted) / nugget, waves)
        return Solution(waves, np.array([misfit / nugget]), misfit + white @ white, iterations, detail)

    def _system(self, variances: Variances, with_trend: bool = True) -> Callable[[Array], Array]:
        gram, trend = self._model.gram, self._model.trend_waves[: None if with_trend else 0]
        amplitude = np.sqrt(variances.power / variances.nugget)

        def apply(vector: Array) -> Array:
            scaled = amplitude * vector
            return vector + amplitude * (gram(scaled.astype(self.dtype, copy=False)) - (trend @ scaled) @ trend)

        return apply

    def _kronecker(self) -> Kronecker:
        reference, kronecker = self._reference, Kronecker(self._model, self._reference)
        plain = self._system(reference, with_trend=False)
        trial = np.random.default_rng(0).standard_normal(len(reference.power))
        conjugate_gradients(plain, kronecker, trial, most_iterations=MOST_SEPARABLE_ITERATIONS)
        trend_rows = self._model.trend_waves * np.sqrt(reference.power / reference.nugget)
        if len(trend_rows):
            directions = np.array([conjugate_gradients(plain, kronecker, rhs, None, 1e-10)[0] for rhs in trend_rows])
            kronecker.correct_along(directions, np.array([*map(self._system(reference), directions)]))
        return kronecker
