"""A sparse approximation to S⁻¹ (Vecchia, 1988), used only as a preconditioner. It is not in the paper.

    S⁻¹ ≈ UᵀU,    where row i of U gives site i's standardised residual from its neighbours

In a random order, each site is regressed on its nearest predecessors. Gaps, edges and clusters cost it nothing.
U's weights and their columns are each (n, neighbours + 1).
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.models.solvers.site_product import COMPILED_FROM
from fgp_explorer.progress import report_progress


def neighbourhoods(sites: Array, scales: Array, neighbours: int) -> Array:
    """A row for each site: its predecessors and then itself, which also pads it. Nearness is in units of `scales`."""
    count = len(sites)
    neighbours = min(neighbours, count - 1)
    order = np.random.default_rng(0).permutation(count)
    points = (sites[order] - sites[0]) / scales
    # Nudged, so that a grid's ties fall the same way in any units.
    points += 1e-6 * np.ptp(points, axis=0) * np.random.default_rng(1).random(points.shape) / count ** (1 / 3)
    earlier = _earlier_neighbours(points, neighbours)
    groups = np.empty((count, neighbours + 1), np.uint32)
    for place, column in enumerate(earlier.T):
        groups[order, place] = np.where(column < 0, order, order[column])
    groups[order, -1] = order
    return groups


class Vecchia:
    def __init__(self, groups: Array, covariances: Callable[[Array], Array], nugget: Array) -> None:
        """`covariances` takes rows of `groups` to the field's covariance matrix for each."""
        count, size = groups.shape
        nugget, step = np.broadcast_to(nugget, count), 1 + 40_000 // size**2
        # Any fixed matrix is a valid root, so rounding it costs nothing. The scale keeps it within single precision.
        weights = np.empty(groups.shape, np.float32 if count >= COMPILED_FROM else float)
        self._scale = float(np.median(nugget)) if count >= COMPILED_FROM else 1.0

        def fill(start: int) -> None:
            piece = groups[start : start + step]
            present = (piece != piece[:, -1:]) | (np.arange(size) == size - 1)
            weights[start : start + step] = _regress(covariances(piece), nugget[piece], present) * self._scale**0.5

        with ThreadPoolExecutor(os.cpu_count() if count >= COMPILED_FROM else 1) as pool:
            for _ in pool.map(fill, range(0, count, step)):
                report_progress()
        if count >= COMPILED_FROM:
            self._rows = weights, groups
        else:
            starts = np.arange(0, groups.size + 1, size, dtype=np.int32)
            self._root = sparse.csr_array((weights.ravel(), groups.astype(np.int32).ravel(), starts), (count, count))
            self._transposed = self._root.T

    def __call__(self, values: Array) -> Array:
        if len(values) < COMPILED_FROM:
            return self._transposed @ (self._root @ values)
        from fgp_explorer.models.solvers.fused import add_normal_product

        result = np.zeros(len(values))
        add_normal_product(*self._rows, values, result)
        result /= self._scale
        return result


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
            report_progress()
            near = tree.query(points[rows], asked, workers=-1 if len(rows) > 5000 else 1)[1]
            before = near < rows[:, None]
            first = np.argsort(~before, axis=1, kind="stable")[:, :wanted]
            found[rows] = np.take_along_axis(np.where(before, near, -1), first, axis=1)
        done = end
    return found


def _regress(matrices: Array, nugget: Array, present: Array) -> Array:
    """The weights that turn each group's values into its last member's standardised residual."""
    diagonal = np.arange(present.shape[1])
    nugget = nugget + 1e-11 * matrices[:, diagonal, diagonal]
    if not present.all():
        matrices *= present[:, :, None] & present[:, None, :]
    matrices[:, diagonal, diagonal] += nugget
    weights = np.linalg.solve(matrices, np.eye(len(diagonal))[None, :, -1:])[..., 0]
    return weights / np.sqrt(weights[:, -1:])
