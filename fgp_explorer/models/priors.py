"""Priors on θ, (p,), whose entries are unconstrained: mostly logarithms. Each density includes its Jacobian.

The paper's (section 2.3) are IG(0.1, 0.1) on variances and U(0, 1000) on ranges, which depend on the units. The default
is log-normal, centred on the data's own variance and extent. A *wall* is a bound made smooth, so that gradients can
lead back from it: beyond `low` or `high`, the log density falls by ½ (distance / WALL_WIDTH)².
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.kernel import Parameter

WALL_WIDTH = 0.1  # in a logarithm: a bound holds to about 10 %
LEAST_NOISE = 1e-7  # of the data's variance: below it the algebra loses its digits


@dataclass(frozen=True, eq=False)
class Prior:
    """log p(x) = Σ −precision (x − centre)²/2 + tilt x − rate e^−x − growth e^x, between smooth walls.

    That one form covers a log-normal, an inverse gamma, a gamma and a uniform.
    """

    centre: Array
    precision: Array
    tilt: Array
    rate: Array
    growth: Array
    low: Array
    high: Array

    @classmethod
    def normal(cls, centre: Sequence[float] | Array, sd: Sequence[float] | Array) -> "Prior":
        zeros = np.zeros(len(centre))
        return cls(
            np.array(centre, float), np.array(sd, float) ** -2, zeros, zeros, zeros, zeros - np.inf, zeros + np.inf
        )

    @classmethod
    def joined(cls, priors: Sequence["Prior"]) -> "Prior":
        """The prior of several parameter vectors, end to end."""
        return cls(*map(np.concatenate, zip(*(vars(prior).values() for prior in priors), strict=True)))

    def select(self, places: Array | slice) -> "Prior":
        return Prior(*(values[places] for values in vars(self).values()))

    def log_density(self, theta: Array) -> tuple[float, Array]:
        """Up to a constant, with its gradient."""
        offset, (falling, rising) = theta - self.centre, self._exponentials(theta)
        beyond = (theta - np.minimum(np.maximum(theta, self.low), self.high)) / WALL_WIDTH
        value = self.tilt @ theta - falling.sum() - rising.sum() - 0.5 * (self.precision @ offset**2 + beyond @ beyond)
        return float(value), self.tilt + falling - rising - self.precision * offset - beyond / WALL_WIDTH

    def log_densities(self, thetas: Array) -> Array:
        """The same for (m, p), without the gradient. It is −∞ where θ is not allowed."""
        beyond = thetas - np.clip(thetas, self.low, self.high)
        terms = self.tilt * thetas - sum(self._exponentials(thetas))
        terms -= (self.precision * (thetas - self.centre) ** 2 + (beyond / WALL_WIDTH) ** 2) / 2
        return np.where(np.abs(beyond).max(axis=1) < 1, terms.sum(axis=1), -np.inf)

    def curvature(self, theta: Array) -> Array:
        """Minus the second derivative by each parameter."""
        return (
            self.precision + sum(self._exponentials(theta)) + ((theta < self.low) | (theta > self.high)) / WALL_WIDTH**2
        )

    def allows(self, theta: Array) -> bool:
        """False far beyond a wall, where the density is nil and the algebra may overflow."""
        return bool(((theta > self.low - 1) & (theta < self.high + 1)).all())

    def about(self, places: Sequence[int], centre: Array | float, sd: Array | float) -> "Prior":
        """With other normals at some places."""
        centres, precision = self.centre.copy(), self.precision.copy()
        centres[places], precision[places] = centre, np.power(sd, -2.0)
        return replace(self, centre=centres, precision=precision)

    def capped(self, high: Array) -> "Prior":
        return replace(self, high=np.minimum(self.high, high))

    def _exponentials(self, theta: Array) -> tuple[Array, Array]:
        values = np.exp(np.minimum(np.maximum(theta, -600), 600))
        return self.rate / values, self.growth * values


def make_prior(
    kind: str, roles: Sequence[str], lengths: Sequence[float], variance: float, shapes: Sequence[Parameter] = ()
) -> Prior:
    """`scaled` follows the data's `variance` and each parameter's length scale; `paper` is IG(0.1, 0.1), U(0, 1000).

    A kernel's own parameters, the `shapes`, bring their priors, with lengths counted in the range's median.
    """
    rows, waiting = [], iter(shapes)
    for role, length in zip(roles, lengths, strict=True):
        priors = {  # the median, the sd of the logarithm, and the walls
            "variance": (variance, 2.0, 1e-9 * variance, 1e6 * variance),
            "noise": (0.05 * variance, 2.5, LEAST_NOISE * variance, 1e2 * variance),
            "range": (0.1 * length, 2.0, 1e-8 * length, 1e2 * length),
            "shear": (1.0, 0.6, math.exp(-3), math.exp(3)),
            "interaction": (1.0, 2.5, 1e-200, 1e200),  # `Problem.centred` moves it once the ranges are known
            "kappa": (1 / length, 1.5, 1e-4 / length, 1e4 / length),
        }
        if role == "shape":
            own = next(waiting)
            unit = priors["range"][0] if own.length else 1.0
            priors[role] = own.median * unit, own.sd, own.low * unit, own.high * unit
        centre, sd, low, high = priors[role]
        precision, tilt, rate = sd**-2, 0.0, 0.0
        if kind == "paper" and role in ("variance", "noise"):
            precision, tilt, rate, high = 0.0, -0.1, 0.1, max(high, 1e4)
        elif kind == "paper" and role == "range":
            precision, tilt, high = 0.0, 1.0, min(high, 1000.0)
        rows.append((math.log(centre), precision, tilt, rate, 0.0, math.log(low), math.log(high)))
    return Prior(*np.array(rows).T)
