"""The likelihood of several variables at once, under `spectral/coregionalisation.py`. It is not in the paper.

    p(y) = Π_j p(y_j | the variables that have more sites)

Each factor is cut into Vecchia's blocks, as in `neighbours/`. A block is also given the denser variables' values next
to each of its sites, so that a few costly values are not lost among many cheap ones. With one block it is dense
cokriging. The variables' rows stand end to end, (n,), each with columns of its own in the design.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pandas import factorize
from scipy import linalg
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import Blocks, choose_blocks
from fgp_explorer.models.neighbours.lags import ENTRIES_TOGETHER, LagTable
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.priors import Prior
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.coregionalisation import NOISE, Coregionalisation, Link

SLOPE_SD, STEEPEST = 2.0, 50.0  # in the variables' sds, where a perfect copy has the slope 1
OWN_SHARE = 0.2  # the prior's median for what a borrower does not borrow, as at a correlation of 0.9
MOST_COMPANIONS = 3  # sites of a denser variable, for each of a block's
VALUES_AT_ONCE = 100_000  # of a stack, which then stays in the cache


@dataclass(frozen=True, eq=False)
class ValueNoise(Noise):
    """The value's own noise, which no other variable borrows. The rest is in the covariance."""

    of_value: Array | None = None
    """1 in its rows, and else 0."""

    def variances(self, theta: Array) -> Array:
        own = math.exp(theta[0]) * np.asarray(self.of_value)
        return np.stack([own + (0 if self.known is None else self.known), own])


@dataclass(frozen=True, eq=False)
class JointProblem(Problem):
    covariance: Coregionalisation

    @classmethod
    def tying(
        cls, alone: Sequence[Problem], names: Sequence[str], rows: Sequence[Array], links: Sequence[Link]
    ) -> "JointProblem":
        """From each variable's own problem, and the row of the table in which each of its values stands."""
        variables = np.repeat(np.arange(len(alone)), [len(own.values) for own in alone])
        terms = [
            (replace(own.covariance, kernel=name), owner)
            for owner, own in enumerate(alone)
            for name in own.covariance.kernel.split("+")
        ]
        first, spreads = alone[0].covariance, tuple(float(np.sqrt(np.mean(own.values**2))) for own in alone)
        covariance = Coregionalisation(
            *(first.kernel, first.dimensions, first.anisotropy, first.time_kernel),
            names=tuple(names),
            parts=tuple(part for part, _ in terms),
            owners=tuple(owner for _, owner in terms),
            links=tuple(links),
            spreads=spreads,
        )
        slopes = Prior.normal([0.0] * len(links), [SLOPE_SD] * len(links))
        slopes = replace(slopes, low=slopes.centre - STEEPEST, high=slopes.centre + STEEPEST)
        borrowers, priors = {link.borrower for link in links if link.term != NOISE}, []
        for number, own in enumerate(alone):
            shift = math.log(OWN_SHARE) * (number in borrowers) * np.equal(own.roles, "variance")
            priors.append(replace(own.prior, centre=own.prior.centre + shift).select(slice(-1)))
        priors.append(slopes)
        priors += [own.prior.select(slice(-1, None)) for own in (*alone[1:], alone[0])]
        known = [np.zeros(len(own.values)) if own.noise.known is None else own.noise.known for own in alone]
        any_known = any(own.noise.known is not None for own in alone)
        return cls(
            np.column_stack([np.vstack([own.sites for own in alone]), variables, np.concatenate(rows)]),
            np.concatenate([own.values for own in alone]),
            linalg.block_diag(*(own.design for own in alone)),
            covariance,
            ValueNoise(np.concatenate(known) if any_known else None, of_value=1.0 * (variables == 0)),
            Prior.joined(priors),
        )

    def untied(self, thetas: Sequence[Array]) -> Array:
        """θ from each variable's own, with no slopes."""
        noises = [theta[-1] for theta in (*thetas[1:], thetas[0])]
        return np.concatenate([*(theta[:-1] for theta in thetas), np.zeros(len(self.covariance.links)), noises])


