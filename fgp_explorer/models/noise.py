"""The noise on each observation: noise × (1 + κ × distance moved) + known error²."""

import math
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array


@dataclass(frozen=True, eq=False)
class Noise:
    """The paper's σ² and ν² are identified only as a sum, and that sum is `noise`.

    The parameters are the log noise and, in the misaligned model, log κ.
    """

    known: Array | None = None
    """Known error variances."""
    moved: Array | None = None
    """In the misaligned model, how far each site was moved to reach its cell."""

    @property
    def roles(self) -> list[str]:
        return ["noise"] if self.moved is None else ["noise", "kappa"]

    @property
    def uniform(self) -> bool:
        return self.known is None and self.moved is None

    def variances(self, theta: Array) -> Array:
        """A stack: the variances, then their derivatives. A row has one entry if the noise is uniform."""
        noise = math.exp(theta[0])
        if self.uniform:
            return np.full((2, 1), noise)
        known = 0.0 if self.known is None else self.known
        if self.moved is None:
            return np.stack(np.broadcast_arrays(noise + known, noise))
        extra = noise * math.exp(theta[1]) * self.moved
        return np.stack([noise + extra + known, noise + extra, extra])

    def subset(self, rows: Array) -> "Noise":
        return Noise(*(None if part is None else part[rows] for part in (self.known, self.moved)))
