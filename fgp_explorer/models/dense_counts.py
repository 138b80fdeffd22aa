"""The likelihood of θ, (p,), for counts at few sites: `counts.py`'s stand-ins, found afresh for each θ.

With P the inverse of the stand-ins' covariance matrix, the trend integrated out, and ỹ their values, the others say

    s² = 1 / P_ii − error²,    m = ỹ_i − (P ỹ)_i / P_ii

    log p(counts | θ) = log p(stand-ins | θ) + Σ log Z_i − log N(ỹ_i; m_i, s_i² + error_i²)

(Rasmussen and Williams, 2006, section 3.6). The sum is level in the stand-ins once they settle, so few sweeps do.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import DenseGP, Factored, FittedTrend
from fgp_explorer.models.problem import Problem

MOST_SWEEPS = 30
SETTLED = 0.01  # in log likelihood: about what further sweeps could change
VAGUEST = 1e3  # s², for a site of which the others say nothing, such as the only one in its category


class DenseCounts:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.sites = problem, len(problem.values)
        self._dense = DenseGP(problem)

    def condition(self, theta: Array) -> FittedTrend:
        _, factored, correction = self._propagate(theta)
        return replace(factored.fitted_trend(), log_likelihood=factored.log_likelihood + correction)

    def at(self, theta: Array) -> DenseGP:
        """With the stand-ins that suit this θ."""
        values, known = self._propagate(theta)[0]
        return self._dense.of(replace(self.problem, values=values, noise=replace(self.problem.noise, known=known)))

    def _propagate(self, theta: Array) -> tuple[Array, Factored, float]:
        problem, field = self.problem, self._dense.field_matrix(theta)
        counts, noise = problem.noise.counts, math.exp(theta[problem.covariance.size])
        assert counts is not None and problem.noise.known is not None
        stand_ins = np.stack([problem.values, problem.noise.known])
        for sweeps_left in reversed(range(MOST_SWEEPS)):
            (values, errors), matrix = stand_ins, field.copy(order="F")
            matrix[np.diag_indices(self.sites)] += errors
            factored = Factored.of(matrix, values, problem.design)
            inverse = linalg.lapack.dtrtri(factored.lower, lower=True)[0]
            by_trend = np.linalg.solve(factored.trend_root.T, factored.design.T @ inverse)
            precision = np.einsum("ij,ij->j", inverse, inverse) - (by_trend**2).sum(axis=0)
            variance = np.maximum(1 / np.maximum(precision, 1 / (errors + VAGUEST)) - errors, 1e-10 * errors)
            whole = variance + errors
            mean = values - factored.residual @ inverse * whole
            tilted = counts.tilted(mean, variance, noise)
            held = variance * errors / whole
            misses = (tilted[1] - mean - (values - mean) * variance / whole) ** 2 / held + np.log(tilted[2] / held) ** 2
            if misses.sum() / 2 < SETTLED or not sweeps_left:
                break
            stand_ins = counts.improved(stand_ins, mean, variance, tilted)
        return stand_ins, factored, float((tilted[0] + ((values - mean) ** 2 / whole + np.log(whole)) / 2).sum())
