"""One range for the whole line, against a range that is itself a smooth curve: log ρ(s) = log ρ₀ + Σ c_k bump_k(s).

The covariance is the blend's, from `local_matrices`. The parameters are the logs of the variance, ρ₀ and the noise,
and then the c_k, whose prior sd is the `freedom`.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.models.nonstationary.local_covariance import local_matrices
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState
from fgp_explorer.teaching.demos.evidence import Peak, bumps, climb, gaussian_terms
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.line import Line

POINTS, MOST_POINTS, BUMPS, MIDDLE_RANGE = 90, 150, 7, 3.5
PLACES = np.linspace(0, SIDE, 301)
MARKS = (45, 150, 255)  # among the places
_COVARIANCE = Covariance("matern52", 1)
_CENTRE, _SDS = np.log([1, 3, 0.05]), np.array([1.5, 2, 2])


class LocalSettings(DemoSettings):
    freedom = controls.freedom(1, "How far the log of the range may stray from its average. At 0 there is one range.")
    contrast: Any = param.Selector(
        default=16, objects=[1, 2, 4, 8, 16, 32], label="True contrast", doc="The longest range over the shortest."
    )
    noise: Any = param.Selector(default=0.01, objects=[0.001, 0.01, 0.1, 0.3], label="Noise", doc="Its variance.")
    data = controls.data()
    seed = controls.seed()

    def true_ranges(self, places: Array) -> Array:
        """Short in the west, and long in the east."""
        return MIDDLE_RANGE * self.contrast ** (np.tanh((places - SIDE / 2) / 15) / 2)

    def in_explorer(self) -> ExplorerState:
        short, long = (round(float(end), 2) for end in self.true_ranges(PLACES[[0, -1]]))
        field = {"short_range": short, "long_range": long, "variance": 1.0, "noise": self.noise, "seed": self.seed}
        return SimulationSettings.of("two-regions", **field), FitSettings(model="blend")


@dataclass(frozen=True, eq=False)
class LocalFit:
    """Curves are at `PLACES`."""

    peak: Peak
    mean: Array
    sd: Array
    """Of the field, without the noise."""
    log_range: Array
    log_range_sd: Array
    correlations: Array
    """With each of the `MARKS`."""
    misses: Array
    """Each value less its prediction from the others."""


def made_up(settings: LocalSettings) -> tuple[Line, Array]:
    """The observations, and the field at `PLACES`."""
    return _made_up(settings.contrast, settings.noise, settings.seed)


@lru_cache(maxsize=16)
def _made_up(contrast: int, noise: float, seed: int) -> tuple[Line, Array]:
    rng, ranges = np.random.default_rng(seed), LocalSettings(contrast=contrast).true_ranges(PLACES)
    root = np.linalg.cholesky(_matrices(PLACES, 0, np.log(ranges))[0] + 1e-9 * np.eye(len(PLACES)))
    field, rows = root @ rng.standard_normal(len(PLACES)), np.sort(rng.choice(len(PLACES), POINTS, replace=False))
    return Line(PLACES[rows], field[rows] + np.sqrt(noise) * rng.standard_normal(POINTS)), field


@lru_cache(maxsize=32)
def fit(line: Line, freedom: float) -> LocalFit:
    count, flat = BUMPS * (freedom > 0), np.zeros(BUMPS * (freedom > 0))
    start = np.append(fit(line, 0).peak.mode, flat) if freedom else _CENTRE
    peak = climb(lambda x: score(line, x), start, np.append(_CENTRE, flat), np.append(_SDS, flat + freedom))
    x, seen, places = peak.mode, len(line.places), np.append(line.places, PLACES)
    shapes = _shapes(places, count)
    (field,) = _matrices(places, x[0], shapes @ x)
    _, inverse, weights = gaussian_terms(field[:seen, :seen] + _noise(x) * np.eye(seen), line.values)
    cross = field[seen:, :seen]
    sd = np.sqrt(np.maximum(np.exp(x[0]) - ((cross @ inverse) * cross).sum(axis=1), 0))
    ranges = (shapes @ x)[seen:], peak.sd_of(shapes[seen:])
    correlations = field[seen:, seen:][list(MARKS)] / np.exp(x[0])
    return LocalFit(peak, cross @ weights, sd, *ranges, correlations, weights / np.diag(inverse))


def score(line: Line, x: Array) -> tuple[float, Array, Array]:
    """With D the derivatives of S: the gradient is ½ (αᵀDα − tr S⁻¹D), and the information ½ tr(S⁻¹D S⁻¹D′)."""
    shapes, identity = _shapes(line.places, len(x) - 3), np.eye(len(line.places))
    field, _, by_range = _matrices(line.places, x[0], shapes @ x, gradient=True)
    height, inverse, weights = gaussian_terms(field + _noise(x) * identity, line.values)
    halves = shapes.T[:, :, None] * by_range
    derivatives = halves + halves.transpose(0, 2, 1)
    derivatives[0], derivatives[2] = field, np.exp(x[2]) * identity
    solved = inverse @ derivatives
    gradient = (derivatives @ weights @ weights - np.trace(solved, axis1=1, axis2=2)) / 2
    return height, gradient, np.tensordot(solved, solved, ([1, 2], [2, 1])) / 2


def _shapes(places: Array, count: int) -> Array:
    """log ρ(s) is this matrix times the parameters."""
    return np.column_stack([np.tile([0, 1, 0], (len(places), 1)), bumps(places, SIDE, BUMPS)[:, :count]])


def _matrices(places: Array, log_variance: float, log_ranges: Array, gradient: bool = False) -> list[Array]:
    theta = np.stack([np.full(len(places), log_variance), log_ranges])[:, None]
    return [matrix[0] for matrix in local_matrices(_COVARIANCE, theta, places[None, :, None], gradient)]


def _noise(x: Array) -> float:
    return float(np.exp(x[2]) + 1e-6)  # or data without noise would leave S singular
