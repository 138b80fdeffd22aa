"""What a solver offers: α = Rv, (n,), for values v at the sites and the S of the paper's equation 2.

    R = S⁻¹ − S⁻¹X (XᵀS⁻¹X)⁻¹ XᵀS⁻¹

is S⁻¹ with the trend projected out, which is what integrating over β leaves. Qᵀα is (size,).
"""

from dataclasses import dataclass
from typing import Any, Protocol

from fgp_explorer.arrays import Array
from fgp_explorer.models.wave_model import Variances


@dataclass(frozen=True, eq=False)
class Solution:
    waves: Array
    """Qᵀα. Times the power, it is the waves' mean given v."""
    site_squares: Array
    """α², summed if the noise is uniform."""
    quadratic: float
    """vᵀRv."""
    iterations: int
    detail: Any
    """The solver's own, to start from next time and to rebuild α."""

    @property
    def wave_squares(self) -> Array:
        squares = self.waves * self.waves
        return squares[0::2] + squares[1::2]


class Solver(Protocol):
    def solve(self, variances: Variances, coefficients: Array, residual: Array) -> Solution:
        """For v = Q coefficients + residual."""

    def solve_data(self, variances: Variances, nearby: Solution | None = None) -> Solution:
        """For the observed values, starting from their solution at `nearby` parameters."""

    def at_sites(self, variances: Variances, solution: Solution) -> Array:
        """α itself."""
