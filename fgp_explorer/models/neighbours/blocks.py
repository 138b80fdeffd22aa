"""Blocks of sites for Vecchia's (1988) factorisation, p(y) = Π p(a block's own values | those before it).

Only the nearest of the earlier sites are conditioned on. Sites come in levels, each a random sample a few times denser
than the last, so the first blocks span the region and see long ranges, and the later ones see fine detail (compare
Guinness, 2018). Every factor is a true conditional density, so any subset of them estimates θ without bias.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.covariance import Covariance

OWN = 32  # sites that share one Cholesky factor: more cost more for each, and fewer leave the time to the interpreter
GIVEN = 48  # earlier sites: a ring round the own ones, and the coarser sites among them
EXACT_UP_TO = 240  # sites: one block then costs no more than several
# By dimension, of the number of sites from one level to the next. A level is swept in order, which leaves a block no
# holes among its neighbours, and in space and time that matters more than seeing far.
GROWTH = {1: 3, 2: 4, 3: 25}
ENTRIES_TOGETHER = 80_000  # of the matrices of blocks that are worked on at once, which then stay in the cache
HELD_OUT_SHARE = 1 / 8


@dataclass(frozen=True, eq=False)
class Blocks:
    """`rows` is (blocks, B). In each block the first `given` sites are conditioned on, and the rest are its own."""

    rows: Array
    given: int

    @property
    def own(self) -> Array:
        return self.rows[:, self.given :]

    def split(self) -> tuple["Blocks", "Blocks"]:
        """The blocks without their last few sites, which are a random sample; and those sites given all the others."""
        kept = self.rows.shape[1] - max(1, round(HELD_OUT_SHARE * self.own.shape[1]))
        return Blocks(self.rows[:, :kept], self.given), Blocks(self.rows, kept)


def choose_blocks(
    sites: Array,
    scales: Array,
    most: int | None = None,
    own: int = OWN,
    given: int = GIVEN,
    entries: int = ENTRIES_TOGETHER,
    growth: int = 0,
) -> list[Blocks]:
    """Every site is one block's own, or about `most` are, from every level. Nearness is counted in `scales`."""
    rng, count = np.random.default_rng(0), len(sites)
    order, points = rng.permutation(count), nudged(sites, scales, rng)
    ends, size, growth = [count], own + given, growth or GROWTH[min(sites.shape[1], 3)]
    while ends[0] > max(EXACT_UP_TO, 3 * size // 2) or (len(ends) > 1 and ends[0] > 3 * size // 2):
        ends.insert(0, ends[0] - min(round(ends[0] * (1 - 1 / growth) / own), (ends[0] - given) // own) * own)
    found, together = [], max(1, entries // size**2)
    for start, end in itertools.pairwise(ends):
        firsts = np.arange(start, end, own)
        if most is not None and count > most:  # each level gets a share that grows as the root of its size
            wanted = most / own * (1 - growth**-0.5) * (end / count) ** 0.5
            firsts = np.sort(rng.permutation(firsts)[: max(1, round(wanted))])
        _cluster(points, order[start:end], firsts - start, own, rng)
        rows = order[np.array(list(_with_neighbours(points[order[:end]], firsts, own, given)))].astype(np.int32)
        found += [Blocks(some, given) for some in np.array_split(rows, math.ceil(len(rows) / together))]
    return [Blocks(order[None, : ends[0]], 0), *found]


def nudged(sites: Array, scales: Array, rng: np.random.Generator) -> Array:
    """In units of `scales`, and moved a little, so that a grid's ties fall the same way in any units."""
    points = (sites - sites[0]) / scales
    return points + 1e-6 * np.ptp(points, axis=0) * rng.random(points.shape) / len(sites) ** (1 / 3)


def distance_scales(covariance: Covariance, theta: Array, steps: Array) -> Array:
    """For each axis, a distance over which the field changes by as much, judged over these short `steps`.

    Ranges will not do: a rough kernel in time changes far more in a step than a smooth one in space of equal range.
    """
    change = covariance.variance(theta) - covariance.at(theta, list(np.diag(steps)))
    return steps / np.sqrt(np.maximum(change / covariance.variance(theta), 1e-14))


def _cluster(points: Array, rows: Array, firsts: Array, own: int, rng: np.random.Generator) -> None:
    """Sorts `rows` until the `own` that start at each of `firsts` are compact, by halving along the longest side."""
    if len(rows) == own:
        rng.shuffle(rows)
    elif len(firsts):
        report_progress()
        inside, half = points[rows].T, len(rows) // own // 2 * own
        rows[:] = rows[np.argpartition(inside[np.argmax(inside.max(axis=1) - inside.min(axis=1))], half)]
        _cluster(points, rows[:half], firsts[firsts < half], own, rng)
        _cluster(points, rows[half:], firsts[firsts >= half] - half, own, rng)


def _with_neighbours(points: Array, firsts: Array, own: int, given: int) -> Iterator[Array]:
    """For the cluster that starts at each of `firsts`: the earlier points nearest to any of its own, and then those."""
    report_progress()
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    for first in firsts:
        report_progress()
        inside, asked, near = points[first : first + own], 2 * (own + given), np.empty(0, int)
        while len(near) < min(2 * given, first):
            asked = min(2 * asked, len(points))
            near = tree.query(inside.mean(axis=0), asked)[1]
            near = near[near < first]
        nearest = np.argsort(cdist(inside, points[near], "sqeuclidean").min(axis=0), kind="stable")[:given]
        yield np.concatenate([near[nearest], first + np.arange(own)])
