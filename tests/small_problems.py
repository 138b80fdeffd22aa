"""Tiny problems on non-square tori away from the origin, with the dense matrices that go with them."""

import numpy as np
from dense_algebra import correlations, wave_basis, wave_covariance
from scipy.stats import norm

from fgp_explorer.models.neighbours.whitener import Whitener, whitening_blocks
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.sticks import Sticks
from fgp_explorer.models.priors import Prior
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.models.solvers.choice import crowding
from fgp_explorer.models.solvers.function_space import FunctionSpaceSolver
from fgp_explorer.models.solvers.weight_space import WeightSpaceSolver
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.layout import Layout
from fgp_explorer.spectral.waves import Lattice, Waves

SHAPES = [(16,), (15,), (12, 9), (9, 10), (8, 6), (6, 5, 4), (5, 6, 7)]
COVARIANCES = [
    Covariance("matern12", 1),
    Covariance("se+matern32", 1),
    Covariance("matern32", 2),
    Covariance("se", 2, "axes"),
    Covariance("matern52+matern12", 2, "rotated"),
    Covariance("matern32", 2, time_kernel="matern12"),
    Covariance("matern52", 3, "axes"),
    Covariance("matern32", 3, "rotated"),
    Covariance("se+matern12", 3, "rotated", "matern52"),
]


def label(covariance):
    return "-".join(str(part) for part in vars(covariance).values() if part) if hasattr(covariance, "kernel") else None


def torus(shape, layout="grid"):
    """`layout` is grid, scattered, or stations: scattered but for the last axis."""
    count = len(shape)
    aligned = tuple(layout == "grid" or (layout == "stations" and axis == count - 1) for axis in range(count))
    return Lattice((-3.7, 120.2, 8.5)[:count], (0.7, 1.3, 0.9)[:count], shape, aligned)


def cells_of(lattice):
    return np.stack(np.meshgrid(*lattice.axes(), indexing="ij"), axis=-1).reshape(-1, lattice.dimensions)


def sites_on(lattice, count, rng):
    """In the middle of the torus. On a grid that leaves gaps and repeats."""
    positions = rng.uniform(0.1, 0.8, (count, lattice.dimensions)) * lattice.shape
    return np.where(lattice.aligned, np.rint(positions), positions) * lattice.spacing + lattice.origin


def some_theta(covariance, rng):
    centres = {"variance": 0.5, "range": 0.1, "shear": 0.0}
    return np.array([centres[role] for role in covariance.roles]) + rng.uniform(-0.3, 0.3, covariance.size)


def wave_model(covariance, layout="scattered", noise="uniform", count=30, terms=2, priors="scaled", limit=3):
    """A truncated model of a rough field, and parameters that suit it. `noise` is uniform, known or misaligned."""
    rng = np.random.default_rng(5)
    lattice = torus({1: (24,), 2: (12, 9), 3: (6, 5, 8)}[covariance.dimensions], layout)
    sites = sites_on(lattice, count, rng)
    known = None if noise == "uniform" else rng.uniform(0, 0.8, count) ** 2
    errors = Noise(known, rng.uniform(0, 0.5, count) if noise == "misaligned" else None)
    matrix = 2 * correlations("matern32", sites, sites, 1.0) + 0.3 * np.eye(count)
    values = np.linalg.cholesky(matrix) @ rng.standard_normal(count)
    design = np.column_stack([np.ones(count), rng.standard_normal(count)])[:, :terms]
    problem = Problem.of(sites, values, design, covariance, errors, priors)
    theta = np.append(some_theta(covariance, rng), [-1.2, 0.4][: len(errors.roles)])
    return WaveModel(problem, Waves.within(lattice, (limit,) * covariance.dimensions)), theta


def noise_variances(problem, theta):
    noise, own = problem.noise, np.exp(theta[problem.covariance.size :])
    factor = np.ones(len(problem.values)) if noise.moved is None else 1 + own[1] * noise.moved
    return own[0] * factor + (0 if noise.known is None else noise.known)


def model_matrix(model, theta):
    """The covariance of the values: the kept waves, and as white noise the dropped ones and the errors."""
    (power,), (remainder,) = model.spectrum.split(theta)
    field = wave_covariance(model.waves, power, model.problem.sites)
    return field + np.diag(remainder + noise_variances(model.problem, theta))


def neighbours_of(problem):
    return whitening_blocks(problem.sites, np.ones(problem.covariance.dimensions))


def solver_for(model, theta, among):
    problem, reference = model.problem, model.variances(theta)
    if among != "sites":
        return WeightSpaceSolver(
            model, reference, crowding(model.waves, problem.sites), separable=among == "separable waves"
        )
    return FunctionSpaceSolver(model, reference, Whitener.of(problem, neighbours_of(problem), theta, reference.nugget))


def components_of(model, theta, count, discount=None):
    """The mixture on the same data, with normal priors round `theta` that do not depend on the values."""
    problem, size = model.problem, model.problem.covariance.size + 1
    sticks = Sticks(Layout.of(problem.sites), problem.covariance.time_kernel is not None, 6, discount=discount)
    sticks.prior = Prior.normal(sticks.prior.centre, np.full(len(sticks.prior.centre), 0.5))
    factor = 1.0 if problem.noise.moved is None else 1 + np.exp(theta[-1]) * problem.noise.moved
    return Components(problem, model.waves, sticks, count, Prior.normal(theta[:size], np.full(size, 0.5)), factor)


def prior_draw(model, rng):
    head = model.prior.centre + rng.standard_normal(model.head_size) / np.sqrt(model.prior.precision)
    theta = np.append(head, rng.standard_normal(model.size - model.head_size))
    for stick, (psi, coefficients) in enumerate(zip(*model.split(theta)[1:], strict=True)):
        power = model.sticks.power(psi)[0]
        coefficients[:] = model.sticks.centre(stick, psi, power) + coefficients * np.sqrt(power)
    return theta


class DenseComponents:
    """A mixture at one `theta`, written out."""

    def __init__(self, model, theta):
        own, _, coefficients = model.split(theta)
        sites, self._model = model.problem.sites, model
        taken = np.vstack([norm.cdf(coefficients @ wave_basis(model.sticks.waves, sites).T), np.ones(len(sites))])
        self.weights = np.array([row * (1 - taken[:k]).prod(axis=0) for k, row in enumerate(taken)])
        spectra, basis = [model.spectrum.split(row[:-1]) for row in own], wave_basis(model.waves, sites)
        self.loadings = np.array([basis * np.repeat(np.sqrt(power[0]), 2) for power, _ in spectra])
        self.remainders, self.log_noises = np.array([remainder[0] for _, remainder in spectra]), own[:, -1]

    def given(self, labels):
        """B and the nugget, with values = B Y + white noise."""
        noise = np.exp(self.log_noises[labels]) * self._model.noise_factor + self._model.known
        return self.loadings[labels, np.arange(len(labels))], noise + self.remainders[labels]

    def draw_labels(self, rng):
        return (np.cumsum(self.weights, axis=0)[:-1] < rng.random(self.weights.shape[1])).sum(axis=0)

    def mixture_log_likelihood(self, residuals, white):
        model = self._model
        nuggets = np.exp(self.log_noises)[:, None] * model.noise_factor + self.remainders[:, None] + model.known
        densities = np.exp(-((residuals - self.loadings @ white) ** 2) / (2 * nuggets)) / np.sqrt(nuggets)
        return np.log((self.weights * densities).sum(axis=0)).sum()
