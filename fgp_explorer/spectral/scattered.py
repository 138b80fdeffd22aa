"""The paper's Q at sites that lie on no lattice, where the paper would move them (section 2.5).

    value_j = Σ_k c_k exp(2πi k·turns_j),    for a box of whole k, and each site's place as a share of the torus

`NonuniformFft` does this sum by finufft (Barnett, Magland and af Klinteberg, 2019): `turns` is (n, d), a box has the
shape `modes`, and values are (n,). `Stations` finds places that recur, so that each is transformed only once.
"""

import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array

LEAST_SHARE_SEEN = 0.1  # of the table of places and levels, all of which is computed


class NonuniformFft:
    """Σ_k c_k exp(2πi k·turns), for whole k from `low` on. A `batch` of boxes shares the points."""

    def __init__(self, turns: Array, low: Array, modes: tuple[int, ...], tolerance: float, batch: int = 1) -> None:
        self._modes, self._batch = modes, batch
        # Rounding in the phases grows with the cycles, and finufft refuses a tolerance below it.
        self._tolerance = max(tolerance, 4e-16 * max(modes))
        angles = 2 * math.pi * (turns % 1)
        self._angles = np.ascontiguousarray(angles.T)
        self._shift = np.exp(1j * angles @ (low + np.array(modes) // 2))  # finufft's boxes sit round zero
        self._local = threading.local()

    def forward(self, boxes: Array) -> Array:
        return self._plan().execute(boxes) * self._shift

    def adjoint(self, values: Array) -> Array:
        return self._plan().execute_adjoint(values * self._shift.conj())

    def _plan(self) -> Any:
        """Each thread has its own plan, on one thread, so that sums run in a fixed order."""
        if not hasattr(self._local, "plan"):
            import finufft

            few_points = len(self._shift) < 2 * math.prod(self._modes) and self._tolerance >= 1e-8
            oversampling = 1.25 if few_points else 2.0
            plan = finufft.Plan(
                2, self._modes, self._batch, eps=self._tolerance, isign=1, nthreads=1, upsampfac=oversampling
            )
            plan.setpts(*self._angles)
            self._local.plan = plan
        return self._local.plan

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())


@dataclass(frozen=True, eq=False)
class Stations:
    """Site i lies at `places[place_of[i]]`, and at `levels[level_of[i]]` along the last axis."""

    places: Array
    levels: Array
    place_of: Array
    level_of: Array

    @classmethod
    def among(cls, sites: Array) -> "Stations | None":
        """None unless the sites fill a fair share of the table of places and levels."""
        count, dimensions = sites.shape
        if dimensions == 1:
            return None
        levels, level_of = np.unique(sites[:, -1], return_inverse=True)
        if len(levels) == count:
            return None
        keys = np.zeros(count, int)
        for column in sites.T[:-1]:  # far quicker than finding unique rows
            keys = keys * count + np.unique(column, return_inverse=True)[1]
        _, first, place_of = np.unique(keys, return_index=True, return_inverse=True)
        if count < LEAST_SHARE_SEEN * len(levels) * len(first):
            return None
        return cls(sites[first, :-1], levels, place_of, level_of)
