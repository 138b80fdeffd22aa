"""Q with imaginary rows added, so that its columns are orthogonal: the paper's latent lattice (section 2.3).

    T = [Q; diag(√(level − counts)) F],   TᵀT = diag(precision),

where QᵀQ = Fᵀ diag(counts) F is the Toeplitz form of `spectral.gram`, and `level` is its highest count. On a grid,
the imaginary rows are simply the empty cells, and T is one FFT.
"""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.projection import GridProjection, Projection


class CompletedRows:
    """From coefficients, (K, size), to rows, (K, count). Row `sites[i]` is site i's. Single precision stays so."""

    def __init__(self, gram: Gram, projection: Projection, sites: int) -> None:
        level, multiplicity, self._transform = gram.counts.max(), gram.waves.multiplicity, gram.transform
        # A wave that is its own opposite has no sine part.
        self.precision = level * gram.counts.size * np.column_stack([1 / multiplicity, 1 - 1 / multiplicity]).ravel()
        self._projection: Projection | None = None
        if isinstance(projection, GridProjection) and gram.counts.shape == gram.waves.lattice.shape and level == 1:
            self.sites, self.count = projection.cells.astype(np.uint32), gram.counts.size
        else:
            self.sites, self.count = np.arange(sites, dtype=np.uint32), sites + gram.counts.size
            self._projection, self._top_up = projection, np.sqrt(level - gram.counts).ravel()

    def forward(self, coefficients: Array) -> Array:
        cells = self._transform.forward(coefficients).reshape(len(coefficients), -1)
        if self._projection is None:
            return cells
        return np.concatenate([self._projection.forward(coefficients), self._top_up * cells], axis=1, dtype=cells.dtype)

    def adjoint(self, rows: Array) -> Array:
        if self._projection is None:
            return self._transform.adjoint(rows.reshape(-1, *self._transform.shape))
        at_sites, cells = rows[:, : len(self.sites)], rows[:, len(self.sites) :]
        cells = np.multiply(cells, self._top_up, dtype=rows.dtype).reshape(-1, *self._transform.shape)
        return self._projection.adjoint(at_sites) + self._transform.adjoint(cells)
