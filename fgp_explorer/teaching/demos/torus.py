"""Two ways in which a lattice misleads: its ends meet, and its cells cannot tell fast waves from slow ones."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import FewSites
from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState, curve_like
from fgp_explorer.teaching.demos.fields import SIDE, bar_heights, covariance_of, power_of, problem_of, torus

NOISE = 0.01
CELLS = np.arange(SIDE)
SITES = CELLS[::9]
VALUES = (SITES - SITES.mean()) / 36 + 0.45 * np.sin(2 * np.pi * SITES / 49.5)
"""They climb, so that the two ends disagree."""
LAGS = np.linspace(0, 30, 241)
CYCLES = np.linspace(0, 50, 251)


class TorusSettings(DemoSettings):
    view: Any = param.Selector(
        default="wrap-round", objects=["wrap-round", "aliasing"], label="Trouble", doc="What goes wrong."
    )
    kernel = controls.kernel()
    range = controls.range_(8.0, 1, 12)
    short_range = controls.range_(1.5, 1, 8)
    """In place of `range` for aliasing, which shows only when the range is near the spacing."""
    margin = param.Integer(default=0, bounds=(0, 40), label="Margin", doc="Empty cells on each side of the data.")
    spacing: Any = param.Selector(default=5, objects=[10, 5, 2, 1], label="Spacing Δ", doc="From one cell to the next.")
    cycles = param.Integer(
        default=17, bounds=(1, 40), label="Cycles", doc="The blue wave's frequency, in cycles per 100 units."
    )
    fold = param.Boolean(default=False, label="Fold back", doc="Give each fast wave's power to its alias.")

    def in_explorer(self) -> ExplorerState:
        simulation = curve_like(self.kernel, self.range, 0, NOISE)
        if self.view == "aliasing":
            fit = FitSettings(kernel=self.kernel, spacing=float(self.spacing))
            return simulation.replace(range=self.short_range), fit
        return simulation, FitSettings(kernel=self.kernel, spacing=1.0, margin=float(self.margin))


@dataclass(frozen=True, eq=False)
class WrapRound:
    """At `CELLS`, except that `round_torus` is at every cell from the margin's start."""

    round_torus: Array
    exact: Array
    error: float
    correlation: Array
    """With the first cell, on the torus."""
    exact_correlation: Array


def wrap_round(settings: TorusSettings) -> WrapRound:
    cells = len(CELLS) + 2 * settings.margin
    waves, problem = torus(cells, cells, -settings.margin), problem_of(settings.kernel, SITES, VALUES)
    theta = np.log([1, settings.range, NOISE])
    draw = FewSites(WaveModel(problem, waves)).condition(theta).draw(np.random.default_rng(0))[1]
    assert draw is not None
    mean = GridTransform(waves).forward(draw.mean)
    exact = DenseGP(problem).predict(theta, CELLS[:, None], np.empty((len(CELLS), 0)))[0]
    error = float(np.abs(mean[settings.margin :][: len(CELLS)] - exact).max())
    covariance = covariance_of(waves, power_of(waves, settings.kernel, settings.range))[: len(CELLS)]
    return WrapRound(mean, exact, error, covariance / covariance[0], problem.covariance.at(theta, [CELLS]))


@dataclass(frozen=True, eq=False)
class Aliasing:
    """Frequencies are in cycles per 100 units."""

    limit: float
    alias: float
    """The frequency within the limit that agrees with the chosen wave on every cell."""
    held_cycles: Array
    held_spectrum: Array
    spectrum: Array
    """The kernel's own, at `CYCLES`."""
    held_covariance: Array
    """At lags of whole cells."""
    covariance: Array
    """The kernel's own, at `LAGS`."""


def aliasing(settings: TorusSettings) -> Aliasing:
    turn, period = SIDE / settings.spacing, 16 * SIDE  # so long that nothing wraps round
    waves = torus(round(period / settings.spacing), period, aligned=settings.fold)
    power = power_of(waves, settings.kernel, settings.short_range)
    covariance, theta = Covariance(settings.kernel, 1), np.log([1, settings.short_range])
    return Aliasing(
        turn / 2,
        abs(settings.cycles - turn * round(settings.cycles / turn)),
        waves.numbers[0] * SIDE / period,
        bar_heights(waves, power),
        2 / SIDE * covariance.density(theta, [2 * math.pi * CYCLES / SIDE]),
        covariance_of(waves, power)[: int(LAGS[-1] // settings.spacing) + 1],
        covariance.at(theta, [LAGS]),
    )
