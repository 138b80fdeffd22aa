"""Solves A u = b among the waves, with A = I + √power QᵀQ √power / nugget and the trend projected out.

An iteration costs two FFTs of the kept frequencies' box, however many sites there are. It suits smooth fields,
where a dense block can precondition all the waves that stand out from the noise. The noise must be uniform.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.solvers.conjugate_gradients import conjugate_gradients
from fgp_explorer.models.solvers.interface import Solution
from fgp_explorer.models.wave_model import Variances, WaveModel
from fgp_explorer.spectral.projection import project

STRONG = 1.0  # a signal-to-noise ratio
MOST_STRONG_WAVES = 1200


@dataclass(frozen=True, eq=False)
class _Values:
    """Q coefficients + residual. The large part is kept among the waves, so that no digits cancel."""

    coefficients: Array
    residual: Array
    pull: Array
    energy: float


def signal_to_noise(model: WaveModel, variances: Variances, density: float) -> Array:
    """For each wave, where the sites are `density` times as dense as their average over the torus."""
    seen = density * len(model.problem.sites) * np.mean(1 / variances.nugget) / model.waves.multiplicity
    return variances.wave_stack[0] * seen


class WaveSolver:
    def __init__(self, model: WaveModel, reference: Variances, density: float) -> None:
        self._model = model
        self._rough_projection = project(model.waves, model.problem.sites, 1e-6)
        ratios = signal_to_noise(model, reference, density)
        strong = np.sort(np.argsort(-ratios, kind="stable")[: np.clip((ratios > STRONG).sum(), 1, MOST_STRONG_WAVES)])
        self._strong = np.column_stack([2 * strong, 2 * strong + 1]).ravel()
        self._diagonal = 1 / (1 + np.repeat(ratios, 2))
        self._reference = reference
        self._block = self._invert_block(strong, single=ratios.max() < 1e5)
        zeros, values = np.zeros(model.waves.size), model.problem.values
        self._data = self._prepare(zeros, values, exactly=True)
        fitted = reference.power * self.solve_data(reference).waves
        self._data = self._prepare(fitted, values - model.projection.forward(fitted), exactly=True)

    def solve(self, variances: Variances, coefficients: Array, residual: Array) -> Solution:
        return self._solve(variances, self._prepare(coefficients, residual))

    def solve_data(self, variances: Variances, nearby: Solution | None = None) -> Solution:
        # The data's own start, their fit at the reference, is as near as the last draw's would be.
        return self._solve(variances, self._data)

    def at_sites(self, variances: Variances, solution: Solution) -> Array:
        values, change = solution.detail or (self._data, variances.power * solution.waves - self._data.coefficients)
        return self._model.detrend(values.residual - self._model.projection.forward(change)) / variances.nugget

    def _prepare(self, coefficients: Array, residual: Array, exactly: bool = False) -> _Values:
        residual = self._model.detrend(residual)
        projection = self._model.projection if exactly else self._rough_projection
        return _Values(coefficients, residual, projection.adjoint(residual), float(residual @ residual))

    def _solve(self, variances: Variances, values: _Values) -> Solution:
        gram, trend, strong = self._model.gram, self._model.trend_waves, self._strong
        amplitude, nugget = np.sqrt(variances.power), variances.nugget[0]
        weighted = amplitude / nugget

        def apply(vector: Array) -> Array:
            scaled = amplitude * vector
            return vector + weighted * (gram(scaled) - (trend @ scaled) @ trend)

        # Strong waves are pinned by the data whatever their prior, so the block is reused in the field's own units.
        rescale = np.sqrt(self._reference.power[strong] / variances.power[strong])
        multiply = linalg.blas.get_blas_funcs("symv", (self._block,))

        def precondition(vector: Array) -> Array:
            result = self._diagonal * vector
            result[strong] = rescale * multiply(1.0, self._block, rescale * vector[strong], lower=True)
            return result

        offset, pull = values.coefficients / amplitude, weighted * values.pull
        target = pull - offset
        change, residual, iterations = conjugate_gradients(apply, precondition, target)
        misfit = values.energy / nugget - change @ (2 * pull - target + residual + change)
        white = offset + change
        detail = None if values is self._data else (values, amplitude * change)
        return Solution(white / amplitude, np.array([misfit / nugget]), misfit + white @ white, iterations, detail)

    def _invert_block(self, strong: Array, single: bool) -> Array:
        trend, reference = self._model.trend_waves[:, self._strong], self._reference
        scale = np.sqrt(reference.power[self._strong] / reference.nugget)
        block = self._model.gram.matrix(strong) - trend.T @ trend
        block *= scale
        block *= scale[:, None]
        block[np.diag_indices(len(block))] += 1 + 1e-13 * block.max()
        lower = linalg.cholesky(block.T, lower=True, overwrite_a=True, check_finite=False)
        inverse = linalg.lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
        return np.asfortranarray(inverse, np.float32 if single else float)
