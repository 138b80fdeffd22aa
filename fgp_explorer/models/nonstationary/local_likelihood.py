"""The likelihood of a blend's fields, by Vecchia's blocks. The paper's own samplers need no such thing.

It stands in for the exact likelihood, whose determinant cannot be afforded. Near neighbours tell local parameters,
so little is lost. `block_algebra.py` gives derivatives by θ at each site, and here the chain rule takes them to a
`position`, which lists θ₀, (p,), then the trend's β, and then each field's coefficients.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import EXACT_UP_TO, Blocks
from fgp_explorer.models.neighbours.columns import distinct_places
from fgp_explorer.models.neighbours.factor import LEAST_SINGLE_SHARE, factor_blocks, inverted
from fgp_explorer.models.neighbours.whitener import Whitener
from fgp_explorer.models.nonstationary.block_algebra import FactoredBlocks
from fgp_explorer.models.nonstationary.local_covariance import local_matrices
from fgp_explorer.models.nonstationary.local_fields import FieldBasis
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.threads import Value, side_by_side

MANY_SITES = 50_000  # beyond, speed counts for more than a rounding of a site's sd by a few parts in a thousand


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    direction: Array
    """(p,): how θ changes with it."""
    modes: int
    amplitude: float
    length: float = 0.4
    smoothness: float = 1.2
    """With the last two, the prior of `FieldBasis.variances`."""
    first: int = 0
    """Of the basis's modes, the first that is its own."""

    def knots(self, basis: FieldBasis) -> Array:
        """(knots, modes): from its coefficients to its knots' values."""
        return basis.modes[:, self.first : self.first + self.modes]

    def variances(self, basis: FieldBasis) -> Array:
        return basis.variances(self.amplitude, self.length, self.smoothness)[: self.modes]


@dataclass(frozen=True, eq=False)
class Region:
    """The distinct places, whatever the time, and the splines there."""

    basis: FieldBasis
    places: Array
    splines: sparse.csr_array
    place_of: Array
    """For each site."""

    @classmethod
    def of(cls, places: Array, ranges: Array | float = 1.0) -> "Region":
        basis, (firsts, place_of) = FieldBasis(places, len(places), ranges), distinct_places(places)
        return cls(basis, places[firsts], basis.at(places[firsts]), place_of)

    def touched_by(self, rows: Array) -> tuple[Array, Array]:
        """For blocks of sites: the splines that reach them, (blocks, B, t); and their knots, (blocks, t)."""
        count, places = self.splines.shape[0], self.place_of[rows]
        values, columns = (part.reshape(count, -1)[places] for part in (self.splines.data, self.splines.indices))
        reached, block = np.zeros((len(rows), self.splines.shape[1]), bool), np.arange(len(rows))[:, None, None]
        reached[block, columns] = True
        design = np.zeros((*rows.shape, reached.sum(axis=1).max()))
        np.put_along_axis(design, reached.cumsum(axis=1)[block, columns] - 1, values, axis=2)
        return design, np.argsort(~reached, axis=1, kind="stable")[:, : design.shape[2]]


