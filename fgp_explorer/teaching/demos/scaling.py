"""Timing one task, by dense algebra and by waves, as the data grow.

The task is the kriging mean at 200 new sites, from n observations and known parameters, with all that each method
must set up. The region grows with n, at the density of the paper's simulation, so the waves must grow too.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.models.dense import Factored
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.settings import DEFAULT_THRESHOLD, FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.lattice_choice import choose_lattice
from fgp_explorer.spectral.layout import Layout
from fgp_explorer.spectral.projection import ScatteredProjection
from fgp_explorer.spectral.random_waves import random_field
from fgp_explorer.spectral.truncation import truncate
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState
from fgp_explorer.threads import steady_numerics

SIZES = [250 * 2**power for power in range(9)]
MOST_DENSE = 4000  # its matrix takes 128 MB
LONGEST_SECONDS = 1.5  # a method that has taken longer goes no further
THETA = np.log([100.0, 5.0, 1.0])
AREA_PER_SITE, NEW_SITES = 4.0, 200


class ScalingSettings(DemoSettings):
    kernel = controls.kernel("se", "matern32")
    largest: Any = param.Selector(default=32_000, objects=SIZES[2:], label="Largest n", doc="Where the timing ends.")

    def in_explorer(self) -> ExplorerState:
        extent = round(math.sqrt(AREA_PER_SITE * self.largest))
        simulation = SimulationSettings.of("paper", kernel=self.kernel, points=self.largest, extent=extent)
        return simulation, FitSettings(kernel=self.kernel, method="mode", algebra="spectral")


@dataclass(frozen=True, eq=False)
class Timing:
    """Seconds are those of one processor core."""

    method: str
    count: int
    seconds: float
    prediction: Array
    cubic_seconds: float = 0.0
    """The part that went on the dense factor."""

    def extrapolated(self, counts: Array) -> Array:
        """Filling the dense matrix grows as n², and factoring it as n³. The FGP grows as n log n."""
        growth = counts / self.count
        if self.method == "fgp":
            return self.seconds * growth * np.log(counts) / math.log(self.count)
        return (self.seconds - self.cubic_seconds) * growth**2 + self.cubic_seconds * growth**3


def disagreement(first: Timing, second: Timing) -> float:
    """The largest difference between their predictions, over the field's sd."""
    return float(np.abs(first.prediction - second.prediction).max() / math.exp(THETA[0] / 2))


def sweep(kernel: str, largest: int, run: Callable[..., Timing]) -> Iterator[list[Timing]]:
    """All the timings so far, after each. `run(time_method, ...)` decides where one is taken."""
    timings: list[Timing] = []
    for count in SIZES[: SIZES.index(largest) + 1]:
        for method in ("dense", "fgp"):
            slow = any(timing.seconds > LONGEST_SECONDS for timing in timings if timing.method == method)
            if not (slow or (method == "dense" and count > MOST_DENSE)):
                timings = [*timings, run(time_method, method, kernel, count)]
                yield timings


@steady_numerics()
def time_method(method: str, kernel: str, count: int) -> Timing:
    """After a rehearsal on a few sites, so that nothing is timed while it loads."""
    solve = _by_dense_algebra if method == "dense" else _by_waves
    solve(*task(kernel, 100))
    problem, new_sites = task(kernel, count)
    started = time.thread_time()
    prediction, cubic_seconds = solve(problem, new_sites)
    return Timing(method, count, time.thread_time() - started, prediction, cubic_seconds)


def task(kernel: str, count: int) -> tuple[Problem, Array]:
    rng, covariance = np.random.default_rng(count), Covariance(kernel, 2)
    sites, new_sites = np.split(math.sqrt(AREA_PER_SITE * count) * rng.random((count + NEW_SITES, 2)), [count])
    values = random_field(covariance, THETA, sites, rng) + rng.standard_normal(count)
    return Problem.of(sites, values, np.empty((count, 0)), covariance), new_sites


def _by_dense_algebra(problem: Problem, new_sites: Array) -> tuple[Array, float]:
    """`DenseGP` stores every lag for the sake of later evaluations, which would be unfair to it here."""
    sites, count = problem.sites, len(problem.sites)
    matrix = np.zeros((count, count))
    for start in range(0, count, 16):
        matrix[start : start + 16, start:] = problem.covariance.between(THETA, sites[start : start + 16], sites[start:])
    matrix[np.diag_indices(count)] += problem.typical_noise(THETA)
    started = time.thread_time()
    factored = Factored.of(matrix.T, problem.values, problem.design)
    cubic_seconds = time.thread_time() - started
    return problem.covariance.between(THETA, new_sites, sites) @ factored.weights()[1], cubic_seconds


def _by_waves(problem: Problem, new_sites: Array) -> tuple[Array, float]:
    noise = problem.typical_noise(THETA)
    lattice = choose_lattice(Layout.of(problem.sites), problem.covariance, THETA, noise)
    waves = truncate(lattice, problem.covariance, THETA, DEFAULT_THRESHOLD * noise)
    posterior = MarginalPosterior(WaveModel(problem, waves), THETA)
    variances = posterior.model.variances(THETA)
    coefficients = variances.power * posterior.solver.solve_data(variances).waves
    return ScatteredProjection(waves, new_sites).forward(coefficients), 0.0
