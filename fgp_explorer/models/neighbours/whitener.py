"""An approximate inverse of S, for use as a preconditioner, (n,) to (n,). It is not in the paper.

    S⁻¹ ≈ Σ_blocks RᵀR,    where R, (own, B), holds the own sites' rows of a block's L⁻¹

Gaps, edges and clusters cost it nothing. It changes the time of a solve, and not its answer.
"""

from collections.abc import Callable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import Blocks, choose_blocks
from fgp_explorer.models.neighbours.factor import factor_blocks, inverted
from fgp_explorer.models.problem import Problem
from fgp_explorer.threads import side_by_side

SINGLE_PRECISION_FROM = 10_000  # sites: any fixed R is valid, and a rounded one takes half the memory and the time
JOINED = 400  # groups of blocks that are applied at once


def whitening_blocks(sites: Array, scales: Array) -> list[Blocks]:
    """Small blocks and close levels: a solve then takes a third of the iterations that the likelihood's would give."""
    return choose_blocks(sites, scales, own=16, growth=4 if sites.shape[1] > 1 else 3)


class Whitener:
    def __init__(self, blocks: list[Blocks], own_rows: Callable[[Blocks], Array]) -> None:
        """The blocks hold every site, and `own_rows` gives their R."""
        dtype = np.float32 if sum(some.own.size for some in blocks) > SINGLE_PRECISION_FROM else float
        self._scale, self._pieces = float(own_rows(blocks[0])[0, -1, -1]), []  # it keeps R within single precision
        for group in blocks[:1], *(blocks[start : start + JOINED] for start in range(1, len(blocks), JOINED)):
            roots = side_by_side(lambda some: (own_rows(some) / self._scale).astype(dtype), group)
            self._pieces.append(
                (np.concatenate([some.rows for some in group], dtype=np.intp), np.concatenate(list(roots)))
            )

    @classmethod
    def of(cls, problem: Problem, blocks: list[Blocks], theta: Array, nugget: Array) -> "Whitener":
        """For a stationary covariance."""
        nugget = np.broadcast_to(nugget, len(problem.values))

        def matrices(sites: Array) -> list[Array]:
            return [problem.covariance.between(theta, sites, sites)]

        def own_rows(some: Blocks) -> Array:
            lower = factor_blocks(matrices, problem.sites[some.rows], nugget[some.rows], theta, len(blocks) > 1)[0]
            return inverted(lower)[:, some.given :]

        return cls(blocks, own_rows)

    @property
    def innovation(self) -> float:
        """The typical variance of a site given its neighbours."""
        return float(self._scale * np.median(np.concatenate([roots[:, -1, -1] for _, roots in self._pieces]))) ** -2

    def __call__(self, values: Array) -> Array:
        result, values = np.zeros(len(values)), (values * self._scale).astype(self._pieces[0][1].dtype)
        for rows, roots in self._pieces:
            white = roots @ values.take(rows)[..., None]
            result += np.bincount(rows.ravel(), (white.swapaxes(1, 2) @ roots).ravel(), len(result))
        return result * self._scale
