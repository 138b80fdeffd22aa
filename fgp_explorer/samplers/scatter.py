"""Where chains start."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.priors import Prior


def scattered_start(mode: Estimate, prior: Prior, rng: np.random.Generator) -> Array:
    """Twice as far from the mode as a posterior draw would be, within a factor of e² and within the prior's walls."""
    offset = 2 * (mode.draw(rng) - mode.theta)
    return np.clip(mode.theta + offset / max(1.0, np.abs(offset).max() / 2), prior.low, prior.high)
