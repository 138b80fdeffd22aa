"""The covariance of several variables that share latent waves. The paper leaves this to future work.

Each variable has terms of its own, with a latent Y for each. It may also borrow other variables' terms:

    f_i = Σ_t a_ti Q √G_t Y_t,    C_ij(h) = Σ_t a_ti a_tj C_t(h),    coherence_ij(ω) = g_ij² / (g_ii g_jj)

The loading a_ti is 1 for the term's owner, a free slope for a borrower, and else 0. That is the linear model of
coregionalisation, with triangular loadings. The noise is shared in the same way, but only within one row of the table.

A site is (d + 2,): its coordinates, its variable's number, and its row. Variable 0 is the value. θ lists each term's
parameters, the slopes, the further variables' log noises, and last the value's.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.stretch import StretchedKernel

NOISE = -1  # in place of a term's number


@dataclass(frozen=True)
class Link:
    """The `borrower` takes a share of one of the `owner`'s terms, or of its noise."""

    borrower: int
    owner: int
    term: int


@dataclass(frozen=True)
class Coregionalisation(Covariance):
    """As a plain `Covariance` it is the sum of all the terms, so at `marginal(θ, i)` it is variable i's own.

    The fields that it inherits describe the value's own terms.
    """

    names: tuple[str, ...] = ()
    parts: tuple[Covariance, ...] = ()
    """Each has one term."""
    owners: tuple[int, ...] = ()
    links: tuple[Link, ...] = ()
    spreads: tuple[float, ...] = ()
    """Each variable's sd. Slopes count in them, so that units do not matter."""

    @cached_property
    def terms(self) -> list[list[StretchedKernel]]:
        return [part.terms[0] for part in self.parts]

    @cached_property
    def roles(self) -> list[str]:
        """The value's noise follows, as in any `Problem`."""
        of_terms = [role for part in self.parts for role in part.roles]
        return of_terms + ["slope"] * len(self.links) + ["noise"] * (len(self.names) - 1)

    @cached_property
    def places(self) -> list[slice]:
        """Of each term's parameters in θ."""
        ends = np.cumsum([part.size for part in self.parts]).tolist()
        return [slice(end - part.size, end) for part, end in zip(self.parts, ends, strict=True)]

    @cached_property
    def slopes(self) -> Array:
        """The place of each link's."""
        return self.places[-1].stop + np.arange(len(self.links))

    @cached_property
    def noises(self) -> Array:
        """The place of each variable's own log noise."""
        return np.roll(np.arange(self.size + 1)[-len(self.names) :], 1)

    def describe(self, theta: Array, axis_names: Sequence[str]) -> dict[str, Array]:
        """Each variable's totals, with a further one's name in brackets; and a borrower's own terms, after `own_`."""
        named, (field, noise) = dict[str, Array](), self.variances(theta)
        for number, name in enumerate(self.names):
            terms = np.flatnonzero(np.equal(self.owners, number))
            kernels = replace(self.parts[terms[0]], kernel="+".join(self.parts[term].kernel for term in terms))
            own = kernels.describe(theta[..., self.places[terms[0]].start : self.places[terms[-1]].stop], axis_names)
            if any(link.borrower == number and link.term != NOISE for link in self.links):
                totals = {
                    "variance": field[..., number, number],
                    "range": np.exp(self.log_range(self.marginal(theta, number))),
                }
                own = totals | {f"own_{key}": draws for key, draws in own.items()}
            own["noise"] = noise[..., number, number]
            named |= {key + f"[{name}]" * bool(number): draws for key, draws in own.items()}
        for kind, of_noise in ("correlation", False), ("noise_correlation", True):
            for (i, j), draws in self.correlations(theta, of_noise).items():
                named[f"{kind}[{self.names[i]},{self.names[j]}]"] = draws
        return named

    def correlations(self, theta: Array, noise: bool = False) -> dict[tuple[int, int], Array]:
        """Of the fields at one place, or else of one row's noise, for each pair of variables that share some."""
        matrix, pairs = self.variances(theta)[noise], itertools.combinations(range(len(self.names)), 2)
        sds = np.sqrt(np.einsum("...ii->...i", matrix))
        return {(i, j): matrix[..., i, j] / sds[..., i] / sds[..., j] for i, j in pairs if self.share(i, j, noise)}

    def same_order(self, theta: Array, other: Array) -> Array:
        def longer(term: int, at: Array) -> Array:
            first, second = (self.parts[term].log_range(at[..., own]) for own in self.places[term : term + 2])
            return first > second

        same, kinds = np.ones(theta.shape[:-1], bool), list(zip(self.parts, self.owners, strict=True))
        for term in range(len(kinds) - 1):
            if kinds[term] == kinds[term + 1]:
                same &= longer(term, theta) == longer(term, other)
        return same

    def loadings(self, theta: Array) -> Array:
        """(..., terms + variables, variables): a row for each term, and then for each variable's noise."""
        count = len(self.names)
        loadings = np.tile(np.eye(count)[[*self.owners, *range(count)]], (*theta.shape[:-1], 1, 1))
        for link, place in zip(self.links, self.slopes, strict=True):
            loadings[..., self._row(link), link.borrower] = theta[..., place] * self._unit(link)
        return loadings

    def variances(self, theta: Array) -> tuple[Array, Array]:
        """The covariance matrices, (..., variables, variables), of the fields at one place and of one row's noise."""
        loadings, logs = self.loadings(theta), theta[..., [*(own.start for own in self.places), *self.noises]]
        each = np.exp(logs)[..., None, None] * loadings[..., :, None] * loadings[..., None, :]
        return each[..., : len(self.parts), :, :].sum(axis=-3), each[..., len(self.parts) :, :, :].sum(axis=-3)

    def marginal(self, theta: Array, variable: int) -> Array:
        """θ with each term's variance as this variable has it."""
        squares, own = self.loadings(theta)[..., : len(self.parts), variable] ** 2, theta.copy()
        own[..., [place.start for place in self.places]] += np.log(np.maximum(squares, 1e-100))
        return own

    def cross_density(self, theta: Array, frequencies: Sequence[Array]) -> Array:
        """g_ij, (..., variables, variables). Frequencies may leave out time, which is then summed over."""

        def density(part: StretchedKernel, own: Array) -> Array:
            return part.density(own, frequencies) if part.axes[0] < len(frequencies) else np.ones((1, 1))

        each = [(part.combine(own, density)[0], np.outer(a, a)) for part, own, a in self.each_term(theta)]
        return np.sum([g[..., None, None] * shared for g, shared in each], axis=0)

    def each_term(self, theta: Array) -> Iterator[tuple[Covariance, Array, Array]]:
        """With its parameters and its loadings."""
        return zip(self.parts, (theta[own] for own in self.places), self.loadings(theta), strict=False)

    def between(self, theta: Array, first: Array, second: Array) -> Array:
        """At sites (n, d + 2) and (m, d + 2), with the noise of those in the same row."""
        matrix, (i, j) = np.zeros((len(first), len(second))), np.nonzero(first[:, -1, None] == second[:, -1])
        matrix[i, j] = self.variances(theta)[1][first[i, -2].astype(int), second[j, -2].astype(int)]
        for part, own, loadings in self.each_term(theta):
            left, right = (loadings[sites[:, -2].astype(int)] for sites in (first, second))
            rows, columns = (slice(None) if side.all() else np.flatnonzero(side) for side in (left, right))
            where = np.ix_(rows, columns) if not (left.all() or right.all()) else (rows, columns)  # type: ignore[arg-type]
            matrix[where] += (
                part.between(own, first[rows, :-2], second[columns, :-2]) * left[rows, None] * right[columns]
            )
        return matrix

    def stack(self, theta: Array, lags: Sequence[Array], pair: tuple[int, int], gradient: bool) -> Array:
        """At `lags` between two variables, each (m,), of which the last is in rows. All but the value's own noise."""
        loadings, stack = self.loadings(theta), np.zeros((1 + gradient * self.size, len(lags[0])))
        places = [*self.places, *(slice(place, place + 1) for place in self.noises)]
        for row, own in enumerate(places):
            linked = [(at, link) for at, link in zip(self.slopes, self.links, strict=True) if self._row(link) == row]
            users = {[*self.owners, *range(len(self.names))][row], *(link.borrower for _, link in linked)}
            if not users >= set(pair) or own.start == self.size:
                continue
            if row < len(self.parts):
                term = self.parts[row].combine(theta[own], lambda part, its: part.correlation(its, lags, gradient))
            else:
                term = np.tile(math.exp(theta[own.start]) * (lags[-1] == 0), (2, 1))
            left, right = loadings[row, list(pair)]
            stack[0] += left * right * term[0]
            if gradient:
                stack[1:][own] = left * right * term[1:]
                for place, link in linked:
                    by_loading = (pair[0] == link.borrower) * right + left * (pair[1] == link.borrower)
                    stack[1 + place] = self._unit(link) * by_loading * term[0]
        return stack

    def share(self, first: int, second: int, noise: bool = False) -> bool:
        """Whether two variables have a term in common, or else noise."""
        pattern = self.loadings(np.ones(self.size + 1))
        return bool(np.split(pattern[:, first] * pattern[:, second], [len(self.parts)])[noise].any())

    def joined_to(self, variable: int) -> list[int]:
        """The variables that a chain of links ties to this one, and itself."""
        found = {variable}
        for link in self.links * len(self.names):
            found |= {link.borrower, link.owner} if found & {link.borrower, link.owner} else set()
        return sorted(found)

    def _row(self, link: Link) -> int:
        return len(self.parts) + link.owner if link.term == NOISE else link.term

    def _unit(self, link: Link) -> float:
        return self.spreads[link.borrower] / self.spreads[link.owner]
