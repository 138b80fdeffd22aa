"""The dense GP's predictions (paper, section 2.4), by the algebra of `models/kronecker.py`. Sites are (n, d)."""

from functools import cached_property

from fgp_explorer.arrays import Array
from fgp_explorer.models.kronecker import KroneckerGP
from fgp_explorer.results.surfaces.dense_surface import DenseSurface


class KroneckerSurface(DenseSurface):
    @cached_property
    def _dense(self) -> KroneckerGP:  # type: ignore[override]
        return KroneckerGP(self.problem)

    @property
    def site_operations(self) -> int:
        places, gaps = self._dense.shape[0], self._dense.gap_count
        return len(self.thetas) * places * (places + gaps + 400)

    def _kriged(self, gp: object, theta: Array, values: Array, sites: Array, design: Array) -> Array:
        return self._dense.factor(theta).krige(values, sites, design)[0]
