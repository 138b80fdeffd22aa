"""A spectrum of free form: a Matérn, bent by a smooth function of frequency. The paper leaves this to future work.

    log density = log Matérn + Σ_k c_k cos(k a),    a = 2 arctan(scale × ‖ω‖),    k = 1 … BENDS

The angle a runs from 0 to π over all frequencies, and half of it lies below 1/scale. A prior that shrinks the c_k, and
the quick ones most, keeps the spectrum smooth and near the Matérn. `inference/spectrum_learning.py` sets that prior,
and the scale.
"""

import numpy as np
from numpy.polynomial import chebyshev

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.free_matern import FreeMatern
from fgp_explorer.spectral.kernels.kernel import Parameter

BENDS = 24  # a peak can then be about a tenth as wide as the band of frequencies that the data inform


class Learned(FreeMatern):
    """Its values are κ, the scale, and each exp(c_k). cos(k a) is Chebyshev's polynomial of cos a."""

    name = "learned"
    parameters = (
        *FreeMatern.parameters,
        Parameter("", 1.0, 2.0, 1e-7, 1e2, length=True),
        *[Parameter("", 1.0, 0.5, 1e-4, 1e4)] * BENDS,
    )

    def log_shape(self, w2: Array) -> Array:
        return super().log_shape(w2) + chebyshev.chebval(self._cosine(w2), self._coefficients)

    def log_shape_gradient(self, w2: Array) -> Array:
        cosine = self._cosine(w2)
        by_scale = (cosine**2 - 1) * chebyshev.chebval(cosine, chebyshev.chebder(self._coefficients))
        by_bends = np.moveaxis(chebyshev.chebvander(cosine, BENDS), -1, 0).reshape(-1, *np.shape(w2))[1:]
        return np.concatenate([super().log_shape_gradient(w2), by_scale[None], by_bends])

    @property
    def _coefficients(self) -> Array:
        return np.log([1, *self.values[2:]])

    def _cosine(self, w2: Array) -> Array:
        return 2 / (1 + w2 * self.values[1] ** 2) - 1
