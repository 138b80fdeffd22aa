"""Where chains start."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.priors import Prior


def scattered_start(mode: Estimate, prior: Prior, rng: np.random.Generator) -> Array:
    """Twice as far from the mode as a posterior draw would be, within a factor of e², and no deeper in a wall."""
    offset = 2 * (mode.draw(rng) - mode.theta)
    low, high = np.minimum(prior.low, mode.theta), np.maximum(prior.high, mode.theta)
    return np.clip(mode.theta + offset / max(1.0, np.abs(offset).max() / 2), low, high)
