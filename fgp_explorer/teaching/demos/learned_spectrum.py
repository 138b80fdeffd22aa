"""A Matérn's spectrum, against one that may be bent: log v(ω) = log Matérn(ω) + Σ c_k bump_k(ω).

With Q the waves' cosines and sines at the sites, the data's covariance is S = Q diag(v) Qᵀ + noise. The parameters are
the logs of the variance, the range and the noise, and then the c_k, whose prior sd is the `freedom`.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState
from fgp_explorer.teaching.demos.evidence import Peak, bumps, climb, gaussian_terms
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.line import Line

STEP = 0.5  # cycles per 100 units: the torus is twice as long as the line, so its ends are strangers
CYCLES = np.arange(STEP / 2, 50, STEP)
PLACES, LAGS = np.linspace(0, SIDE, 501), np.linspace(0, 30, 181)
HIDDEN = (70.0, 82.0)
MOST_POINTS, BUMPS, NOISE, BACKGROUND_RANGE, HUMP_WIDTH = 240, 34, 0.05, 4.0, 0.5
_OMEGA = 2 * np.pi * CYCLES / SIDE
_CENTRE, _SDS = np.log([1, 2, 0.1]), np.array([1.5, 1.5, 2])


class LearningSettings(DemoSettings):
    freedom = controls.freedom(2, "How far the log of the spectrum may stray from a Matérn's. At 0 it is a Matérn's.")
    cycles = param.Integer(default=14, bounds=(5, 28), label="Hump at", doc="The true cycle, per 100 units.")
    share = param.Number(default=0.7, bounds=(0, 0.9), step=0.1, label="Hump's share", doc="Of the true variance.")
    points: Any = param.Selector(default=120, objects=[60, 120, 240], label="Points", doc="Evenly spaced.")
    data = controls.data()
    seed = controls.seed()

    def true_power(self, cycles: Array = CYCLES) -> Array:
        """The variance of each wave. They add to 1."""
        hump = np.exp(-(((cycles - self.cycles) / HUMP_WIDTH) ** 2) / 2)
        rest = KERNELS["matern32"].density((2 * np.pi * cycles / SIDE * BACKGROUND_RANGE) ** 2, 1)
        return self.share * hump / hump.sum() + (1 - self.share) * rest / rest.sum()

    def in_explorer(self) -> ExplorerState:
        heights = ",".join(f"{height:.2g}" for height in self.true_power(np.arange(31.0)))
        simulation = SimulationSettings.of("drawn-1d", spectrum=heights, variance=1.0, noise=NOISE, seed=self.seed)
        return simulation, FitSettings(kernel="learned")


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    peak: Peak
    power: Array
    """The variance of each wave, at `CYCLES`."""
    log_power_sd: Array
    mean: Array
    sd: Array
    """Of the field, at `PLACES`."""
    error: float
    """The root-mean-square error on the values in the `HIDDEN` stretch, which the fit has not seen."""


def made_up(settings: LearningSettings) -> Line:
    return _made_up(settings.cycles, round(settings.share, 6), settings.points, settings.seed)


@lru_cache(maxsize=16)
def _made_up(cycles: int, share: float, points: int, seed: int) -> Line:
    rng, power = np.random.default_rng(seed), LearningSettings(cycles=cycles, share=share).true_power()
    places, coefficients = np.linspace(0, SIDE, points), np.tile(power, 2) ** 0.5 * rng.standard_normal(2 * len(power))
    return Line(places, _waves(places) @ coefficients + np.sqrt(NOISE) * rng.standard_normal(points))


def is_hidden(line: Line) -> Array:
    return (line.places > HIDDEN[0]) & (line.places < HIDDEN[1])


def covariance_of(power: Array) -> Array:
    """At `LAGS`."""
    return np.cos(np.outer(LAGS, _OMEGA)) @ power


def periodogram(line: Line) -> tuple[Array, Array]:
    """Whole numbers of cycles, and the variance per cycle in all the values. The taper stops a peak from leaking."""
    cycles, taper = np.arange(1, min(CYCLES[-1], len(line.places) / 2)), np.sin(np.pi * line.places / SIDE)
    sums = np.exp(2j * np.pi * np.outer(cycles, line.places) / SIDE) @ (taper * line.values)
    return cycles, 2 * np.abs(sums) ** 2 / (taper @ taper * len(taper))


@lru_cache(maxsize=32)
def fit(line: Line, freedom: float) -> SpectrumFit:
    hidden, flat = is_hidden(line), np.zeros(BUMPS * (freedom > 0))
    waves, values = _waves(line.places[~hidden]), line.values[~hidden]
    start = np.append(fit(line, 0).peak.mode, flat) if freedom else _CENTRE
    peak = climb(lambda x: score(waves, values, x), start, np.append(_CENTRE, flat), np.append(_SDS, flat + freedom))
    power, slopes = _power(peak.mode)
    _, inverse, weights = _terms(waves, values, power, peak.mode)
    cross = _waves(np.append(PLACES, line.places[hidden])) @ (waves * np.tile(power, 2)).T
    mean, guesses = np.split(cross @ weights, [len(PLACES)])
    sd = np.sqrt(np.maximum(power.sum() - ((cross @ inverse) * cross).sum(axis=1), 0))[: len(PLACES)]
    error = np.sqrt(np.sum((guesses - line.values[hidden]) ** 2) / max(hidden.sum(), 1))
    return SpectrumFit(peak, power, peak.sd_of(slopes), mean, sd, float(error))


def score(waves: Array, values: Array, x: Array) -> tuple[float, Array, Array]:
    """By each column's log v, the gradient is ½ v ((qᵀα)² − qᵀS⁻¹q), and the information ½ v v′ (qᵀS⁻¹q′)²."""
    power, slopes = _power(x)
    height, inverse, weights = _terms(waves, values, power, x)
    chain, solved, noise = np.tile(power[:, None] * slopes, (2, 1)), inverse @ waves, np.exp(x[2])
    inner = waves.T @ solved
    gradient, information = ((weights @ waves) ** 2 - np.diag(inner)) @ chain / 2, chain.T @ inner**2 @ chain / 2
    gradient[2] = noise * (weights @ weights - np.trace(inverse)) / 2
    information[2] = information[:, 2] = noise * (solved**2).sum(axis=0) @ chain / 2
    information[2, 2] = noise**2 * (inverse**2).sum() / 2
    return height, gradient, information


def _power(x: Array) -> tuple[Array, Array]:
    """Each wave's variance, and its log's derivatives by x. In one dimension, Matérn 3/2 has g = 4φρ / (1 + ρ²ω²)²."""
    square, shapes = (np.exp(x[1]) * _OMEGA) ** 2, bumps(CYCLES, CYCLES[-1], BUMPS)[:, : len(x) - 3]
    power = 2 * STEP / SIDE * 4 * np.exp(x[0] + x[1] + shapes @ x[3:]) / (1 + square) ** 2
    return power, np.column_stack([np.ones_like(square), 1 - 4 * square / (1 + square), 0 * square, shapes])


def _terms(waves: Array, values: Array, power: Array, x: Array) -> tuple[float, Array, Array]:
    return gaussian_terms((waves * np.tile(power, 2)) @ waves.T + (np.exp(x[2]) + 1e-6) * np.eye(len(values)), values)


def _waves(places: Array) -> Array:
    return np.hstack([np.cos(np.outer(places, _OMEGA)), np.sin(np.outer(places, _OMEGA))])
