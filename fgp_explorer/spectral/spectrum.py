"""The paper's G: a covariance's power on a lattice's waves (section 2.1, equation 3 and Theorem 2).

    g(ω) = spectral density(ω) / a cell's volume
    power = g(ω) / cells for each frequency, so twice that for a wave that stands for ω and −ω
    remainder = the field's variance − Σ power

Then Σ power × cos(ω·h) is equation 3, and tends to the covariance at lag h. Read `g` and `split`. The private methods
make three corrections that the paper does not, so that the fitted variance does not depend on the lattice:

- On a grid, ω and ω + 2π/Δ are one wave, so g sums the density over these aliases (`_folded`, `_aliased`).
- On a torus, the variance is the covariance summed over whole turns (`_on_torus`).
- In time a range may far exceed the torus, and that sum's excess is taken off the constant wave (`_factor`).

Shapes: `theta` is (p,), as in `covariance.py`. A *stack* has a value in row 0 and, with `gradient`, its derivative by
each of the covariance's parameters in the rows after it. So g and the power are (1 or 1 + p, waves), and the remainder
is (1 or 1 + p,).
"""

import functools
import itertools
import math
import operator
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.interaction import Interaction
from fgp_explorer.spectral.stretch import StretchedKernel
from fgp_explorer.spectral.waves import Waves, box_round

