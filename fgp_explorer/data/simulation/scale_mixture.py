"""Every kernel as a sum of squared exponentials, which are separable and so quick to draw.

The Matérn correlation of smoothness κ is the mean of exp(−r²/2ℓ²) over ℓ² ~ χ²(2κ). The trapezoid rule in log ℓ
converges exponentially.
"""

import numpy as np

from fgp_explorer.spectral.kernels import KERNELS, Matern


def se_parts(kernel: str, range_: float, finest: float) -> list[tuple[float, float]]:
    """(share of the variance, range) of each part. Those finer than `finest` become one, so no variance is lost."""
    shape = KERNELS[kernel]
    if not isinstance(shape, Matern):
        return [(1.0, range_)]
    lengths = np.exp(np.arange(1.8, -16, -0.4))
    shares = lengths ** (2 * shape.smoothness) * np.exp(-(lengths**2) / 2)
    shares /= shares.sum()
    kept = (lengths * range_ > finest) & (np.cumsum(shares[::-1])[::-1] > 1e-6)
    parts = list(zip(shares[kept].tolist(), (range_ * lengths[kept]).tolist(), strict=True))
    return [*parts, (float(shares[~kept].sum()), float(range_ * np.average(lengths[~kept], weights=shares[~kept])))]
