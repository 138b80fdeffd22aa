"""Running sums of the draws' maps, which average the paper's equation 7. Their memory does not grow with the draws.

Each draw is its exact mean given θ, plus a deviation whose mean is zero. So

    E[field] = the average of mean,    Var[field] = the average of (mean² + deviation²) − E[field]²

Maps have the prediction grid's shape. `cross`, the covariance with the trend, is (terms, *shape).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample

KEPT_VALUES = 2_000_000


@dataclass(eq=False)
class FieldSums:
    refine: Callable[[Array], Array] = np.asarray
    """Takes a field to the grid on which its variance is kept."""
    count: int = 0
    sums: dict[str, Array] = field(default_factory=dict)
    kept: list[tuple[Array, Array]] = field(default_factory=list)
    """Whole draws of the field and the trend, every `stride`-th."""
    stride: int = 1
    likeliest: "FieldSums | None" = None

    def add(self, sample: FieldSample) -> None:
        parts = [(sample.mean, sample.trend_mean), (sample.deviation, sample.trend_deviation)]
        for name, values in {"mean": sample.mean, "trend": sample.trend_mean, **sample.maps}.items():
            self._add(name, values)
        for coarse, trend in parts:
            grid = self.refine(coarse)
            self._add("square", np.square(grid, dtype=float))
            self._add("trend_square", np.outer(trend, trend))
            if "cross" not in self.sums:
                self.sums["cross"] = np.zeros((len(trend), *grid.shape))
            for row, coefficient in zip(self.sums["cross"], trend, strict=True):
                row += coefficient * grid
        if self.count % self.stride == 0:
            grid, trend = (np.sum(pieces, axis=0) for pieces in zip(*parts, strict=True))
            self.kept.append((grid.astype(np.float32), trend))
            if len(self.kept) > np.clip(KEPT_VALUES // grid.size, 6, 200):
                # A third are kept, so that an even number of chains still take turns.
                self.kept, self.stride = self.kept[::3], 3 * self.stride
        self.count += 1
        if sample.likeliest is not None:
            self.likeliest = self.likeliest or FieldSums(self.refine)
            self.likeliest.add(sample.likeliest)

    def summary(self) -> dict[str, Array]:
        """The maps' averages, with `variance`, `trend_covariance` and `cross`: that of the trend with the field."""
        maps = {name: np.asarray(total / self.count) for name, total in self.sums.items()}
        mean, trend = self.refine(maps["mean"]), maps["trend"]
        maps["variance"] = maps.pop("square") - mean**2
        maps["trend_covariance"] = maps.pop("trend_square") - np.outer(trend, trend)
        for row, coefficient in zip(maps["cross"], trend, strict=True):
            row -= coefficient * mean
        maps["draws"], maps["trend_draws"] = (np.array(pieces) for pieces in zip(*self.kept, strict=True))
        return maps

    def _add(self, name: str, values: Array | float) -> None:
        if name in self.sums:
            self.sums[name] += values
        else:
            self.sums[name] = np.array(values, float)
