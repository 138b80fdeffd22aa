"""Blocks of sites for Vecchia's (1988) factorisation, p(y) = Π p(a block's own values | those before it).

Only the nearest of the earlier sites are conditioned on. Sites come in levels, each a random sample a few times denser
than the last, so the first blocks span the region and see long ranges, and the later ones see fine detail (compare
Guinness, 2018). Every factor is a true conditional density, so any subset of them estimates θ without bias.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress

OWN = 32  # sites that share one Cholesky factor: more cost more for each, and fewer leave the time to the interpreter
GIVEN = 48  # earlier sites: a ring round the own ones, and the coarser sites among them
EXACT_UP_TO = 240  # sites: one block then costs no more than several
GROWTH = 3  # of the number of sites from one level to the next
TOGETHER = 12  # blocks whose matrices stay in the cache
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


def choose_blocks(sites: Array, scales: Array, most: int | None = None) -> list[Blocks]:
    """Every site is one block's own, or about `most` are, from every level. Nearness is counted in `scales`."""
    rng, count = np.random.default_rng(0), len(sites)
    order = rng.permutation(count)
    # Nudged, so that a grid's ties fall the same way in any units.
    points = (sites - sites[0]) / scales
    points += 1e-6 * np.ptp(points, axis=0) * rng.random(points.shape) / count ** (1 / 3)
    ends = [count]
    while ends[0] > EXACT_UP_TO or (len(ends) > 1 and ends[0] > GROWTH * (OWN + GIVEN) // 2):
        ends.insert(0, ends[0] - round(ends[0] * (1 - 1 / GROWTH) / OWN) * OWN)
    found = []
    for start, end in zip(ends, ends[1:], strict=False):  # noqa: RUF007
        order[start:end] = np.concatenate(list(_clusters(points, order[start:end], rng)))
        firsts = np.arange(start, end, OWN)
        if most is not None:  # each level gets a share that grows as the root of its size
            wanted = most / OWN * (1 - GROWTH**-0.5) * (end / count) ** 0.5
            firsts = firsts if count <= most else np.sort(rng.permutation(firsts)[: max(1, round(wanted))])
        found += list(_with_neighbours(points[order[:end]], firsts))
    rows = order[np.array(found, int).reshape(-1, GIVEN + OWN)].astype(np.int32)
    rest = [Blocks(rows[start : start + TOGETHER], GIVEN) for start in range(0, len(rows), TOGETHER)]
    return [Blocks(order[None, : ends[0]], 0), *rest]


def _clusters(points: Array, rows: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Compact groups of `OWN` rows, each in random order, by halving along the longest side."""
    if len(rows) == OWN:
        yield rng.permutation(rows)
        return
    report_progress()
    own, half = points[rows].T, len(rows) // OWN // 2 * OWN
    rows = rows[np.argpartition(own[np.argmax(own.max(axis=1) - own.min(axis=1))], half)]
    yield from _clusters(points, rows[:half], rng)
    yield from _clusters(points, rows[half:], rng)


def _with_neighbours(points: Array, firsts: Array) -> Iterator[Array]:
    """For the cluster that starts at each of `firsts`: the earlier points nearest to any of its own, and then those."""
    tree = KDTree(points, balanced_tree=False)
    for first in firsts:
        report_progress()
        own, asked, near = points[first : first + OWN], 2 * (OWN + GIVEN), np.empty(0, int)
        while len(near) < min(2 * GIVEN, first):
            asked = min(2 * asked, len(points))
            near = tree.query(own.mean(axis=0), asked)[1]
            near = near[near < first]
        nearest = np.argsort(cdist(points[near], own, "sqeuclidean").min(axis=1), kind="stable")[:GIVEN]
        yield np.concatenate([near[nearest], first + np.arange(OWN)])
