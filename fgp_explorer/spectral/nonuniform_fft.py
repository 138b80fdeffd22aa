"""Sums of a box of waves at points that lie anywhere, by finufft."""

import math
import threading
from typing import Any

import finufft
import numpy as np

from fgp_explorer.arrays import Array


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

    def _plan(self) -> finufft.Plan:
        """Each thread has its own plan, on one thread, so that sums run in a fixed order."""
        if not hasattr(self._local, "plan"):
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