@dataclass(frozen=True, eq=False)
class LocalModel:
    """`problem` has one noise parameter, last in θ. `noise_factor` multiplies it at each site, as snapping does."""

    problem: Problem
    region: Region
    blocks: list[Blocks]
    fields: tuple[Field, ...] = ()
    noise_factor: Array | None = None
    ladder_term: int = 0
    """The term of a sum whose shape may vary: that of the shortest range."""

    @property
    def ladder_part(self) -> slice:
        """That term's place in θ."""
        width = self.problem.covariance.size // len(self.problem.covariance.terms)
        return slice(self.ladder_term * width, (self.ladder_term + 1) * width)

    @property
    def sites(self) -> int:
        """How many the blocks score."""
        return sum(blocks.own.size for blocks in self.blocks)

    @cached_property
    def slices(self) -> list[slice]:
        """Of θ₀, β and each field in a position."""
        sizes = [len(self.problem.roles), self.problem.design.shape[1], *(field.modes for field in self.fields)]
        return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]

    def theta(self, position: Array, splines: sparse.csr_array | None = None) -> Array:
        """(p, places): θ(s) at the region's places, or wherever `splines` are given."""
        splines = self.region.splines if splines is None else splines
        theta = np.repeat(position[self.slices[0], None], splines.shape[0], axis=1)
        for field, own in zip(self.fields, self.slices[2:], strict=True):
            theta += np.outer(field.direction, splines @ (field.knots(self.region.basis) @ position[own]))
        return theta

    def noises(self, log_noise: Array, rows: Array | slice) -> tuple[Array, Array]:
        """At these rows: the noise that is estimated, and that with any known errors."""
        noise, known = np.exp(log_noise), self.problem.noise.known
        noise = noise if self.noise_factor is None else noise * self.noise_factor[rows]
        return noise, noise if known is None else noise + known[rows]

    def log_prior(self, position: Array) -> tuple[float, Array, Array]:
        """With its gradient, and the diagonal of its curvature."""
        prior, levels, curvature = self.problem.prior, self.slices[0], np.zeros(len(position))
        for field, own in zip(self.fields, self.slices[2:], strict=True):
            curvature[own] = 1 / field.variances(self.region.basis)
        gradient, fields = -curvature * position, float(curvature @ position**2)
        value, gradient[levels] = prior.log_density(position[levels])
        curvature[levels] = prior.curvature(position[levels])
        return value - fields / 2, gradient, curvature

    def log_likelihood(self, position: Array) -> tuple[float, Array]:
        """With its gradient. LinAlgError says that the position is impossible."""
        gradient = np.zeros(len(position))
        values, by_residual, by_theta = zip(*self._each(FactoredBlocks.score, position, gradient=True), strict=True)
        rows, by_sites = np.concatenate([blocks.rows.ravel() for blocks in self.blocks]), np.hstack(by_theta)
        gradient[self.slices[1]] = np.concatenate(by_residual) @ self.problem.design[rows]
        gradient[self.slices[0]] = by_sites.sum(axis=1)
        places, splines = self.region.place_of[rows], self.region.splines
        for field, own_modes in zip(self.fields, self.slices[2:], strict=True):
            by_knot = np.bincount(places, field.direction @ by_sites, splines.shape[0]) @ splines
            gradient[own_modes] = by_knot @ field.knots(self.region.basis)
        return float(sum(values)), gradient

    def log_density(self, position: Array) -> float:
        """With the prior, and without a gradient. It is −∞ where the position is impossible."""
        try:
            errors, sds = self.held_out(position)
        except np.linalg.LinAlgError:
            return -np.inf
        return float(self.log_prior(position)[0] - np.log(sds).sum() - ((errors / sds) ** 2).sum() / 2)

    def information(self, position: Array) -> Array:
        """Fisher's, about the position."""
        size, basis = len(self.problem.roles), self.region.basis
        # Summed as if each parameter had a spline, of whose knots a block touches few, and then turned to the modes.
        varying = np.any([np.zeros(size), *(field.direction for field in self.fields)], axis=0)
        turns = [np.zeros((len(basis.modes) if own else 1, len(position))) for own in varying]
        for parameter, turn in enumerate(turns):
            turn[:, parameter] = basis.level if varying[parameter] else 1
            for field, own_modes in zip(self.fields, self.slices[2:], strict=True):
                if field.direction[parameter]:
                    turn[:, own_modes] = field.direction[parameter] * field.knots(basis)
        information, trend = np.zeros((len(position),) * 2), self.slices[1]
        sums = {(f, g): np.zeros(len(turns[f]) * len(turns[g])) for f in range(size) for g in range(f + 1)}

        def by_knots(factored: FactoredBlocks) -> tuple[Array, list[tuple[Array, Array, Array]]]:
            rows, parts = factored.blocks.rows, []
            level = np.ones((len(rows), 1, 1), np.float32), np.zeros((len(rows), 1), int)
            splines = self.region.touched_by(rows) if self.fields else level
            splines = splines[0].astype(factored.derivatives[0].dtype), splines[1]
            for (f, g), by_sites in factored.information(varying):
                (left, first), (right, second) = (splines if varying[parameter] else level for parameter in (f, g))
                places = len(turns[g]) * first[..., None] + second[:, None]
                part = left.swapaxes(1, 2) @ by_sites @ right
                parts.append((sums[f, g], places.ravel(), part.ravel().astype(float)))
            return np.concatenate(factored.own_rows @ self.problem.design[rows]), parts

        for white, parts in self._each(by_knots, position, gradient=True):
            information[trend, trend] += white.T @ white
            for total, places, part in parts:
                np.add.at(total, places, part)
        for (f, g), total in sums.items():
            report_progress()
            first, second = (np.flatnonzero(turns[parameter].any(axis=0)) for parameter in (f, g))
            part = turns[f][:, first].T @ total.reshape(len(turns[f]), -1) @ turns[g][:, second]
            information[np.ix_(first, second)] += part
            if f != g:
                information[np.ix_(second, first)] += part.T
        return information

    def held_out(self, position: Array) -> tuple[Array, Array]:
        """The error and the sd of each own site's prediction from the sites before it in its block."""
        white, sds = np.hstack(list(self._each(FactoredBlocks.innovations, position)))
        return white * sds, sds

    def whitener(self, position: Array) -> Whitener:
        theta = self.theta(position)
        return Whitener(self.blocks, lambda blocks: self._factor(blocks, theta, position, False).own_rows)

    def _each(
        self, work: Callable[[FactoredBlocks], Value], position: Array, gradient: bool = False
    ) -> Iterator[Value]:
        """What `work` makes of each few blocks, factored at the position."""
        theta = self.theta(position)
        return side_by_side(lambda blocks: work(self._factor(blocks, theta, position, gradient)), self.blocks)

    def _factor(self, blocks: Blocks, theta: Array, position: Array, gradient: bool) -> FactoredBlocks:
        problem, rows, own = self.problem, blocks.rows, theta[:, self.region.place_of[blocks.rows]]
        noise, nugget = self.noises(own[-1], rows)
        matrices, single = (
            partial(local_matrices, problem.covariance, own, gradient=gradient),
            len(problem.values) > EXACT_UP_TO,
        )
        least = LEAST_SINGLE_SHARE / (10 if len(problem.values) > MANY_SITES else 1)
        lower, derivatives = factor_blocks(matrices, problem.sites[rows], nugget, own, single, least)
        residual, inverse = problem.values[rows] - problem.design[rows] @ position[self.slices[1]], inverted(lower)
        return FactoredBlocks(blocks, inverse, (inverse @ residual[..., None])[..., 0], derivatives, noise)

    def with_fields(self, fields: tuple[Field, ...], position: Array) -> tuple["LocalModel", Array]:
        """And the position in that model: a field of the same name keeps its values, and a new one starts flat."""
        other = replace(self, fields=fields)
        moved = np.append(position[: self.slices[1].stop], np.zeros(sum(field.modes for field in fields)))
        known = {field.name: position[own] for field, own in zip(self.fields, self.slices[2:], strict=True)}
        for field, own in zip(fields, other.slices[2:], strict=True):
            values = known.get(field.name, np.empty(0))[: field.modes]
            moved[own][: len(values)] = values
        return other, moved
