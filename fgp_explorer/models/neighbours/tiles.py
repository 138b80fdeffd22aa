"""Tiles of space, each with the sites that predict it: all the near ones, and ever fewer of those further off.

A tile is halved until it is small beside the ball that holds its centre's nearest sites. So tiles are small among dense
sites and large in gaps, and a place's tile never depends on which other places are asked for. Sites are (n, d).
The paper has none of this.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import nudged
from fgp_explorer.progress import report_progress

# Up to so many sites, the number of near ones. Kriging from them has at most about 1 % more variance than from all.
NEAR = {4000: 400, 30_000: 200, np.inf: 130}
THINNING = {1: 5, 2: 5, 3: 25}  # by dimension: each level of far sites is a sample this much thinner than the last
FAR_SHARE = 1 / 3  # the sites that a level gives, against the near ones
INSIDE = 0.75  # of the ball's radius: the rest is a ring of sites round the tile's corners
MOST_HALVINGS = 30  # along each axis: only sites that coincide get so far
OFFSET = 0.381966  # of the first tile, so that no border falls on a grid's cells
Tiling = Callable[[Array], Iterator[tuple[Array, Array]]]


class Tiles:
    def __init__(
        self, sites: Array, scales: Array, reach: Array | float = np.inf, counts: tuple[int, int, int] | None = None
    ) -> None:
        """Nearness is counted in `scales`. Far sites are left out beyond the kernel's `reach` along every axis.

        `counts` replaces the usual numbers of near sites and of each level's far ones, and the thinning.
        """
        rng = np.random.default_rng(0)
        self._origin, self._scales, self._order = sites[0], scales, rng.permutation(len(sites))
        points, sizes = nudged(sites, scales, rng)[self._order], [len(sites)]
        near = next(near for most, near in NEAR.items() if len(sites) <= most)
        self._near, self._far, thinning = counts or (near, round(FAR_SHARE * near), THINNING[min(sites.shape[1], 3)])
        while sizes[-1] > max(self._near, thinning * self._far // 3):
            sizes.append(max(self._far, sizes[-1] // thinning))
        self._trees = [KDTree(points[:size], balanced_tree=False, compact_nodes=False) for size in sizes]
        self._side, self._reach = 2 * np.ptp(points, axis=0).max(), np.linalg.norm(reach / scales)

    def __call__(self, places: Array) -> Iterator[tuple[Array, Array]]:
        """For each tile that holds some of the `places`: their rows, and the rows of its sites."""
        points, waiting = (places - self._origin) / self._scales + OFFSET * self._side, np.arange(len(places))
        dimensions, tree = points.shape[1], self._trees[0]
        sides, last = np.full(dimensions, self._side), MOST_HALVINGS * dimensions
        corners, tile_of = np.unique(np.floor(points / sides) * sides, axis=0, return_inverse=True)
        for halvings in range(last + 1):
            report_progress()
            centres = corners + sides / 2 - OFFSET * self._side
            distances, near = tree.query(centres, list(range(1, min(self._near, tree.n) + 1)))
            small = (np.linalg.norm(sides) / 2 <= INSIDE * distances[:, -1]) | (halvings == last)
            if small.any():
                radius, rows = self._reach + np.linalg.norm(sides) / 2, near[small]
                for level in self._trees[1:]:
                    lengths, far = level.query(centres[small], self._far, distance_upper_bound=radius)
                    rows = np.hstack([rows, np.where(np.isfinite(lengths), far, rows[:, :1])])
                done = np.flatnonzero(small[tile_of])
                done = done[np.argsort(tile_of[done], kind="stable")]
                members = np.split(waiting[done], np.flatnonzero(np.diff(tile_of[done])) + 1)
                yield from ((own, self._order[np.unique(found)]) for own, found in zip(members, rows, strict=True))
                waiting, tile_of = waiting[~small[tile_of]], tile_of[~small[tile_of]]
            if not len(waiting):
                return
            axis = halvings % dimensions
            sides[axis] /= 2
            halves = 2 * tile_of + (points[waiting, axis] >= corners[tile_of, axis] + sides[axis])
            held = np.bincount(halves) > 0
            corners, tile_of = corners[np.flatnonzero(held) // 2], np.cumsum(held)[halves] - 1
            corners[:, axis] += np.flatnonzero(held) % 2 * sides[axis]
