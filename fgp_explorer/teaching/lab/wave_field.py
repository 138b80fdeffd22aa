"""The mean of the waves given the data, at fixed parameters: exactly, or roughly from an earlier answer.

    (I + √power Qᵀ W Q √power) u = √power Qᵀ W y,    c = √power u,    W = diag(1 / nugget)

This is the paper's section 2.4 with no trend. `exact_field` hands it to the engine's own solvers, which take a while to
prepare. `rough_field` prepares nothing: it takes a few steps of conjugate gradients, each of which fits the data
better. Coefficients are (size,), and sites (n, d).
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import can_collapse, collapse
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.solvers.choice import choose_solver, crowding
from fgp_explorer.models.solvers.weight_space import signal_to_noise
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.spectral.projection import project
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.threads import steady_numerics

# The solvers stop at a fixed error, which suits a likelihood but would show in the difference of two maps.
MAGNIFIED = 100.0
ROUGH_WORK, ROUGH_STEPS = 80_000, (2, 50)  # steps × (sites + waves), and the fewest and most steps
ROUGH_TOLERANCE = 1e-4  # of the non-uniform FFT


@dataclass(frozen=True, eq=False)
class WaveField:
    waves: Waves
    coefficients: Array
    gains: Array
    """For each wave, about the share of its part in the data that the mean keeps."""
    remainder: float
    """The variance that no wave carries."""

    def at(self, sites: Array) -> Array:
        """Along an axis on which the data form a grid, at the nearest cell."""
        return project(self.waves, sites, 1e-7).forward(self.coefficients)

    def carried_to(self, waves: Waves, gains: Array) -> Array:
        """Its coefficients on other waves of the lattice. Those that have since lost power shrink with it."""
        keys = (np.ravel_multi_index(tuple(own.numbers), waves.lattice.shape, "wrap") for own in (self.waves, waves))
        _, old, new = np.intersect1d(next(keys), next(keys), assume_unique=True, return_indices=True)
        carried = np.zeros(len(waves), complex)
        carried[new] = self.coefficients.view(complex)[old] * np.minimum(gains[new] / self.gains[old], 1)
        return carried.view(float)


@steady_numerics()
def exact_field(problem: Problem, theta: Array, waves: Waves) -> WaveField:
    model = WaveModel(problem, waves)
    variances = model.variances(theta)
    if can_collapse(problem, waves.size, True, False):
        draw = collapse(model).condition(theta).draw(np.random.default_rng(0))[1]
        assert draw is not None
        mean = draw.mean
    else:
        solution = choose_solver(model, theta).solve(variances, np.zeros(waves.size), MAGNIFIED * problem.values)
        mean = variances.power * solution.waves / MAGNIFIED
    ratios = signal_to_noise(model, variances, crowding(waves, problem.sites))
    return WaveField(waves, mean, _gains(ratios), float(variances.remainder_stack[0]))


def rough_field(problem: Problem, theta: Array, waves: Waves, earlier: list[WaveField]) -> WaveField:
    """It starts from whichever `earlier` field is the likeliest here."""
    model = WaveModel(problem, waves)
    variances, projection = model.variances(theta), project(waves, problem.sites, ROUGH_TOLERANCE)
    amplitude, nugget = np.sqrt(variances.power).clip(1e-150), variances.nugget
    ratios = signal_to_noise(model, variances, crowding(waves, problem.sites))
    starts = [field.carried_to(waves, _gains(ratios)) / amplitude for field in earlier] or [np.zeros(waves.size)]
    tried = [(start, problem.values - projection.forward(amplitude * start)) for start in starts]
    start, misfit = min(tried, key=lambda pair: pair[0] @ pair[0] + pair[1] @ (pair[1] / nugget))

    def apply(white: Array) -> Array:
        return white + amplitude * projection.adjoint(projection.forward(amplitude * white) / nugget)

    diagonal, operator = np.repeat(1 + ratios, 2), scipy.sparse.linalg.LinearOperator
    system, scaling = (operator((waves.size,) * 2, own, dtype=float) for own in (apply, lambda u: u / diagonal))
    steps = int(np.clip(math.ceil(ROUGH_WORK / (len(problem.values) + len(waves))), *ROUGH_STEPS))
    target = amplitude * projection.adjoint(misfit / nugget) - start
    change = scipy.sparse.linalg.cg(system, target, M=scaling, maxiter=steps)[0]
    return WaveField(waves, amplitude * (start + change), _gains(ratios), float(variances.remainder_stack[0]))


def _gains(ratios: Array) -> Array:
    return (ratios / (1 + ratios)).clip(1e-300)
