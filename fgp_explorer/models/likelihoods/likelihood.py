"""What a likelihood is: the scale t on which an observation is Gaussian. The paper's equation 4 has t(y) = y.

    t(value at s) = x(s)ᵀβ + f(s) + noise

The engine fits t(values). A prediction is normal on that scale, N(centre, scale²), and is carried back by t⁻¹.
A value on one of the `limits` says only that t is at or beyond it: see `models/censoring.py`.
Every method works entry by entry, on arrays of any shape.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.registry import LIKELIHOODS

# The midpoint rule over a standard normal. Unlike Gauss and Hermite's, it bears a kink, such as a floor at zero.
_NODES = np.arange(-7, 7, 0.05) + 0.025
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Likelihood(ABC):
    """Subclass it with a `name`, a `transform` and its `inverse`, and `register` it. The setting `transform` picks it.

    The other members have numerical defaults.

    Examples
    --------
    >>> class SignedRoot(fgp_explorer.Likelihood):
    ...     name = "signed-root"
    ...     def transform(self, values): return np.cbrt(values)
    ...     def inverse(self, latent): return latent**3
    >>> SignedRoot().mean(centre=np.array([2.0]), scale=np.array([1.0])).round(3)  # 2³ + 3 × 2 × 1²
    array([14.])
    """

    registry = LIKELIHOODS
    name: ClassVar[str]
    scale: ClassVar[str] = "transformed values"
    """What the parameters describe, for captions. Empty for the values themselves."""
    logarithmic: ClassVar[bool] = False
    """Whether maps are best drawn on a logarithmic scale."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """The least and the greatest value that `inverse` gives."""
    penalty: ClassVar[float | None] = None
    """The share of the CRPS that it must save for `auto` to choose it. With None, `auto` never does."""

    @abstractmethod
    def transform(self, values: Array) -> Array:
        """t, which must rise. It is not finite where a value is impossible.

        Parameters
        ----------
        values
            In their own units, of any shape.
        """

    @abstractmethod
    def inverse(self, latent: Array) -> Array:
        """t⁻¹, for every real number.

        Parameters
        ----------
        latent
            On the modelled scale, of any shape.
        """

    def allows(self, low: float, high: float) -> bool:
        """Whether `transform` and `inverse` can follow these `limits`."""
        return (low, high) == self.limits

    def within(self, low: float, high: float) -> Self:
        """A copy with other `limits`."""
        if not self.allows(low, high):
            raise InputError(
                f"The {self.name} transform cannot keep values from {low:g} to {high:g}. Set transform to auto."
            )
        limited = copy.copy(self)
        limited.limits = low, high
        return limited

    def sides(self, values: Array) -> Array:
        """−1 on the lower limit, 1 on the upper one, and 0 between."""
        return 1 * (values >= self.limits[1]) - (values <= self.limits[0])

    def check(self, values: Array, name: str) -> None:
        """Refuse the column `name` if it holds a value that is impossible."""
        with np.errstate(all="ignore"):
            latent = self.transform(values)
        if (bad := ~np.isfinite(latent)).any():
            raise InputError(
                f"The {self.name} transform cannot take {bad.sum():,} of the values of {name!r}, such as "
                f"{values[bad][0]:g}. Use no transform, or add a constant first."
            )
        rising = (np.diff(latent[np.argsort(values)]) >= 0).all()
        if not (rising and np.allclose(self.inverse(latent), values, atol=1e-6 * np.ptp(values))):
            raise InputError(f"The {self.name} transform must rise, and its inverse must undo it. Correct its class.")

    def transform_errors(self, values: Array, errors: Array) -> Array:
        """Known errors' sds, on the modelled scale: the change in t over one error, to the side where it is less."""
        with np.errstate(all="ignore"):  # one side may be impossible
            changes = np.fmin(*(abs(self.transform(values + e) - self.transform(values)) for e in (errors, -errors)))
        if not np.isfinite(changes).all():
            raise InputError(f"An error spans all that the {self.name} transform allows. Leave out its row.")
        return changes

    def standardise(self, values: Array, centre: Array, scale: Array) -> Array:
        """Standard normal, if the prediction is calibrated. An impossible value lies beyond every possible one."""
        with np.errstate(all="ignore"):
            latent = self.transform(values)
        latent = np.where(np.isfinite(latent), latent, np.where(values > self.inverse(centre), 1e8, -1e8))
        return (latent - centre) / np.maximum(scale, 1e-300)

    def mean(self, centre: Array, scale: Array) -> Array:
        """The mean of t⁻¹(x), for x ~ N(centre, scale²)."""
        return np.asarray(sum(w * self.inverse(centre + z * scale) for z, w in zip(_NODES, _WEIGHTS, strict=True)))

    def sd(self, centre: Array, scale: Array) -> Array:
        """The standard deviation of t⁻¹(x), for x ~ N(centre, scale²)."""
        mean = self.mean(centre, scale)
        return np.sqrt(
            sum(w * (self.inverse(centre + z * scale) - mean) ** 2 for z, w in zip(_NODES, _WEIGHTS, strict=True))
        )

    def crps(self, observed: Array, centre: Array, scale: Array) -> Array:
        """The continuous ranked probability score: twice the quantile loss, averaged over all levels."""
        misses = (self.inverse(centre + z * scale) - observed for z in _NODES)
        levels = zip(misses, ndtr(_NODES), _WEIGHTS, strict=True)
        return np.asarray(sum(2 * w * miss * ((miss > 0) - p) for miss, p, w in levels))

    @classmethod
    def self_test(cls) -> None:
        if not np.isfinite(cls().inverse(_NODES)).all():
            raise InputError(f"The inverse of {cls.name} must give a value for every real number. Clip its input.")
