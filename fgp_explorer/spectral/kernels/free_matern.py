"""The Matérn kernel with its smoothness κ estimated. The paper (section 4.1) fixes κ.

    density ∝ (1 + ‖ω‖²)^(−κ − d/2)

Its correlation is 2^(1 − κ) r^κ K_κ(r) / Γ(κ), but `from_density.py` finds that sooner than Bessel's K does.
"""

from typing import ClassVar

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.from_density import FromDensity
from fgp_explorer.spectral.kernels.kernel import Parameter


class FreeMatern(FromDensity):
    name = "matern"
    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("smoothness", 1.5, 0.8, 0.25, 12.0),)

    def log_shape(self, w2: Array) -> Array:
        return -(self.values[0] + self.dimensions / 2) * np.log1p(w2)

    def log_shape_gradient(self, w2: Array) -> Array:
        return -self.values[0] * np.log1p(w2)[None]
