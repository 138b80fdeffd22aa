"""What a kernel is: a correlation and its spectral density, for unit variance and unit range (paper, Theorem 2).

With r = distance / range, in d = 1, 2 or 3 dimensions, the two are a Fourier pair:

    correlation(r²) = (2π)^−d ∫ density(‖ω‖², d) exp(i ω·r) dω

Both take an array of any shape, and give one of that shape. `stretch.py` puts in the ranges. A kernel may
also have `parameters` of its own, such as a period: `shaped` gives it their values.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import j0

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.registry import KERNELS

LEAST_DENSITY = 1e-100  # solvers divide by a wave's power
CORRELATION_AT_REACH = 0.02  # a fifth of that at which a run warns that opposite edges meet
DIFFERENCE_STEP = 1e-5  # relative: it balances rounding against curvature, each near 1e-10
PAIR_TOLERANCE = 0.01  # a wrong constant is out by far more, and the check's own integral by far less
MEAN_WAVES = {1: np.cos, 2: j0, 3: lambda x: np.sinc(x / math.pi)}  # by dimension: cos(ω·r), averaged over directions
_RADII = np.geomspace(1e-5, 1e5, 20_001)  # of frequencies and of distances, in units of the range


class Parameter(NamedTuple):
    """A positive number with a log-normal prior, between walls. One without a name is fitted, and not reported."""

    name: str
    median: float
    sd: float
    """Of its logarithm."""
    low: float
    high: float
    length: bool = False
    """Whether it is a distance. The kernel then counts it in ranges, and a run reports it in the data's units."""


