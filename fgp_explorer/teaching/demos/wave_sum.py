"""A field, built one wave at a time from the longest to the shortest."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState, curve_like
from fgp_explorer.teaching.demos.fields import coefficients_of, power_of, torus

LAST_WAVE = {"line": 40, "map": 300}


class WaveSumSettings(DemoSettings):
    view: Any = param.Selector(default="line", objects=list(LAST_WAVE), label="On a", doc="One dimension, or two.")
    wave = param.Integer(
        default=2, bounds=(0, LAST_WAVE["map"]), label="Waves 0 to k", doc="The last wave added. Wave 0 is a constant."
    )
    kernel = controls.kernel()
    range = controls.range_(5.0, 2, 10)
    seed = controls.seed(3)

    @property
    def last(self) -> int:
        return int(min(self.wave, LAST_WAVE[self.view]))

    def in_explorer(self) -> ExplorerState:
        """With the threshold that, under the true parameters, keeps the frequencies of the waves added so far."""
        simulation = curve_like(self.kernel, self.range, self.seed)
        if self.view == "map":
            simulation = simulation.replace(preset="paper", points=2500)
        newest = _by_frequency(self.view).select(np.array([self.last]))
        covariance = Covariance(self.kernel, newest.lattice.dimensions)
        g = Spectrum(covariance, newest).g(np.log([1, self.range]))[0, 0] * newest.lattice.cell_volume
        threshold = float(f"{g / simulation.noise:.2g}")
        return simulation, FitSettings(kernel=self.kernel, spacing=1.0, threshold=threshold, algebra="spectral")


@dataclass(frozen=True, eq=False)
class WaveSum:
    waves: Waves
    power: Array
    share: float
    """Of the variance, in the waves added so far."""
    newest: Array
    so_far: Array
    whole: Array


def add_waves(settings: WaveSumSettings) -> WaveSum:
    waves = _by_frequency(settings.view)
    power = power_of(waves, settings.kernel, settings.range)
    order = np.arange(waves.size) // 2
    chosen = np.stack([order == settings.last, order <= settings.last, order >= 0])
    fields = GridTransform(waves).forward(chosen * coefficients_of(power, settings.seed))
    return WaveSum(waves, power, float(power[: settings.last + 1].sum() / power.sum()), *fields)


@cache
def _by_frequency(view: str) -> Waves:
    waves = torus(600) if view == "line" else torus(100, dimensions=2)
    return waves.select(np.argsort((waves.numbers**2).sum(axis=0), kind="stable"))
