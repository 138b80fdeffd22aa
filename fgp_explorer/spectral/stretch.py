"""A kernel stretched over some axes by its ranges: isotropic, by axis, or rotated.

    correlation(h) = kernel.correlation(hᵀM⁻¹h),    density(ω) = √|M| kernel.density(ωᵀMω)

M, (d, d), holds squared ranges. It is ρ²I in the paper's section 4.1, and diagonal in section 4.2. Rotation is an
addition. Lags and frequencies are one array for each axis, and the results have their broadcast shape.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.registry import KERNELS
from fgp_explorer.spectral.kernels.kernel import LEAST_DENSITY, Kernel

SERIES_BELOW = 1e-4  # nearer isotropy than this, the closed forms lose their digits


@dataclass(frozen=True)
class StretchedKernel:
    """Squared distance is hᵀM⁻¹h, and squared frequency ωᵀMω, for a matrix M of squared ranges.

    The free parameters `theta` are unconstrained:
    - `none`: the log range;
    - `axes`: a log range for each axis;
    - `rotated`: (c, a, b), with M = exp(2 [[c + a, b], [b, c − a]]) on the first two axes, then a log range for a
      third. Unlike an angle, these stay smooth where the field is nearly isotropic.

    The logarithms of the kernel's own parameters follow, with the role `shape`. Lengths are in the data's units.

    Methods return a stack: the value, then, with `gradient`, its derivative by each parameter.
    """

    name: str
    axes: tuple[int, ...]
    anisotropy: str = "none"

    @property
    def kernel(self) -> Kernel:
        """For what holds at any `theta`. To evaluate it, take `kernel_at`."""
        return KERNELS[self.name]

    def kernel_at(self, theta: Array) -> Kernel:
        """With the values of its own parameters, if it has any."""
        if not self.kernel.parameters:
            return self.kernel
        logs = theta[len(self._stretches) :] - self._lengths * self.log_range(theta)
        return self.kernel.shaped(tuple(np.exp(logs).tolist()), len(self.axes))

    @property
    def roles(self) -> list[str]:
        rotated = ["range", "shear", "shear", "range"][: len(self._stretches)]
        stretching = rotated if self.anisotropy == "rotated" else ["range"] * len(self._stretches)
        return stretching + ["shape"] * len(self.kernel.parameters)

    @property
    def spans(self) -> list[tuple[int, ...]]:
        """The axes that each parameter acts on."""
        return self._stretches + [self.axes] * len(self.kernel.parameters)

    def log_range(self, theta: Array) -> Array:
        """Averaged over the axes. `theta` is (..., p)."""
        return theta[..., : len(self._stretches)] @ self._volumes / len(self.axes)

    @cached_property
    def _volumes(self) -> list[int]:
        """The derivative of log √|M| by each parameter of M."""
        return [len(span) * (role == "range") for span, role in zip(self._stretches, self.roles, strict=False)]

    @cached_property
    def _lengths(self) -> Array:
        return np.array([parameter.length for parameter in self.kernel.parameters], float)

    @cached_property
    def _stretches(self) -> list[tuple[int, ...]]:
        """The axes of each parameter of M."""
        if self.anisotropy == "rotated":
            return [self.axes[:2]] * 3 + [(axis,) for axis in self.axes[2:]]
        return [self.axes] if self.anisotropy == "none" else [(axis,) for axis in self.axes]

    def metric(self, theta: Array) -> Array:
        """M and its derivatives. M⁻¹ is the metric at −theta."""
        size = len(self.axes)
        stack = np.zeros((1 + len(self._stretches), size, size))
        for row, (value, span) in enumerate(zip(theta, self._stretches, strict=False), start=1):
            for place in map(self.axes.index, span):
                stack[0, place, place] = math.exp(2 * value)
                stack[row, place, place] = 2 * math.exp(2 * value)
        if self.anisotropy == "rotated":
            stack[:4, :2, :2] = _sheared_metric(*theta[:3])
        return stack

    def inverse_metric(self, theta: Array) -> Array:
        """M⁻¹, and minus its derivatives."""
        return _metric(self, *(-theta).tolist())

    def axis_ranges(self, theta: Array) -> Array:
        """How far the ellipse of one range extends along each of this kernel's axes."""
        return np.sqrt(np.diag(self.metric(theta)[0]))

    def correlation(self, theta: Array, lags: Sequence[Array], gradient: bool = False) -> Array:
        """At `lags`: one array for each axis of the data, which broadcast together."""
        forms = quadratic_forms(self.inverse_metric(theta), [lags[axis] for axis in self.axes], gradient)
        value = (kernel := self.kernel_at(theta)).correlation(forms[0])
        if not gradient:
            return value[None]
        derivative = -kernel.correlation_derivative(forms[0])
        stack = np.stack([value, *(derivative * form for form in forms[1:])])
        return self._with_shape(stack, kernel.correlation_gradient(forms[0])) if kernel.parameters else stack

    def density(self, theta: Array, frequencies: Sequence[Array], gradient: bool = False) -> Array:
        """The spectral density at angular `frequencies`, given like lags."""
        size, kernel = len(self.axes), self.kernel_at(theta)
        forms = quadratic_forms(self.metric(theta), [frequencies[axis] for axis in self.axes], gradient)
        value = math.exp(size * self.log_range(theta)) * np.maximum(kernel.density(forms[0], size), LEAST_DENSITY)
        if not gradient:
            return value[None]
        slope = kernel.log_density_derivative(forms[0], size)
        stack = np.stack([value, *(value * (v + slope * f) for v, f in zip(self._volumes, forms[1:], strict=True))])
        if not kernel.parameters:
            return stack
        return self._with_shape(stack, value * kernel.log_density_gradient(forms[0], size))

    def _with_shape(self, stack: Array, by_shape: Array) -> Array:
        """The kernel counts its lengths in ranges, so a longer range makes them shorter."""
        stack[1:] -= np.multiply.outer(self._volumes, np.tensordot(self._lengths, by_shape, 1)) / len(self.axes)
        return np.concatenate([stack, by_shape])

    def describe_shape(self, theta: Array) -> dict[str, Array]:
        """The kernel's own parameters by name. `theta` is (..., p)."""
        own = enumerate(self.kernel.parameters, start=len(self._stretches))
        return {parameter.name: np.exp(theta[..., place]) for place, parameter in own if parameter.name}

    def describe(self, theta: Array, axis_names: Sequence[str]) -> dict[str, Array]:
        """Ranges, their geometric mean first, and an angle in degrees anticlockwise from x. `theta` is (..., p)."""
        overall = {"range": np.exp(self.log_range(theta))}
        if self.anisotropy == "none":
            return overall
        alone = [(place, span[0]) for place, span in enumerate(self._stretches) if len(span) == 1]
        named = {f"range_{axis_names[axis]}": np.exp(theta[..., place]) for place, axis in alone}
        if self.anisotropy == "axes":
            return overall | named
        centre, shear = theta[..., 0], theta[..., 1] + 1j * theta[..., 2]
        # A direction repeats every 180°: cut the circle opposite the draws, so that their mean makes sense.
        typical = np.angle(np.mean(shear)) % (2 * math.pi)
        angle = np.degrees(typical + np.angle(shear * np.exp(-1j * typical))) / 2
        major, minor = np.exp(centre + abs(shear)), np.exp(centre - abs(shear))
        return {**overall, "range_major": major, "range_minor": minor, "angle": angle, **named}


