"""The paper's latent lattice Z (equations 4 to 6): imputed observations that make every cell count the same.

With them QᵀQ is a diagonal D (Theorem 4), so the coefficients are independent given Z:

    c | Z ~ N(power QᵀZ / total, power nugget / total),    total = nugget + power D         (equation 6)
    −2 log p(Z) = (ZᵀZ − Σ power (QᵀZ)² / total) / nugget + Σ log(total / nugget) + count log nugget     (equation 5)

On a grid the imputed observations are simply the empty cells. Scattered sites are not moved: `gram.py` replaces them by
fractional counts on a grid, and each cell's imputed observation has the weight that it lacks of the fullest cell's.

Shapes: c, power, D and QᵀZ are (size,). The nugget is one number. Z itself is never kept.
"""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.projection import Projection


@dataclass(frozen=True, eq=False)
class Completed:
    """All that the likelihood needs of Z."""

    projected: Array
    """QᵀZ."""
    energy: float
    """ZᵀZ, which by Parseval includes the dropped frequencies."""
    count: int


class Completion:
    def __init__(self, gram: Gram, projection: Projection) -> None:
        self._transform, self._projection = gram.transform, projection
        level = gram.counts.max()
        self._root_weights = np.sqrt(level - gram.counts)
        self._imputed = self._root_weights > 0
        multiplicity = gram.waves.multiplicity
        # A wave that is its own opposite has no sine part.
        self.precision = level * gram.counts.size * np.column_stack([1 / multiplicity, 1 - 1 / multiplicity]).ravel()
        """The diagonal of QᵀQ once the data are complete."""

    def complete(self, at_sites: Array, coefficients: Array, nugget: float, rng: np.random.Generator) -> Completed:
        """Draw the imputed observations round the field of `coefficients`, and join them to the real ones."""
        imputed = self._root_weights * self._transform.forward(coefficients)
        imputed += np.sqrt(nugget) * self._imputed * rng.standard_normal(imputed.shape)
        projected = self._projection.adjoint(at_sites) + self._transform.adjoint(self._root_weights * imputed)
        return Completed(
            projected, at_sites @ at_sites + np.vdot(imputed, imputed), len(at_sites) + self._imputed.sum()
        )

    def less(self, completed: Completed, coefficients: Array) -> Completed:
        """Z less the field of these coefficients."""
        left = completed.projected - self.precision * coefficients
        return Completed(left, completed.energy - coefficients @ (completed.projected + left), completed.count)

    def log_likelihood(self, completed: Completed, power: Array, nugget: float) -> float:
        """Of Z with the waves integrated out: Whittle's likelihood, exact here."""
        total = nugget + power * self.precision
        explained = power / total @ completed.projected**2
        volume = np.log(total / nugget).sum() + completed.count * np.log(nugget)
        return float(-0.5 * ((completed.energy - explained) / nugget + volume))

    def draw_waves(self, completed: Completed, power: Array, nugget: float, rng: np.random.Generator) -> Array:
        gain = power / (nugget + power * self.precision)
        return gain * completed.projected + np.sqrt(gain * nugget) * rng.standard_normal(len(power))

    def information(self, wave_stack: Array, nugget_stack: Array) -> Array:
        """Fisher's, from stacks of each wave's power and of the nugget, with derivatives by the same parameters."""
        total = np.repeat(wave_stack, 2, axis=1) * self.precision + nugget_stack[:, None]
        by_waves, by_rest = total[1:] / total[0], nugget_stack[1:] / nugget_stack[0]
        rest = max(self._root_weights.size - len(self.precision), 0)
        return (by_waves @ by_waves.T + rest * np.outer(by_rest, by_rest)) / 2
