"""The paper's Q, from waves to sites: an FFT for gridded data, a non-uniform FFT at the true sites otherwise.

Here Q is not scaled: the factor 1/√n of the paper is part of each wave's power.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, Protocol

import finufft
import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.grid_transform import GridTransform, as_complex
from fgp_explorer.spectral.waves import Waves


class Projection(Protocol):
    """Takes one vector, or a matrix with one in each row."""

    waves: Waves

    def forward(self, coefficients: Array) -> Array:
        """The field at the sites."""

    def adjoint(self, values: Array) -> Array:
        """The transpose of `forward`."""


def project(waves: Waves, sites: Array, tolerance: float = 1e-9) -> Projection:
    """Q for the sites that the lattice was made for."""
    lattice = waves.lattice
    if waves.size * len(sites) <= 100_000:
        return MatrixProjection(waves, lattice.place(sites))
    # A few long waves on a vast torus are quicker by the non-uniform FFT, even from a grid.
    if lattice.gridded and lattice.cells <= 16 * len(sites) + 4 * waves.size:
        return GridProjection(waves, sites)
    return ScatteredProjection(waves, lattice.place(sites), tolerance)


def filter_by(projection: Projection, amplitude: Array) -> Callable[[Array], Array]:
    """The map from values v_j, (K, n), to Q a_k Σ_j a_j Qᵀ v_j for each k, given the amplitudes a, (K, size)."""
    if isinstance(projection, GridProjection):
        return projection.filter(amplitude)
    return lambda values: projection.forward(amplitude * (amplitude * projection.adjoint(values)).sum(axis=0))


class MatrixProjection:
    """Q written out, which is quickest when it is tiny."""

    def __init__(self, waves: Waves, sites: Array) -> None:
        self.waves = waves
        self._basis = waves.basis(sites)

    def forward(self, coefficients: Array) -> Array:
        return coefficients @ self._basis.T

    def adjoint(self, values: Array) -> Array:
        return values @ self._basis


class GridProjection:
    """Sites lie on cells. Cells may be empty, or hold several sites."""

    def __init__(self, waves: Waves, sites: Array) -> None:
        self.waves = waves
        self.transform = GridTransform(waves)
        indices = np.rint(waves.lattice.positions(sites)).astype(int)
        self.cells = np.ravel_multi_index(tuple(indices.T), waves.lattice.shape, mode="wrap")
        self._distinct = bool(np.bincount(self.cells).max() == 1)

    def forward(self, coefficients: Array) -> Array:
        return self._gather(self.transform.forward(coefficients))

    def adjoint(self, values: Array) -> Array:
        return self.transform.adjoint(self._spread(values))

    def filter(self, amplitude: Array) -> Callable[[Array], Array]:
        """As `filter_by`, but the spectrum stays in the FFT's own layout throughout."""
        apply = self.transform.filter(amplitude)
        return lambda values: self._gather(apply(self._spread(values)))

    def _gather(self, field: Array) -> Array:
        return field.reshape(*field.shape[: -self.waves.lattice.dimensions], -1).take(self.cells, axis=-1)

    def _spread(self, values: Array) -> Array:
        lattice, rows = self.waves.lattice, values.reshape(-1, values.shape[-1])
        field = np.zeros((len(rows), lattice.cells), values.dtype)
        for cells, row in zip(field, rows, strict=True):
            if self._distinct:
                cells[self.cells] = row
            else:
                cells[:] = np.bincount(self.cells, row, lattice.cells)
        return field.reshape(*values.shape[:-1], *lattice.shape)


class ScatteredProjection:
    """Sites lie anywhere. Only half the frequencies are transformed, shifted to sit round zero."""

    def __init__(self, waves: Waves, sites: Array, tolerance: float = 1e-9) -> None:
        self.waves = waves
        low, high = waves.numbers.min(axis=1), waves.numbers.max(axis=1)
        self._modes = tuple(int(count) for count in high - low + 1)
        # Rounding in the phases grows with the cycles, and finufft refuses a tolerance below it.
        self._tolerance = max(tolerance, 4e-16 * max(self._modes))
        self._places = np.ravel_multi_index(tuple(waves.numbers - low[:, None]), self._modes)
        angles = 2 * math.pi * (waves.lattice.positions(sites) / waves.lattice.shape % 1)
        self._angles = np.ascontiguousarray(angles.T)
        self._shift = np.exp(1j * angles @ (low + np.array(self._modes) // 2))
        self._local = threading.local()

    def forward(self, coefficients: Array) -> Array:
        if coefficients.ndim > 1:
            return np.array([self.forward(row) for row in coefficients])
        modes = np.zeros(math.prod(self._modes), complex)
        modes[self._places] = as_complex(coefficients)
        return (self._plan().execute(modes.reshape(self._modes)) * self._shift).real

    def adjoint(self, values: Array) -> Array:
        if values.ndim > 1:
            return np.array([self.adjoint(row) for row in values])
        return self._plan().execute_adjoint(values * self._shift.conj()).take(self._places).view(float)

    def _plan(self) -> finufft.Plan:
        """Each thread has its own plan, on one thread, so that sums run in a fixed order."""
        if not hasattr(self._local, "plan"):
            few_sites = len(self._shift) < 2 * math.prod(self._modes) and self._tolerance >= 1e-8
            plan = finufft.Plan(
                2, self._modes, eps=self._tolerance, isign=1, nthreads=1, upsampfac=1.25 if few_sites else 2.0
            )
            plan.setpts(*self._angles)
            self._local.plan = plan
        return self._local.plan

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())