@lru_cache(64)
def _metric(part: StretchedKernel, *theta: float) -> Array:
    """Large matrices are filled piece by piece, and each piece would otherwise spend a third of its time here."""
    return part.metric(np.array(theta))


def _sheared_metric(centre: float, a: float, b: float) -> Array:
    """exp(2cI + 2B) = e^2c (cosh t I + 2B sinh t / t) for traceless B and t = 2‖(a, b)‖; then its derivatives."""
    t = 2 * math.hypot(a, b)
    sinhc = math.sinh(t) / t if t > SERIES_BELOW else 1 + t * t / 6
    curve = (math.cosh(t) - sinhc) / t**2 if t > SERIES_BELOW else 1 / 3
    identity, along, across = np.eye(2), np.array([[1.0, 0], [0, -1]]), np.array([[0, 1.0], [1, 0]])
    shear = 2 * (a * along + b * across)
    value = math.cosh(t) * identity + sinhc * shear
    radial = 4 * (sinhc * identity + curve * shear)
    stack = [value, 2 * value, a * radial + 2 * sinhc * along, b * radial + 2 * sinhc * across]
    return math.exp(2 * centre) * np.array(stack)


def quadratic_forms(matrices: Array, vectors: Sequence[Array], gradient: bool) -> list[Array]:
    """vᵀMv for the first matrix, or for all of them."""
    matrices = matrices if gradient else matrices[:1]
    products = {
        (i, j): vectors[i] * vectors[j] if i == j else 2 * vectors[i] * vectors[j]
        for i, j in itertools.combinations_with_replacement(range(len(vectors)), 2)
        if matrices[:, i, j].any()
    }
    forms = []
    for matrix in matrices:
        first, *rest = (matrix.item(pair) * product for pair, product in products.items())
        forms.append(sum(rest, first))
    return forms
