"""A spectrum and its covariance, either of which can be stretched or drawn by hand."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.data.simulation.drawing import BARS
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState, Numbers, curve_like
from fgp_explorer.teaching.demos.fields import SIDE, bar_heights, coefficients_of, covariance_of, power_of, torus

TALLEST = 1.0
WAVES = torus(500)
CELLS = WAVES.lattice.axes()[0]
LAGS = CELLS[CELLS <= SIDE / 2]


class PairSettings(DemoSettings):
    kernel = controls.kernel()
    range = controls.range_(4.0, 1, 8, step=0.1)
    drawn = Numbers(
        [], [(-TALLEST, TALLEST)], BARS, doc="The bars' heights from 0 cycles up, in place of the kernel's spectrum."
    )
    seed = controls.seed(3)

    def in_explorer(self) -> ExplorerState:
        """A drawing goes without any negative power, and its fit learns it back."""
        simulation, heights = curve_like(self.kernel, self.range, self.seed), np.maximum(self.drawn, 0)
        if not heights.any():
            return simulation, FitSettings(kernel=self.kernel)
        variance = max(round(float(np.maximum(power_in(self), 0).sum()), 2), 0.01)
        like = {"spectrum": heights, "variance": variance, "noise": simulation.noise, "seed": self.seed}
        return SimulationSettings.of("drawn-1d", **like), FitSettings(kernel="learned")


@dataclass(frozen=True, eq=False)
class Pair:
    bars: Array
    covariance: Array
    """At `LAGS`."""
    sample: Array
    """At `CELLS`. No field has negative power, so any is left out."""
    negative: float
    """The total of that."""


def pair_of(settings: PairSettings) -> Pair:
    power = power_in(settings)
    sample = GridTransform(WAVES).forward(coefficients_of(np.maximum(power, 0), settings.seed))
    bars, covariance = bar_heights(WAVES, power)[:BARS], covariance_of(WAVES, power)[: len(LAGS)]
    return Pair(bars, covariance, sample, float(np.maximum(-power, 0).sum()))


def power_in(settings: PairSettings) -> Array:
    if not settings.drawn:
        return power_of(WAVES, settings.kernel, settings.range)
    return np.pad(settings.drawn, (0, len(WAVES) - len(settings.drawn))) * WAVES.multiplicity / 2


def draw_on_spectrum(bars: Array, stroke: Array) -> list[float]:
    """The bars after the pointer has passed through the rows (cycles, height) of `stroke`."""
    on_bars = np.column_stack([np.rint(stroke[:, 0]), np.maximum(stroke[:, 1], 0)])
    return _as_setting(_overdrawn(np.arange(BARS), bars, on_bars))


def draw_on_covariance(covariance: Array, stroke: Array) -> list[float]:
    """The bars whose covariance is nearest to this one, redrawn along the rows (lag, covariance) of `stroke`."""
    half = _overdrawn(LAGS, covariance, stroke)
    cosine_sums = GridTransform(WAVES).adjoint(np.concatenate([half, half[-2:0:-1]]))[::2]
    return _as_setting(2 * cosine_sums[:BARS] / len(CELLS))


def _overdrawn(places: Array, heights: Array, stroke: Array) -> Array:
    heights = heights.copy()
    for start, end in zip(np.vstack([stroke[:1], stroke[:-1]]), stroke, strict=True):
        (left, at_left), (right, at_right) = (start, end) if start[0] <= end[0] else (end, start)
        crossed = (places >= left) & (places <= right)
        heights[crossed] = np.interp(places[crossed], [left, right], [at_left, at_right]) if left < right else end[1]
    return heights


def _as_setting(bars: Array) -> list[float]:
    return list((np.clip(bars, -TALLEST, TALLEST).round(3) + 0.0).tolist())
