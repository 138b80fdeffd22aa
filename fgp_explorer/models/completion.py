"""The paper's latent lattice Z: imaginary observations that make every cell count the same.

With them QᵀQ is diagonal, so the waves are independent and can be integrated out. On a grid they are simply the
empty cells. Scattered sites are not moved: the fractional counts of their Toeplitz form are topped up.
"""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.projection import Projection


@dataclass(frozen=True, eq=False)
class Completed:
    """All that the likelihood needs of Z."""

    rhs: Array
    """QᵀZ."""
    energy: float
    """ZᵀZ, which by Parseval includes the dropped frequencies."""
    count: int


class Completion:
    def __init__(self, gram: Gram, projection: Projection) -> None:
        self._transform, self._projection = gram.transform, projection
        level = gram.counts.max()
        self._top_up = np.sqrt(level - gram.counts)
        self._imaginary = self._top_up > 0
        multiplicity = gram.waves.multiplicity
        # A wave that is its own opposite has no sine part.
        self.precision = level * gram.counts.size * np.column_stack([1 / multiplicity, 1 - 1 / multiplicity]).ravel()
        """The diagonal of QᵀQ once the data are complete."""

    def complete(self, at_sites: Array, coefficients: Array, nugget: float, rng: np.random.Generator) -> Completed:
        """Draw the imaginary observations round the field of `coefficients`, and join them to the real ones."""
        imagined = self._top_up * self._transform.forward(coefficients)
        imagined += np.sqrt(nugget) * self._imaginary * rng.standard_normal(imagined.shape)
        rhs = self._projection.adjoint(at_sites) + self._transform.adjoint(self._top_up * imagined)
        return Completed(rhs, at_sites @ at_sites + np.vdot(imagined, imagined), len(at_sites) + self._imaginary.sum())

    def log_likelihood(self, completed: Completed, power: Array, nugget: float) -> float:
        """Of Z with the waves integrated out: Whittle's likelihood, exact here."""
        total = nugget + power * self.precision
        explained = power / total @ completed.rhs**2
        volume = np.log(total / nugget).sum() + completed.count * np.log(nugget)
        return float(-0.5 * ((completed.energy - explained) / nugget + volume))

    def draw_waves(self, completed: Completed, power: Array, nugget: float, rng: np.random.Generator) -> Array:
        shrunk = power / (nugget + power * self.precision)
        return shrunk * completed.rhs + np.sqrt(shrunk * nugget) * rng.standard_normal(len(power))

    def information(self, wave_stack: Array, nugget_stack: Array) -> Array:
        """Fisher's, from stacks of each wave's power and of the nugget, with derivatives by the same parameters."""
        total = np.repeat(wave_stack, 2, axis=1) * self.precision + nugget_stack[:, None]
        by_waves, by_rest = total[1:] / total[0], nugget_stack[1:] / nugget_stack[0]
        rest = max(self._top_up.size - len(self.precision), 0)
        return (by_waves @ by_waves.T + rest * np.outer(by_rest, by_rest)) / 2