class Kernel(ABC):
    """Subclass it with a `name`, a `correlation` and a `density`, and `register` it. The setting `kernel` picks it.

    The other members have numerical defaults. Override them for speed, or to unlock a fast path.

    Examples
    --------
    >>> @fgp_explorer.register
    ... class Narrow(fgp_explorer.Kernel):
    ...     name = "narrow"
    ...     def correlation(self, r2): return np.exp(-r2)
    ...     def density(self, w2, dimensions): return np.pi ** (dimensions / 2) * np.exp(-w2 / 4)
    >>> data = fgp_explorer.simulate("paper-1d", kernel="narrow", points=60)
    >>> fgp_explorer.fit(data, kernel="narrow", method="mode").summary()["kernel"]
    'narrow'
    """

    registry = KERNELS
    name: ClassVar[str]
    smoothness: ClassVar[float] = math.nan
    """Matérn's κ. Infinite if the density falls faster than any power, so that far aliases can be left out."""
    separable: ClassVar[bool] = False
    """Whether the correlation is a product over the axes, which allows Kronecker algebra."""
    markov: ClassVar[bool] = False
    """Whether, in time, the latest value tells all that the past can. Forecasts are then exact at any range."""
    penalty: ClassVar[float | None] = None
    """The log likelihood that it must gain for `auto` to choose it. With None, `auto` never does."""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    """Its own, which are fitted with the variance and the ranges."""
    dimensions: int = 1
    Parameter: ClassVar = Parameter

    @cached_property
    def values(self) -> tuple[float, ...]:
        """Of its `parameters`: those that `shaped` was given, or else their medians."""
        return tuple(parameter.median for parameter in self.parameters)

    @classmethod
    @lru_cache(64)  # a matrix is filled piece by piece, and some shapes are dear to prepare
    def shaped(cls, values: tuple[float, ...], dimensions: int) -> "Kernel":
        """The kernel with these `values` of its parameters, in so many `dimensions`."""
        kernel = cls()
        kernel.values, kernel.dimensions = values, dimensions
        return kernel

    @abstractmethod
    def correlation(self, r2: Array) -> Array:
        """The correlation, which is 1 at 0.

        Parameters
        ----------
        r2
            (distance / range)², of any shape.
        """

    @abstractmethod
    def density(self, w2: Array, dimensions: int) -> Array:
        """∫ correlation exp(−i ω·r) dr. If it ever rises with `w2`, also give a `ceiling`.

        Parameters
        ----------
        w2
            ‖ω‖², of any shape, with ω in radians per range.
        dimensions
            1, 2 or 3.
        """

    def ceiling(self, w2: Array, dimensions: int) -> Array:
        """A bound on the density at this frequency and all higher ones, by which truncation knows where to stop."""
        return self.density(w2, dimensions)

    @cached_property
    def reach(self) -> float:
        """The distance, in ranges, beyond which an observation says next to nothing. It sets the lattice's margin."""
        return float(_RADII[np.abs(self.correlation(_RADII**2)) > CORRELATION_AT_REACH].max())

    def correlation_derivative(self, r2: Array) -> Array:
        """d correlation / d r2. Every use multiplies it by r2, so its value at 0 does not matter."""
        r2 = np.asarray(r2, float)  # single precision has too few digits for a difference
        above, below = (self.correlation(r2 * (1 + step)) for step in (DIFFERENCE_STEP, -DIFFERENCE_STEP))
        return (above - below) / (2 * DIFFERENCE_STEP * np.maximum(r2, 1e-200))

    def log_density_derivative(self, w2: Array, dimensions: int) -> Array | float:
        """d log density / d w2."""
        above, below = (
            np.maximum(self.density(w2 * (1 + step), dimensions), LEAST_DENSITY)
            for step in (DIFFERENCE_STEP, -DIFFERENCE_STEP)
        )
        return np.log(above / below) / (2 * DIFFERENCE_STEP * np.maximum(w2, 1e-200))

    def correlation_gradient(self, r2: Array) -> Array:
        """d correlation / d log value, (parameters, ...)."""
        return self._differences(lambda kernel: kernel.correlation(np.asarray(r2, float)))

    def log_density_gradient(self, w2: Array, dimensions: int) -> Array:
        """d log density / d log value, (parameters, ...)."""
        return self._differences(lambda kernel: np.log(np.maximum(kernel.density(w2, dimensions), LEAST_DENSITY)))

    def draw_frequencies(self, rng: np.random.Generator, count: int, dimensions: int) -> Array:
        """Random frequencies, (count, dimensions), in proportion to the density."""
        shells, directions = self._shells(dimensions), rng.standard_normal((count, dimensions))
        radii = rng.choice(self._radii, (count, 1), p=shells / shells.sum())
        return radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def spread_frequencies(self, rng: np.random.Generator, count: int, dimensions: int) -> tuple[Array, Array]:
        """The same with far more of the weak ones, by the fourth root of their variance; and weights that undo that."""
        shells, directions = self._shells(dimensions), rng.standard_normal((count, dimensions))
        shares = np.maximum(shells, 0) ** 0.25 / (np.maximum(shells, 0) ** 0.25).sum()
        chosen = np.searchsorted(shares.cumsum()[:-1], (rng.permutation(count) + rng.random(count)) / count)
        lengths = self._radii[chosen] / np.linalg.norm(directions, axis=1)
        return lengths[:, None] * directions, shells[chosen] / shells.sum() / shares[chosen]

    def scale_mixture(self) -> tuple[Array, Array] | None:
        """Shares and falling ranges of squared exponentials that sum to it, if known. They simulate it fastest."""
        return None

    @classmethod
    def self_test(cls) -> None:
        """A density that is not the correlation's transform would give wrong maps that look right."""
        medians, squares = cls().values, np.append(0, _RADII**2)
        correlation = cls.shaped(medians, 1).correlation(squares)
        if not (abs(correlation[0] - 1) < 1e-9 and np.isfinite(correlation).all()):
            raise InputError(
                f"The correlation of {cls.name} must be 1 at r2 = 0, and a number at every distance. "
                f"It is {correlation[0]:.3g} at 0, and {correlation[-1]:.3g} far away."
            )
        for dimensions, wave in MEAN_WAVES.items():
            kernel = cls.shaped(medians, dimensions)
            density, ceiling = kernel.density(squares, dimensions), kernel.ceiling(squares, dimensions)
            if np.isnan(density[0]):
                raise InputError(
                    f"In {dimensions}-D the density of {cls.name} must be a number at w2 = 0, and is nan. "
                    "Return its limit there, or add 1e-30 to w2."
                )
            falls = ceiling[0] < math.inf and (np.diff(ceiling) <= 1e-12 * ceiling[0]).all()
            if not (falls and density.min() >= 0 and (density <= 1.01 * ceiling).all()):
                raise InputError(
                    f"In {dimensions}-D the density of {cls.name} must be a number at w2 = 0, and fall towards 0 "
                    "from there, or stay under a ceiling that does. Correct its formula."
                )
            distances = kernel.reach * np.array([0, 0.05, 0.2, 0.5, 1])
            implied = wave(np.outer(distances, kernel._radii)) @ kernel._shells(dimensions)
            for r, found, stated in zip(distances, implied, kernel.correlation(distances**2), strict=True):
                if not abs(found - stated) < PAIR_TOLERANCE:
                    raise InputError(
                        f"In {dimensions}-D the density of {cls.name} implies a correlation of {found:.3g} at "
                        f"r = {r:.2g}, but its correlation is {stated:.3g}. "
                        "Make it ∫ correlation exp(−i ω·r) dr, with ω in radians."
                    )

    def _differences(self, evaluate: Callable[["Kernel"], Array]) -> Array:
        def at(step: Array) -> Array:
            return evaluate(self.shaped(tuple(self.values * np.exp(step)), self.dimensions))

        steps = DIFFERENCE_STEP * np.eye(len(self.values))
        return np.array([at(step) - at(-step) for step in steps]) / (2 * DIFFERENCE_STEP)

    @property
    def _radii(self) -> Array:
        """Rising frequencies, close enough to follow the density."""
        return _RADII

    def _shells(self, dimensions: int) -> Array:
        """The variance in a thin shell of frequencies at each radius."""
        sphere = 2 * math.pi ** (dimensions / 2) / math.gamma(dimensions / 2)
        volumes = sphere * (self._radii / (2 * math.pi)) ** dimensions * np.gradient(np.log(self._radii))
        return self.density(self._radii**2, dimensions) * volumes


def decay(x: Array) -> Array:
    """exp(−x), held above the subnormal numbers, which slow all later arithmetic tenfold."""
    return np.exp(-np.minimum(x, 25.0 if np.result_type(x) == np.float32 else 100.0))