# Aliases further out are nearly flat across the lattice's frequencies, so they count as white.
ALIAS_RINGS = {1: 16, 2: 1, 3: 1}
NEGLIGIBLE_DENSITY = 1e-13  # at unit variance and range: an alias below it is lost in rounding
NEGLIGIBLE_REACHES = 7.0  # even an exponential correlation is below 1e-9 there
MOST_TURNS_IN_SPACE = 24  # the sum's cost grows as this to the power d
MOST_TURNS_IN_TIME = 20_000  # enough for any range that a prior allows
VALUES_AT_ONCE = 40_000  # as many as stay in the cache


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The paper's G, for any parameters `theta`. Methods return stacks."""

    covariance: Covariance
    waves: Waves

    def g(self, theta: Array, gradient: bool = False) -> Array:
        """g for each wave, scaled so that its mean over the whole lattice is the field's variance."""
        plain = self._plain(theta, gradient)
        return self._interaction.apply(plain, theta) if self.covariance.interaction else plain

    def repaired_share(self, theta: Array) -> float:
        """The variance added to make a space-time interaction a valid covariance, as a share of the whole."""
        return self._interaction.repaired_share(self._plain(theta, False)[0], theta)

    @functools.cached_property
    def _interaction(self) -> Interaction:
        return Interaction(self.covariance, self.waves)

    def _plain(self, theta: Array, gradient: bool) -> Array:
        """The stack of g without a space-time interaction."""
        on_box = self.covariance.combine(theta, lambda part, own: self._factor(part, own, gradient))
        return on_box.reshape(len(on_box), -1).take(self._places, axis=1) / self.waves.lattice.cell_volume

    def split(self, theta: Array, gradient: bool = False) -> tuple[Array, Array]:
        """The variance that each wave carries, and the remainder: that of all frequencies dropped or beyond π."""
        power = self.g(theta, gradient) * self._shares
        remainder = self.covariance.combine(theta, lambda part, own: self._variance(part, own, gradient))
        remainder = remainder - power.sum(axis=1)
        if remainder[0] <= 0:  # by rounding
            return power, np.zeros_like(remainder)
        if self._whole_grid:  # what remains is far aliases, which fold evenly onto the waves
            return power + remainder[:, None] * self._shares, np.zeros_like(remainder)
        return power, remainder

    @functools.cached_property
    def _whole_grid(self) -> bool:
        return self.waves.lattice.gridded and self.waves.frequency_count == self.waves.lattice.cells

    @functools.cached_property
    def _shares(self) -> Array:
        return self.waves.multiplicity / self.waves.lattice.cells

    @functools.cached_property
    def _box(self) -> tuple[Array, ...]:
        """An open mesh of the frequencies round the waves, on which kernels in space and in time stay small."""
        bounds = zip(self.waves.numbers.min(axis=1), self.waves.numbers.max(axis=1), strict=True)
        steps = 2 * math.pi / self.waves.lattice.period
        return np.ix_(*(np.arange(low, high + 1) * step for (low, high), step in zip(bounds, steps, strict=True)))

    @functools.cached_property
    def _places(self) -> Array:
        return box_round(self.waves.numbers)[2]

    def _factor(self, part: StretchedKernel, theta: Array, gradient: bool) -> Array:
        """One kernel's part of the product, on `_box`. In time, the turns' excess is taken off the constant wave.

        A lasting pattern then keeps its variance and its rate of change. For a kernel that falls, some power is left.
        """
        aliased = self._aliased(part, theta, gradient)
        if not self._lasts(part):
            return aliased
        excess = self._on_torus(part, theta, gradient) - _unit(theta, gradient)
        return aliased - np.multiply.outer(excess * self.waves.lattice.period[-1], self._box[-1] == 0)

    def _aliased(self, part: StretchedKernel, theta: Array, gradient: bool) -> Array:
        """The density with its near aliases; and, in a product with time, with the far ones spread evenly.

        Those are white along this kernel's own axes only, so they cannot join the remainder, which is white in all.
        """
        lattice, axes, folded = self.waves.lattice, list(part.axes), self._folded(part, theta, gradient, self._box)
        no_tail = part.kernel.smoothness == math.inf
        if self.covariance.time_kernel is None or no_tail or not all(lattice.aligned[a] for a in axes):
            return folded
        sizes = [size if axis in axes else 1 for axis, size in enumerate(lattice.shape)]
        cycles = (np.arange(size) - (size - 1) // 2 for size in sizes)
        whole = np.ix_(*(2 * math.pi * own / length for own, length in zip(cycles, lattice.period, strict=True)))
        near = self._folded(part, theta, gradient, whole).reshape(len(folded), -1).sum(axis=1)
        far = (self._on_torus(part, theta, gradient) * lattice.period[axes].prod() - near) / math.prod(sizes)
        return folded + far.reshape(-1, *[1] * lattice.dimensions) * (far[0] > 0)

    def _folded(self, part: StretchedKernel, theta: Array, gradient: bool, box: tuple[Array, ...]) -> Array:
        """The density plus its aliases: on a grid, ω and ω + 2π/Δ are the same wave."""
        lattice = self.waves.lattice
        shortest = math.sqrt(np.linalg.eigvalsh(part.metric(theta)[0])[0]) if any(lattice.aligned) else 0.0
        shifts = [[0.0] for _ in lattice.shape]
        for axis in part.axes:
            if lattice.aligned[axis]:
                turn = 2 * math.pi / lattice.spacing[axis]
                rings = np.arange(1, ALIAS_RINGS[len(part.axes)] + 1)
                nearest = (rings * turn - np.abs(box[axis]).max()) * shortest
                matters = part.kernel_at(theta).ceiling(nearest**2, len(part.axes)) > NEGLIGIBLE_DENSITY
                shifts[axis] += [sign * ring * turn for ring in rings[matters] for sign in (1, -1)]
        aliases = np.array(list(itertools.product(*shifts))).reshape(-1, len(shifts), *[1] * len(shifts))
        if len(aliases) == 1:
            return part.density(theta, box, gradient)
        together = max(1, VALUES_AT_ONCE // math.prod(box[axis].size for axis in part.axes))
        pieces = (
            part.density(theta, [axis + by for axis, by in zip(box, some.swapaxes(0, 1), strict=True)], gradient).sum(1)
            for some in np.array_split(aliases, math.ceil(len(aliases) / together))
        )
        return functools.reduce(operator.iadd, pieces)

    def _variance(self, part: StretchedKernel, theta: Array, gradient: bool) -> Array:
        return _unit(theta, gradient) if self._lasts(part) else self._on_torus(part, theta, gradient)

    def _lasts(self, part: StretchedKernel) -> bool:
        """Whether it may outlast the torus. A cycle's excess is not the same at every lag, so it cannot go."""
        return self.covariance.in_time(part) and not part.kernel.parameters

    def _on_torus(self, part: StretchedKernel, theta: Array, gradient: bool) -> Array:
        """The sum of the power over all frequencies: by Poisson's formula, the correlation summed over whole turns."""
        period = self.waves.lattice.period
        turns = np.zeros(len(period), int)
        far = NEGLIGIBLE_REACHES * part.kernel_at(theta).reach * part.axis_ranges(theta)
        most = MOST_TURNS_IN_TIME if self.covariance.in_time(part) else MOST_TURNS_IN_SPACE
        turns[list(part.axes)] = np.minimum(far / period[list(part.axes)], most)
        if not turns.any():
            return _unit(theta, gradient)
        lags = np.ix_(*(np.arange(-count, count + 1) * length for count, length in zip(turns, period, strict=True)))
        stack = part.correlation(theta, lags, gradient)
        return stack.reshape(len(stack), -1).sum(axis=1)


def _unit(theta: Array, gradient: bool) -> Array:
    """The stack of the constant 1."""
    return np.eye(1, 1 + len(theta) * gradient)[0]
