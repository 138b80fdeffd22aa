"""What any fitted model says at some sites: the moments of the paper's predictive distribution (section 2.4).

They are on the scale that was modelled (the logarithm, under that transform). Sites are (n, d), and moments (n,).
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array
    field_variance: Array
    """Of trend + field."""
    noise_variance: Array
    local: dict[str, Array] = field(default_factory=dict)
    """On request, of a non-stationary model: `weights`, and `component_means` if they were kept, (K, n)."""
    noise_mean: Array | float = 0.0
    """Of a new observation's noise, where other variables in its row foretell it."""

    @property
    def sd(self) -> Array:
        """Of a new observation."""
        return np.sqrt(self.field_variance + self.noise_variance)


class Surface(Protocol):
    """A fitted trend + field. What it says of a site never depends on the other sites asked for."""

    @property
    def covariance(self) -> Covariance: ...

    @property
    def theta(self) -> Array:
        """Typical parameters of the covariance."""

    @property
    def trend_mean(self) -> Array: ...

    @property
    def draw_count(self) -> int: ...

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments: ...

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        """One of `draw_count` posterior draws."""
