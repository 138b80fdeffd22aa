"""How the range and the variance of each non-stationary preset change from place to place."""

import numpy as np
from scipy.ndimage import map_coordinates

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.settings import SimulationSettings

SIDE = 100.0


def local_range(settings: SimulationSettings, sites: Array) -> Array | None:
    """None where the preset has one range."""
    x = sites[:, 0]
    match settings.preset:
        case "pintore-holmes" | "pintore-holmes-scattered" | "pintore-holmes-cube":
            return (np.cos(4 * np.pi * x / SIDE) + 2) * np.exp(sites[:, 1] / (2 * SIDE))
        case "two-regions":
            return np.where(x < SIDE / 2, float(settings.short_range), float(settings.long_range))
        case "chirp":
            return settings.long_range * (settings.short_range / settings.long_range) ** (x / SIDE)
        case "painted":
            ranges = settings.painted_ranges()
            in_cells = (sites / SIDE * ranges.shape - 0.5).T
            return np.exp(map_coordinates(np.log(ranges), in_cells, order=1, mode="nearest"))
    return None


def local_sd(settings: SimulationSettings, sites: Array) -> Array:
    contrast = settings.contrast if settings.preset == "changing-variance" else 1.0
    return np.sqrt(settings.variance * float(contrast) ** (sites[:, 0] / settings.extent - 1))
