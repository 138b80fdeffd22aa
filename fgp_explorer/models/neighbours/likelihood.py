"""The stationary likelihood of θ, (p,), by Vecchia's blocks. With one block it is `dense.py`'s. It is not in the paper.

In a block, S = LLᵀ and Z = L⁻¹[X y]. Only the own sites' rows count. Summed over the blocks,

    G = Z_ownᵀ Z_own,    log p(y | θ) = −Σ_own log L_ii − ½ log |G_XX| − ½ (G_yy − G_yX G_XX⁻¹ G_Xy)

which has the trend integrated out. For the derivatives (Guinness, 2021), let M_i be the own rows of L⁻¹ ∂_iS L⁻ᵀ, and
M̃_i the same with the own columns halved:

    ∂_i Σ log L_ii = tr M̃_i,    ∂_i G = −Z_ownᵀ M̃_i Z − its transpose,    Fisher's information = Σ M̃_i ∘ M_j
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import FittedTrend
from fgp_explorer.models.neighbours.blocks import Blocks
from fgp_explorer.models.neighbours.factor import factor_with, inverted
from fgp_explorer.models.neighbours.lags import LagTable
from fgp_explorer.models.problem import Problem
from fgp_explorer.threads import side_by_side

STACKED_AT_ONCE = 150_000  # kernel values and derivatives: fewer leave the cores queueing for the interpreter


@dataclass(frozen=True, eq=False)
class Score:
    log_likelihood: float
    gradient: Array
    information: Array
    misfit: float
    """rᵀS⁻¹r."""
    by_misfit: Array
    """Its part of the gradient."""


@dataclass(frozen=True, eq=False)
class NeighbourLikelihood:
    """LinAlgError says that a θ is impossible."""

    problem: Problem
    tables: list[LagTable]

    @property
    def sites(self) -> int:
        """Those whose values count."""
        return sum(table.blocks.own.size for table in self.tables)

    def condition(self, theta: Array) -> FittedTrend:
        return self._whitened(theta)[0]

    def log_scores(self, theta: Array) -> Array:
        """The log density of each site that counts, given those before it, with the trend at its estimate."""
        fitted, log_sds, white = self._whitened(theta)
        return -log_sds - (white @ np.append(-fitted.trend, 1)) ** 2 / 2

    def score(self, theta: Array) -> Score:
        noise = self._noise(theta)

        def sums(table: LagTable) -> list[Array]:
            blocks, given, stack = table.blocks, table.blocks.given, self._kernel(table, theta, True)
            lower, single = factor_with(stack[0].take(table.index), noise[0, blocks.rows])
            derivatives = stack[1:].astype(np.float32 if single and given else float).take(table.index, axis=1)
            volume = np.log(np.einsum("bii->bi", lower)[:, given:]).sum()
            white = inverted(lower) @ self._columns[blocks]
            inverse, own = lower.astype(derivatives.dtype), np.concatenate(white[:, given:])
            by_noise = inverse[:, given:] * noise[1:, blocks.rows][..., None, :].astype(inverse.dtype)
            whole = np.concatenate([inverse[:, given:] @ derivatives, by_noise]) @ inverse.swapaxes(1, 2)
            halved = whole * np.where(np.arange(inverse.shape[1]) < given, 1, 0.5).astype(inverse.dtype)
            by_gram = own.T @ (halved @ white.astype(inverse.dtype)).reshape(len(whole), *own.shape)
            information = halved.reshape(len(whole), -1) @ whole.reshape(len(whole), -1).T
            found = volume, own.T @ own, np.einsum("pbii->p", halved[..., given:]), by_gram, information
            return [np.asarray(part, float) for part in found]

        parts = zip(*side_by_side(sums, self.tables), strict=True)
        volume, gram, by_volume, by_gram, information = (np.sum(part, axis=0) for part in parts)
        fitted = self._fitted(volume, gram)
        residual = np.append(-fitted.trend, 1)
        by_misfit, spread = by_gram @ residual @ residual, fitted.trend_root @ fitted.trend_root.T
        gradient = by_misfit + (by_gram[:, :-1, :-1] * spread).sum(axis=(1, 2)) - by_volume
        return Score(fitted.log_likelihood, gradient, (information + information.T) / 2, fitted.misfit, by_misfit)

    def _whitened(self, theta: Array) -> tuple[FittedTrend, Array, Array]:
        """With the own sites' log L_ii, and their rows of Z."""
        noise = self._noise(theta)

        def own_rows(table: LagTable) -> tuple[Array, Array]:
            blocks, (values,) = table.blocks, self._kernel(table, theta, False)
            lower, columns = factor_with(values.take(table.index), noise[0, blocks.rows])[0], self._columns[blocks]
            solved = [
                linalg.lapack.dtrtrs(own.T, some, trans=True)[0] for own, some in zip(lower, columns, strict=True)
            ]
            own = slice(blocks.given, None)
            return np.log(np.einsum("bii->bi", lower)[:, own]).ravel(), np.concatenate(np.array(solved)[:, own])

        log_sds, white = map(np.concatenate, zip(*side_by_side(own_rows, self.tables), strict=True))
        return self._fitted(log_sds.sum(), white.T @ white), log_sds, white

    def _fitted(self, volume: float, gram: Array) -> FittedTrend:
        lower = np.linalg.cholesky(gram)
        root, misfit = np.linalg.inv(lower[:-1, :-1]).T, float(lower[-1, -1] ** 2)
        value = -volume - np.log(lower.diagonal()[:-1]).sum() - misfit / 2
        return FittedTrend(float(value), misfit, root @ lower[-1, :-1], root)

    def _noise(self, theta: Array) -> Array:
        stack = self.problem.noise_variances(theta)
        return np.broadcast_to(stack, (len(stack), len(self.problem.values)))

    @cached_property
    def _columns(self) -> dict[Blocks, Array]:
        """[X y], (blocks, B, terms + 1)."""
        design, values = self.problem.design, self.problem.values
        every = (table.blocks for table in self.tables)
        return {own: np.concatenate([design[own.rows], values[own.rows, None]], axis=2) for own in every}

    def _kernel(self, table: LagTable, theta: Array, gradient: bool) -> Array:
        covariance, step = self.problem.quick_covariance, STACKED_AT_ONCE // (len(theta) if gradient else 3)

        def piece(start: int) -> Array:
            lags = [along[start : start + step] for along in table.lags]
            return covariance.combine(theta, lambda part, own: part.correlation(own, lags, gradient))

        return np.hstack([*map(piece, range(0, len(table.lags[0]), step))])
