"""The blend's field given its local parameters, by the exact spectral solve (paper, equation 10 and section 3.3).

    f = Σ_k diag(sd × weight_k) Q √G_k Y = B Y,      S = B Bᵀ + diag(nugget)

Each further term of a sum has a Y of its own, one spectrum and its own local sd. Conjugate gradients solve S α = y,
and Y's mean is Bᵀα. A draw of Y less its mean is a prior draw, less the mean that its own simulated data would give.
Vecchia's blocks are the preconditioner, which changes the time and not the answer.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.neighbours.blocks import Blocks
from fgp_explorer.models.nonstationary.ladder_maps import LadderMaps
from fgp_explorer.models.problem import Noise
from fgp_explorer.models.solvers.function_space import TrendFreeSolver, transform_dtype, transform_tolerance
from fgp_explorer.models.solvers.site_product import site_product
from fgp_explorer.models.trend import draw_trend
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.spectral.projection import project

MISFIT_FROM, MISFIT_LEFT = 1.2, 1.05  # yᵀS⁻¹y over its expectation: less would narrow an interval by under a tenth
MISFIT_STEPS = 12
MOST_COMPONENT_VALUES = 4_000_000  # beyond, each rung's own map is not kept


@dataclass(frozen=True, eq=False)
class Term:
    """One Y, at one position. Only rungs with some weight are listed."""

    loads: Array
    """sd × weight, (K, n)."""
    amplitude: Array
    """√power of every rung, (K, coefficients)."""
    used: Array
    unresolved: Array
    """Each rung's sd in the frequencies that are not kept."""

    def rungs(self) -> Iterator[tuple[Array, Array]]:
        """The load and the amplitude of each that is used. Each costs a transform, so the work may end between them."""
        for load, rung in zip(self.loads, np.flatnonzero(self.used), strict=True):
            report_progress()
            yield load, self.amplitude[rung]


@dataclass(frozen=True, eq=False)
class Solved:
    position: Array
    terms: list[Term]
    nugget: Array
    alpha: Array


