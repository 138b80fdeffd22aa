"""What one threshold keeps and drops of a smooth field and a rough one, with the paper's variance and noise."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import truncate
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState
from fgp_explorer.teaching.demos.fields import coefficients_of, power_of, torus

VARIANCE, NOISE, CELLS = 100.0, 1.0, 128
THRESHOLDS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000]
WAVES = torus(CELLS, CELLS, dimensions=2)


class TruncationSettings(DemoSettings):
    threshold: Any = param.Selector(
        default=1, objects=THRESHOLDS, label="Threshold", doc="Keep the frequencies with g ≥ threshold × noise."
    )
    kernel = controls.kernel("matern32", "matern52", "matern12")
    range = controls.range_(5.0, 2, 10)
    seed = controls.seed()

    def in_explorer(self) -> ExplorerState:
        simulation = SimulationSettings.of("paper", kernel=self.kernel, range=self.range, seed=self.seed)
        return simulation, FitSettings(kernel=self.kernel, threshold=float(self.threshold), spacing=1.0)


@dataclass(frozen=True, eq=False)
class Truncated:
    kept: Array
    dropped: Array
    """With `kept`, it makes one sample of the whole field."""
    frequency_share: float
    error: float
    """As in the truncation lab: the root of the share of the variance that is dropped."""


def cut(kernel: str, settings: TruncationSettings) -> Truncated:
    theta = np.log([VARIANCE, settings.range])
    waves = truncate(WAVES.lattice, Covariance(kernel, 2), theta, settings.threshold * NOISE)
    power, kept = _power(kernel, settings.range), np.isin(_places(WAVES), _places(waves))
    parts = np.repeat([kept, ~kept], 2, axis=1) * coefficients_of(power, settings.seed)
    stays, goes = GridTransform(WAVES).forward(parts)
    return Truncated(stays, goes, waves.frequency_count / CELLS**2, math.sqrt(power[~kept].sum() / power.sum()))


def spectrum_profile(kernel: str, range_: float) -> tuple[Array, Array]:
    """The size of the frequency in cycles per 100 units, and g over the noise, along the lattice's diagonal."""
    diagonal = WAVES.select(WAVES.numbers[0] == WAVES.numbers[1])
    g = Spectrum(Covariance(kernel, 2), diagonal).g(np.log([VARIANCE, range_]))[0]
    return np.hypot(*diagonal.numbers) * 100 / CELLS, g / NOISE


def error_curve(kernel: str, range_: float) -> tuple[Array, Array]:
    """The share of the frequencies kept and the error, as the waves join from the strongest down."""
    power = _power(kernel, range_)
    order = np.argsort(-power / WAVES.multiplicity)
    dropped = np.cumsum(power[order][::-1])[::-1][1:] / power.sum()
    shown = np.unique(np.geomspace(1, len(dropped), 400).astype(int)) - 1
    return np.cumsum(WAVES.multiplicity[order])[shown] / CELLS**2, np.sqrt(dropped[shown])


@lru_cache(maxsize=16)
def _power(kernel: str, range_: float) -> Array:
    return power_of(WAVES, kernel, range_, VARIANCE)


def _places(waves: Waves) -> Array:
    return np.ravel_multi_index(tuple(waves.numbers), waves.lattice.shape, mode="wrap")