@dataclass(frozen=True, eq=False)
class PairTable(LagTable):
    """Its lags are sorted by the pair of variables that they join. The last is in rows."""

    pairs: dict[tuple[int, int], slice]

    @classmethod
    def of(cls, sites: Array, blocks: Blocks) -> "PairTable":
        report_progress()
        (count, size), variables = blocks.rows.shape, sites[:, -2].astype(int)
        later, earlier = np.tril_indices(size)
        ends = blocks.rows[:, later].astype(np.int64), blocks.rows[:, earlier]
        codes, distinct = factorize((np.maximum(*ends) * len(sites) + np.minimum(*ends)).ravel())
        first, second = np.divmod(distinct, len(sites))
        kinds = variables[first] * (base := variables.max() + 1) + variables[second]
        order, place, stops = np.argsort(kinds, kind="stable"), np.empty((size, size), int), np.bincount(kinds).cumsum()
        place[later, earlier] = place[earlier, later] = np.arange(len(later))
        index = np.argsort(order)[codes].reshape(count, -1).take(place, axis=1)
        lags = [along[first[order]] - along[second[order]] for along in np.delete(sites, -2, axis=1).T]
        spans = enumerate(itertools.pairwise([0, *stops]))
        return cls(blocks, lags, index, {divmod(kind, int(base)): slice(*span) for kind, span in spans})


@dataclass(frozen=True, eq=False)
class JointLikelihood(NeighbourLikelihood):
    problem: JointProblem

    @classmethod
    def dense(cls, problem: JointProblem) -> "JointLikelihood":
        return cls(problem, [PairTable.of(problem.sites, Blocks(np.arange(len(problem.values))[None], 0))])

    @classmethod
    def in_blocks(cls, problem: JointProblem, scales: Array, most: int, own: int, given: int) -> "JointLikelihood":
        """About `most` sites of each variable count."""
        return cls(problem, [PairTable.of(problem.sites, some) for some in _blocks(problem, scales, most, own, given)])

    def _kernel(self, table: LagTable, theta: Array, gradient: bool) -> Array:
        assert isinstance(table, PairTable)
        step, stack = VALUES_AT_ONCE // (len(theta) if gradient else 5), self.problem.covariance.stack
        pieces = [
            stack(theta, [along[span][start : start + step] for along in table.lags], pair, gradient)
            for pair, span in table.pairs.items()
            for start in range(0, span.stop - span.start, step)
        ]
        return np.hstack(pieces)


def companions(tree: KDTree, points: Array, count: int) -> Array:
    """`count` of the tree's points: the nearest to each of `points` in turn, then the second nearest, and so on."""
    asked, found = 1, np.empty(0, int)
    while len(found) < min(count, tree.n):
        asked = min(3 * asked, tree.n)
        found = factorize(tree.query(points, list(range(1, asked + 1)))[1].T.ravel())[1]
    return found[:count]


def _blocks(problem: JointProblem, scales: Array, most: int, own: int, given: int) -> Iterator[Blocks]:
    variables, places = problem.sites[:, -2], problem.sites[:, :-2]
    points = (places - places[0]) / scales
    members = sorted((np.flatnonzero(variables == number) for number in np.unique(variables)), key=len, reverse=True)
    trees = [KDTree(points[rows], balanced_tree=False) for rows in members[:-1]]
    for rank, rows in enumerate(members):
        # Nearer neighbours screen the others, so a variable that is no denser needs only one for each site.
        shares = [min(MOST_COMPANIONS, len(denser) / len(rows)) / rank**0.5 for denser in members[:rank]]
        entries = int(ENTRIES_TOGETHER / (1 + sum(shares)) ** 2)
        for blocks in choose_blocks(places[rows], scales, most, own, given, entries):
            inside = rows[blocks.rows]
            before = [
                denser[[companions(tree, points[block[::-1]], round(share * len(block))) for block in inside]]
                for denser, tree, share in zip(members, trees, shares, strict=False)
            ]
            yield Blocks(np.hstack([*before, inside]), blocks.given + sum(part.shape[1] for part in before))
