"""The paper's C(s − s′): a sum of terms, each a variance times a kernel in space and, with time, a kernel in time.

    C(h, t) = Σ_terms φ × correlation(h) × correlation in time(t)

Its spectral density is the same sum of products (Theorem 2). The paper has one term, in space (section 4.1) or in
space and time (section 4.2). Sums are an addition.

Shapes: `theta` is (p,), or (..., p) where it says so. Lags and frequencies are d arrays that broadcast together.
A stack is (1, ...) for a value, or (1 + p, ...) with its derivatives.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.kernel import Parameter
from fgp_explorer.spectral.stretch import StretchedKernel


@dataclass(frozen=True)
class Covariance:
    """`theta` lists, term by term, the log variance and then each stretched kernel's parameters.

    One isotropic kernel has theta = (log variance, log range).
    """

    kernel: str
    dimensions: int
    anisotropy: str = "none"
    time_kernel: str | None = None
    interaction: bool = False
    """Adds a last log c for each axis in space. Only `Spectrum` applies it: the methods here leave it out."""
    stretched: ClassVar[type[StretchedKernel]] = StretchedKernel

    @cached_property
    def terms(self) -> list[list[StretchedKernel]]:
        space = tuple(range(self.dimensions - (self.time_kernel is not None)))
        time = [self.stretched(self.time_kernel, (self.dimensions - 1,))] if self.time_kernel else []
        anisotropy = self.anisotropy if len(space) > 1 else "none"
        return [[self.stretched(name, space, anisotropy), *time] for name in self.kernel.split("+")]

    @cached_property
    def roles(self) -> list[str]:
        """For each parameter: variance, range, shear, shape or interaction."""
        own = [role for term in self.terms for role in ["variance", *(r for part in term for r in part.roles)]]
        return own + ["interaction"] * self._interactions

    @cached_property
    def spans(self) -> list[tuple[int, ...]]:
        """For each parameter, the axes that it acts on."""
        own = [span for term in self.terms for span in [(), *(s for part in term for s in part.spans)]]
        return own + [(axis, self.dimensions - 1) for axis in range(self._interactions)]

    @cached_property
    def shapes(self) -> list[Parameter]:
        """The kernels' own parameters, which have the role `shape`."""
        return [parameter for term in self.terms for part in term for parameter in part.kernel.parameters]

    @cached_property
    def periods(self) -> list[int]:
        """The places in `theta` of those among them that are periods."""
        places = (place for place, role in enumerate(self.roles) if role == "shape")
        return [place for place, own in zip(places, self.shapes, strict=True) if own.name.endswith("period")]

    @property
    def _interactions(self) -> int:
        return self.interaction * (self.dimensions - 1)

    @property
    def size(self) -> int:
        return len(self.roles)

    @property
    def markov(self) -> bool:
        """Whether there is time, and the latest value tells all that a term's past can."""
        return self.time_kernel is not None and self.terms[0][-1].kernel.markov

    @property
    def separable(self) -> bool:
        """Whether it is one product, of a kernel in the last axis and one in the others."""
        last = self.terms[0][-1]
        apart = len(last.axes) == 1 or (last.kernel.separable and last.anisotropy != "rotated")
        return apart and len(self.terms) == 1 and not self.interaction

    def in_time(self, part: StretchedKernel) -> bool:
        return self.time_kernel is not None and part.axes == (self.dimensions - 1,)

    def unpack(self, theta: Array) -> Iterator[tuple[Array, list[tuple[StretchedKernel, Array]]]]:
        """Each term's variance, and its stretched kernels with their parameters. `theta` is (..., p)."""
        start = 0
        for term in self.terms:
            variance, parts = np.exp(theta[..., start]), []
            start += 1
            for part in term:
                count = len(part.roles)
                parts.append((part, theta[..., start : start + count]))
                start += count
            yield variance, parts

    def combine(self, theta: Array, evaluate: Callable[[StretchedKernel, Array], Array]) -> Array:
        """Sum the products of whatever `evaluate` stacks for each stretched kernel, derivatives included."""
        values, derivatives = [], []
        for variance, parts in self.unpack(theta):
            product = float(variance) * evaluate(*parts[0])
            for part, own in parts[1:]:
                stack = evaluate(part, own)
                product = np.concatenate([product * stack[0], product[0] * stack[1:]])
            values.append(product[:1])
            if len(product) > 1:
                derivatives.append(product)  # the derivative by the log variance is the term itself
        total = sum(values[1:], values[0])
        if not derivatives:
            return total
        return np.concatenate([total, *derivatives, np.zeros((self._interactions, *total.shape[1:]), total.dtype)])

    def at(self, theta: Array, lags: Sequence[Array]) -> Array:
        """The exact covariance at `lags`: one array for each axis, which broadcast together."""
        return self.combine(theta, lambda part, own: part.correlation(own, lags))[0]

    def between(self, theta: Array, first: Array, second: Array) -> Array:
        """The exact covariance matrix of sites (..., n, d) and (..., m, d)."""
        return self.at(theta, lags_between(first, second))

    def density(self, theta: Array, frequencies: Sequence[Array]) -> Array:
        """The spectral density at angular `frequencies`, given like lags."""
        return self.combine(theta, lambda part, own: part.density(own, frequencies))[0]

    def variance(self, theta: Array) -> Array:
        return np.sum([variance for variance, _ in self.unpack(theta)], axis=0)

    def ranges(self, theta: Array, in_reaches: bool = False) -> Array:
        """The range of each term along each axis, (terms, d); or the distance that each term reaches."""
        return np.array(
            [
                np.concatenate([p.axis_ranges(own) * (p.kernel_at(own).reach if in_reaches else 1) for p, own in parts])
                for _, parts in self.unpack(theta)
            ]
        )

    def lasts(self, theta: Array, times: Array) -> bool:
        """Whether a sum's last term is a lasting pattern: its range in time exceeds half the record."""
        return bool(self.time_kernel and len(self.terms) > 1 and self.ranges(theta)[-1, -1] > np.ptp(times) / 2)

    def log_range(self, theta: Array) -> Array:
        """One log range in space for the whole covariance: averaged over axes, and over terms by their variance."""
        total = np.zeros(theta.shape[:-1])
        for variance, [(part, own), *_] in self.unpack(theta):
            total += variance * part.log_range(own)
        return total / self.variance(theta)

    def describe(self, theta: Array, axis_names: Sequence[str]) -> dict[str, Array]:
        """The parameters by name, in the data's units, with a sum's overall ones first. `theta` is (..., p)."""
        named: dict[str, Array] = {}
        theta, shapes = self._sorted(theta), [own.name for space, *_ in self.terms for own in space.kernel.parameters]
        plain = {name for name in shapes if shapes.count(name) == 1}  # the one `period` of a sum needs no number
        if len(self.terms) > 1:
            named = {"variance": self.variance(theta), "range": np.exp(self.log_range(theta))}
        for number, (variance, [(space, own), *time]) in enumerate(self.unpack(theta), start=1):
            term = {"variance": variance, **space.describe(own, axis_names)}
            term |= space.describe_shape(own)
            for part, its in time:
                in_time = part.describe(its, axis_names) | part.describe_shape(its)
                term |= {f"{name}_time": value for name, value in in_time.items()}
            suffix = f"_{number}" * (len(self.terms) > 1)
            named |= {name + suffix * (name not in plain): value for name, value in term.items()}
        first = self.size - self._interactions
        return named | {f"c_{axis_names[axis]}": np.exp(theta[..., first + axis]) for axis in range(self._interactions)}

    def same_order(self, theta: Array, other: Array) -> Array:
        """Whether terms that could trade places stand in the same order in both. `theta` is (..., p)."""
        with np.errstate(all="ignore"):  # a proposal may lie anywhere
            return ((self._sorted(theta) == theta) == (self._sorted(other) == other)).all(axis=-1)

    def _sorted(self, theta: Array) -> Array:
        """Terms with the same kernel can trade places, so they are named from the shortest range to the longest."""
        names = self.kernel.split("+")
        if len(set(names)) == len(names):
            return theta
        starts, theta = np.flatnonzero(np.array(self.roles) == "variance"), theta.copy()
        for name in {name for name in names if names.count(name) > 1}:
            single = replace(self, kernel=name, interaction=False)
            if single.periods:  # each term keeps to a period of its own
                continue
            places = starts[np.array(names) == name, None] + np.arange(single.size)
            order = np.argsort(single.log_range(theta[..., places]), axis=-1)
            theta[..., places] = np.take_along_axis(theta[..., places], order[..., None], axis=-2)
        return theta


def lags_between(first: Array, second: Array) -> list[Array]:
    return [first[..., :, None, axis] - second[..., None, :, axis] for axis in range(first.shape[-1])]