class LadderField:
    solves, misfit = True, 0.0

    def __init__(self, maps: LadderMaps, blocks: list[Blocks], reference: Array) -> None:
        """The `blocks` hold every site, and precondition solves near the position `reference`."""
        self.maps, self.model, self.waves = maps, maps.model, maps.waves
        problem, tolerance = self.model.problem, transform_tolerance(maps.variances.max(), maps.nugget)
        self.projection = project(self.waves, problem.sites, tolerance)
        self.transform = GridTransform(self.waves, maps.shape)
        self._blocks, self._start = blocks, np.zeros(len(problem.values))
        self._tune(reference)

    @property
    def fits(self) -> bool:
        """Whether the ladder's own error is lost in the noise."""
        return self._excess < (MISFIT_LEFT if self.misfit else MISFIT_FROM)

    def allow_for_misfit(self, reference: Array) -> None:
        """Where the noise is tiny, the ladder's own error is not. It is then taken as white, and as unresolved.

        Its variance is the one that brings yᵀS⁻¹y down to its expectation, by Newton's steps on the reciprocal.
        """
        for _ in range(MISFIT_STEPS):
            if not self.fits:
                self.misfit += (self._excess - 1) * self._excess / np.mean(self._start**2)
                self._tune(reference)

    def _tune(self, reference: Array) -> None:
        """A preconditioner for the present misfit, and the data's solution, from which later solves start."""
        problem = self.model.problem
        known = np.full(len(problem.values), self.misfit) + (0 if problem.noise.known is None else problem.noise.known)
        model = replace(self.model, problem=replace(problem, noise=Noise(known)), blocks=self._blocks)
        whitener = model.whitener(reference)
        self._dtype = transform_dtype(self.projection, problem.values, whitener.innovation / 4)
        self._solver = TrendFreeSolver(np.linalg.qr(problem.design)[0], whitener, whitener.innovation)
        self._start = self.at(reference).alpha
        self._excess = float(np.mean(self._start * problem.values))

    def at(self, position: Array) -> Solved:
        """With the data solved there."""
        model, theta = self.model, self.model.theta(position)
        terms, place_of = self._loaded(self._terms(position), position, theta), model.region.place_of
        nugget = model.noises(theta[-1, place_of], slice(None))[1] + _unresolved(terms)[place_of] + self.misfit
        terms = [replace(term, loads=term.loads.astype(self._dtype)[:, place_of]) for term in terms]
        return Solved(position, terms, nugget, self.solve(terms, nugget, model.problem.values, self._start))

    def solve(self, terms: list[Term], nugget: Array, values: Array, start: Array | None = None) -> Array:
        """S⁻¹ values, with the trend projected out."""
        first, *others = (
            site_product(
                self.projection, term.loads, term.amplitude[term.used], nugget * (term is terms[0]), self._dtype
            )
            for term in terms
        )

        def multiply(vector: Array) -> Array:
            return sum((other(vector) for other in others), first(vector))

        return self._solver.solve(multiply, values, start)[0]

    def simulate(self, solved: Solved, rng: np.random.Generator) -> tuple[Array, Array]:
        """A prior draw of each Y, and S⁻¹ times data that are simulated from it."""
        whites = rng.standard_normal((len(solved.terms), self.waves.size))
        values = self._to_sites(solved.terms, whites) + np.sqrt(solved.nugget) * rng.standard_normal(len(solved.nugget))
        return whites, self.solve(solved.terms, solved.nugget, values)

    def to_waves(self, terms: list[Term], values: Array) -> Array:
        """Each term's part of Bᵀ values."""
        parts = np.zeros((len(terms), self.waves.size))
        for part, term in zip(parts, terms, strict=True):
            for load, amplitude in term.rungs():
                part += amplitude * self.projection.adjoint(load * values)
        return parts

    def long_range_score(self, position: Array, rng: np.random.Generator, information: bool) -> tuple[Array, Array]:
        """The exact likelihood's gradient by θ₀ of the terms that have no ladder; and on request its information.

        As in `models.marginal`, these are ½ (αᵀ ∂S α − zᵀ ∂S z) for a random z, and ½ (∂S α)ᵀ S⁻¹ (∂S α).
        """
        solved, gradient, changes = self.at(position), [], []
        z = self.simulate(solved, rng)[1]
        for number, (spectrum, term) in enumerate(zip(self.maps.spectra, solved.terms, strict=True)):
            if number != self.model.ladder_term:
                power, remainder = spectrum.split(self.maps.own(position[self.model.slices[0]], number), gradient=True)
                data, noise = (self.to_waves([term], vector)[0] for vector in (solved.alpha, z))
                for by_power, by_remainder in zip(
                    np.repeat(power[1:] / power[0], 2, axis=1), remainder[1 : 1 + self.maps.width], strict=False
                ):
                    by_nugget = by_remainder * term.loads[0] ** 2
                    gradient.append((by_power @ (data**2 - noise**2) + by_nugget @ (solved.alpha**2 - z**2)) / 2)
                    if information:
                        changes.append(self._to_sites([term], (by_power * data)[None]) + by_nugget * solved.alpha)
        products = np.array(
            [
                [other @ own for other in changes]
                for own in (self.solve(solved.terms, solved.nugget, c) for c in changes)
            ]
        )
        return np.array(gradient), (products + products.T) / 4

    def draw(self, solved: Solved, rng: np.random.Generator, shown: Array | None = None) -> FieldSample:
        """The field on the prediction grid, with the local parameters of `solved`, or those of the position `shown`."""
        model, (whites, z) = self.model, self.simulate(solved, rng)
        means = self.to_waves(solved.terms, solved.alpha)
        whites -= self.to_waves(solved.terms, z)
        at_sites = np.array([self._to_sites(solved.terms, own) for own in (means, whites)])
        trend, trend_deviation = draw_trend(model.problem, solved.nugget, at_sites, rng)
        theta = model.theta(solved.position, self.maps.map_splines)
        terms, fields = self._loaded(solved.terms, solved.position, theta), np.zeros((2, *self.transform.shape))
        for term, *both in zip(terms, means, whites, strict=True):
            for load, amplitude in term.rungs():
                fields += load.reshape(self.maps.map_shape) * self.transform.forward(
                    (amplitude * both).astype(self._dtype)
                )
        maps = self.maps.local_maps(solved.position, theta, solved.position if shown is None else shown)
        maps["unresolved"] = _unresolved(terms).reshape(self.maps.map_shape) + self.misfit
        if len(self.maps.ladder.offsets) * fields[0].size <= MOST_COMPONENT_VALUES:
            waves = np.sum(
                np.broadcast_arrays(*(term.amplitude * mean for term, mean in zip(terms, means, strict=True))), axis=0
            )
            maps["component_means"] = self.transform.forward(waves)
        return FieldSample(fields[0], trend, fields[1], trend_deviation, maps)

    def _terms(self, position: Array) -> list[Term]:
        """With no loads yet."""
        level, terms = position[self.model.slices[0]], []
        for number, spectrum in enumerate(self.maps.spectra):
            offsets = self.maps.ladder.offsets if number == self.model.ladder_term else np.zeros(1)
            amplitudes: Array = np.empty((len(offsets), self.waves.size), self._dtype)
            remainders = np.empty(len(offsets))
            for rung, offset in enumerate(offsets):
                report_progress()
                (power,), (remainders[rung],) = spectrum.split(self.maps.own(level, number) + offset)
                amplitudes[rung] = np.repeat(np.sqrt(power), 2)
            terms.append(Term(np.empty(0), amplitudes, np.empty(0), np.sqrt(remainders)))
        return terms

    def _loaded(self, terms: list[Term], position: Array, theta: Array) -> list[Term]:
        """With loads at the places of `theta`."""
        level, loaded = position[self.model.slices[0]], []
        for number, term in enumerate(terms):
            sd = np.exp((theta[number * self.maps.width] - level[number * self.maps.width]) / 2)
            weights, scale = np.ones((1, len(sd))), np.ones(1)
            if number == self.model.ladder_term:
                weights, scale = self.maps.weights(position, theta)
            used = np.asarray(weights.any(axis=1))
            loaded.append(replace(term, loads=weights[used] * (scale * sd), used=used))
        return loaded

    def _to_sites(self, terms: list[Term], whites: Array) -> Array:
        field = np.zeros(len(self.model.problem.values))
        for term, white in zip(terms, whites, strict=True):
            for load, amplitude in term.rungs():
                field += load * self.projection.forward(amplitude * white)
        return field


def _unresolved(terms: list[Term]) -> Array:
    """A term's dropped frequencies share a Y too, so their amplitudes add."""
    return np.sum([(term.unresolved[term.used] @ term.loads) ** 2 for term in terms], axis=0)
