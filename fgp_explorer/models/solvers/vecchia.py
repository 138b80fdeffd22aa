"""A sparse approximation to S⁻¹ (Vecchia, 1988), used only as a preconditioner: it changes the time, not the answer.

In a random order, each site is regressed on its nearest predecessors. Gaps, edges and clusters cost it nothing.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance


class Vecchia:
    def __init__(self, covariance: Covariance, theta: Array, sites: Array, nugget: Array, neighbours: int) -> None:
        count = len(sites)
        neighbours = min(neighbours, count - 1)
        order = np.random.default_rng(0).permutation(count)
        points = (sites[order] - sites[0]) / covariance.ranges(theta).min(axis=0)
        # Nudged, so that a grid's ties fall the same way in any units.
        points += 1e-6 * np.ptp(points, axis=0) * np.random.default_rng(1).random(points.shape) / count ** (1 / 3)
        earlier = _earlier_neighbours(points, neighbours)
        groups = np.empty((count, neighbours + 1), np.int32)
        groups[order] = np.column_stack([np.where(earlier < 0, -1, order[earlier]), order])
        nugget = np.broadcast_to(nugget + 1e-11 * covariance.variance(theta), count)
        weights = np.empty(groups.shape)
        step = 1 + 100_000 // (neighbours + 1) ** 2
        for start in range(0, count, step):
            weights[start : start + step] = _regress(covariance, theta, sites, nugget, groups[start : start + step])
        rows = np.arange(0, groups.size + 1, neighbours + 1)
        self._root = sparse.csr_array((weights.ravel(), np.maximum(groups, 0).ravel(), rows), shape=(count, count))
        self._transposed = self._root.T

    def __call__(self, values: Array) -> Array:
        return self._transposed @ (self._root @ values)


def _earlier_neighbours(points: Array, wanted: int) -> Array:
    """For each point, near points that come before it, padded with −1."""
    found = np.full((len(points), wanted), -1, np.int32)
    done = wanted + 1
    for row in range(1, done):
        found[row, :row] = np.arange(row)
    while done < len(points):
        # Among the first 1.5 × done points, most of a point's neighbours come before it.
        end = min(len(points), done + 1 + done // 2)
        tree, asked = KDTree(points[:end], balanced_tree=False), min(end, 2 * wanted + 2)
        pending = tree.indices[tree.indices >= done]  # in the tree's order, which is kind to the cache
        for rows in np.array_split(pending, 1 + len(pending) // 50_000):
            near = tree.query(points[rows], asked)[1]
            before = near < rows[:, None]
            first = np.argsort(~before, axis=1, kind="stable")[:, :wanted]
            found[rows] = np.take_along_axis(np.where(before, near, -1), first, axis=1)
        done = end
    return found


def _regress(covariance: Covariance, theta: Array, sites: Array, nugget: Array, groups: Array) -> Array:
    """The weights that turn each group's values into its last member's standardised residual."""
    present, members = groups >= 0, sites[groups]
    matrices = covariance.between(theta, members, members)
    if not present.all():
        matrices *= present[:, :, None] & present[:, None, :]
    diagonal = np.arange(groups.shape[1])
    matrices[:, diagonal, diagonal] += nugget[groups]
    weights = np.linalg.solve(matrices, np.eye(groups.shape[1])[None, :, -1:])[..., 0]
    return weights / np.sqrt(weights[:, -1:])
