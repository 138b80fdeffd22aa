"""The trend's coefficients given the field."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.problem import Problem


def draw_trend(problem: Problem, nugget: Array, fields: Array, rng: np.random.Generator) -> Array:
    """Weighted least squares. `fields` and the result each hold a mean and one draw's deviation from it."""
    weighted = problem.design / nugget[:, None]
    precision = problem.design.T @ weighted
    pulls = np.stack([problem.values - fields[0], -fields[1]]) @ weighted
    pulls[1] += np.linalg.cholesky(precision) @ rng.standard_normal(len(precision))
    return np.linalg.solve(precision, pulls.T).T
