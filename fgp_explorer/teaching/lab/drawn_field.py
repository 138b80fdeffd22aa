"""What a drawn spectrum implies: its covariance, and a sample whose random numbers stay as the drawing changes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.drawing import BARS, RANGE, SIDE
from fgp_explorer.spectral.kernels.drawn import Drawn

CELLS = {1: 500, 2: 128}  # along a side. The torus is twice as wide, so that its edges do not meet.
CYCLES, LAGS = np.linspace(0, BARS + 2, 8 * (BARS + 2) + 1), np.linspace(0, SIDE / 2, 201)


@dataclass(frozen=True, eq=False)
class DrawnField:
    """Of variance 1, or 0 if the drawing is blank."""

    correlation: Array
    """At `LAGS`."""
    places: Array
    sample: Array
    """At `places` along each axis."""

    @classmethod
    def of(cls, heights: Array, dimensions: int, seed: int) -> "DrawnField":
        cells = CELLS[dimensions]
        places, torus = (np.arange(cells) + 0.5) * SIDE / cells, (2 * cells,) * dimensions
        if not heights.any():
            return cls(0 * LAGS, places, np.zeros((cells,) * dimensions))
        kernel = Drawn.shaped(tuple(heights), dimensions)
        axes = np.ix_(*[fft.fftfreq(2 * cells, 1 / cells)] * (dimensions - 1), fft.rfftfreq(2 * cells, 1 / cells))
        density = np.interp(np.sqrt(sum(axis**2 for axis in axes)), CYCLES, kernel.density(CYCLES**2, dimensions))
        g = density / (2 * math.pi / cells) ** dimensions
        field = fft.irfftn(np.sqrt(g) * fft.rfftn(np.random.default_rng(seed).standard_normal(torus)), torus)
        return cls(kernel.correlation((LAGS / RANGE) ** 2), places, field[(slice(cells),) * dimensions])
