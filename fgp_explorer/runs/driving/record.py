"""What is kept of the draws: every parameter and trend, and running sums of the maps."""

from collections.abc import Sequence

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.runs.driving.engine import Canvas
from fgp_explorer.runs.surfaces.field_sums import FieldSums
from fgp_explorer.samplers.interface import Draw


class Record:
    """Arrays come out as (chains, draws, ...). Until the warm-up is over, its own draws stand in."""

    def __init__(self, warmup: int, canvas: Canvas | None) -> None:
        self.warmup, self._canvas = warmup, canvas
        self.rows: dict[str, list[Array]] = {"parameters": [], "trend": [], "acceptance": []}
        self.sums = FieldSums() if canvas is None else FieldSums(canvas.refine)
        self._latest: Sequence[Draw] = ()

    @property
    def steps(self) -> int:
        return len(self.rows["parameters"])

    @property
    def draws(self) -> int:
        return max(0, self.steps - self.warmup)

    def add(self, draws: Sequence[Draw]) -> None:
        """One step of every chain."""
        for name, rows in self.rows.items():
            rows.append(np.array([getattr(draw, name) for draw in draws]))
        self._latest = () if self.draws else draws
        if self.draws:
            self._sum(draws, self.sums)

    def parameters(self, with_warmup: bool = False) -> Array:
        return self.stacked("parameters", with_warmup)

    def stacked(self, name: str, with_warmup: bool = False) -> Array:
        rows = self.rows[name]
        return np.stack(rows if with_warmup else rows[self.warmup if self.draws else self.steps // 2 :], axis=1)

    def field_sums(self) -> FieldSums:
        return self.sums if self.draws else self._sum(self._latest, FieldSums(self.sums.refine))

    def _sum(self, draws: Sequence[Draw], sums: FieldSums) -> FieldSums:
        if self._canvas is not None:
            for draw in draws:
                sums.add(self._canvas.render(draw.field))
        return sums
