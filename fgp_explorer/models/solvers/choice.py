"""Picking the solver, by each wave's signal-to-noise ratio, (waves,). It is not in the paper.

Weight space is quick while few waves are strong, or while the kernel is a product over the axes. Function space takes
the rest. The choice rests on counts, never on timings, so that a seed always gives the same draws.
"""

from contextlib import suppress

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import distance_scales
from fgp_explorer.models.neighbours.whitener import Whitener, whitening_blocks
from fgp_explorer.models.solvers.function_space import FunctionSpaceSolver
from fgp_explorer.models.solvers.interface import Solver
from fgp_explorer.models.solvers.wave_preconditioners import MOST_STRONG_WAVES, STRONG, Kronecker
from fgp_explorer.models.solvers.weight_space import WeightSpaceSolver, signal_to_noise
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.waves import Lattice, Waves

# The waves outside the dense block may be this strong before the sites' solver is the quicker.
TOLERABLE_RATIO = 1.0


def choose_solver(model: WaveModel, theta: Array, maps_only: bool = False) -> Solver:
    """The quicker solver near `theta`. A map needs fewer digits than a likelihood."""
    report_progress()
    problem, reference = model.problem, model.variances(theta)
    report_progress()
    density = crowding(model.waves, problem.sites)
    ratios = np.sort(signal_to_noise(model, reference, density))[::-1]
    left_over = ratios[MOST_STRONG_WAVES] if len(ratios) > MOST_STRONG_WAVES else 0.0
    # With many sites to a wave, an iteration among the waves is so much cheaper that more of them are affordable.
    affordable = TOLERABLE_RATIO * max(1.0, len(problem.sites) / model.waves.size / 2) ** 2
    plenty = len(problem.sites) > 4 * (ratios > STRONG).sum() or model.waves.lattice.gridded
    if problem.noise.uniform and left_over > TOLERABLE_RATIO and plenty and Kronecker.suits(model):
        with suppress(np.linalg.LinAlgError):
            return WeightSpaceSolver(model, reference, density, separable=True)
    if problem.noise.uniform and left_over <= affordable:
        return WeightSpaceSolver(model, reference, density)
    blocks = whitening_blocks(problem.sites, nearness(problem.covariance, theta, model.waves.lattice))
    whitener = Whitener.of(problem, blocks, theta, reference.nugget)
    return FunctionSpaceSolver(model, reference, whitener, whitener.innovation * maps_only)


def nearness(covariance: Covariance, theta: Array, lattice: Lattice) -> Array:
    return distance_scales(covariance, theta, np.array(lattice.spacing))


def crowding(waves: Waves, sites: Array) -> float:
    """The torus's volume over that of the sites' bounding box."""
    lattice = waves.lattice
    return float(np.prod(lattice.period / (np.ptp(sites, axis=0) + lattice.spacing)))
