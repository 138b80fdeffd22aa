"""The Gaussian algebra of Vecchia's blocks: the density of each one's own sites given the others, and its derivatives.

In a block, K = LLᵀ and z = L⁻¹y. Let R be the own sites' rows of L⁻¹, and a be K⁻¹y of the given sites alone.

    log p(own | given) = −Σ_own (log L_ii + z_i²/2)
    ∂/∂K = ½ (b bᵀ − a aᵀ − RᵀR),    b = a + Rᵀ z_own

Let D_f[j, k] be the derivative of K[j, k] by parameter f at site j. With P = K⁻¹, Fisher's information is

    I[f at j, g at k] = (D_f P)[j, k] (D_g P)[k, j] + P[j, k] (D_f P D_gᵀ)[j, k]
    I[f everywhere, g at k] = (D_g P (D_f + D_fᵀ) P)[k, k]

and that of the own sites is the whole block's less the given sites'. Matrices are (blocks, B, B).
The paper has none of this.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import Blocks
from fgp_explorer.progress import report_progress


@dataclass(frozen=True, eq=False)
class FactoredBlocks:
    blocks: Blocks
    inverse: Array
    """L⁻¹."""
    white: Array
    """z."""
    derivatives: list[Array]
    """D for each of the covariance's parameters. The noise's is diag(noise / 2)."""
    noise: Array

    @property
    def own_rows(self) -> Array:
        """R."""
        return self.inverse[:, self.blocks.given :]

    def innovations(self) -> Array:
        """Each own site's z, and its sd given the sites before it."""
        given = self.blocks.given
        return np.array([self.white[:, given:].ravel(), 1 / np.einsum("bii->bi", self.inverse)[:, given:].ravel()])

    def score(self) -> tuple[float, Array, Array]:
        """The log density; and its derivatives by the mean at each site, and by each parameter there, (p, sites)."""
        given, (z, sds) = self.blocks.given, self.innovations()
        before, change = (
            self.white[:, None, :given] @ self.inverse[:, :given],
            self.white[:, None, given:] @ self.own_rows,
        )
        left = np.concatenate([before + change, before, self.own_rows], axis=1, dtype=self.derivatives[0].dtype)
        twice = np.concatenate([left[:, :1], -left[:, 1:]], axis=1).swapaxes(1, 2) @ left  # 2 ∂/∂K
        by_theta = [np.vecdot(twice, derivative) for derivative in self.derivatives]
        by_theta.append(np.einsum("bjj->bj", twice) * self.noise / 2)
        return float(-np.log(sds).sum() - z @ z / 2), change.ravel(), np.reshape(by_theta, (len(by_theta), -1))

    def information(self, varying: Array) -> Iterator[tuple[tuple[int, int], Array]]:
        """For each pair of parameters f ≥ g, the information about their values at each pair of a block's sites.

        One that is not `varying` has one value for the block, so its axis has length 1.
        """
        dtype, given, size = self.derivatives[0].dtype, self.blocks.given, self.inverse.shape[1]
        roots = self.inverse.astype(dtype), self.inverse[:, :given, :given].astype(dtype)
        derivatives = [*self.derivatives, (self.noise[..., None] / 2 * np.eye(size)).astype(dtype)]
        precisions = [root.swapaxes(1, 2) @ root for root in roots]
        # The given sites alone have the first rows and columns of each D.
        both = [(p, [own[:, : p.shape[1], : p.shape[1]] for own in derivatives]) for p in precisions]

        def own_part(whole: Array, before: Array) -> Array:
            report_progress()
            whole[:, :given, :given] -= before
            return whole

        places = np.flatnonzero(varying).tolist()
        products = [(p, d, {f: d[f] @ p for f in places}) for p, d in both]
        for f, g in itertools.combinations_with_replacement(places[::-1], 2):
            parts = (p * (dp[f] @ d[g].swapaxes(1, 2)) + dp[f] * dp[g].swapaxes(1, 2) for p, d, dp in products)
            yield (f, g), own_part(*parts)
        for f in np.flatnonzero(~varying).tolist():
            change = own_part(*(p @ (d[f] + d[f].swapaxes(1, 2)) @ p for p, d in both))
            for g in (g for g in range(len(derivatives)) if varying[g] or g <= f):
                row = np.vecdot(derivatives[g], change)[:, None]
                row = row if varying[g] else row.sum(axis=2, keepdims=True)
                yield ((f, g), row) if g <= f else ((g, f), row.swapaxes(1, 2))
