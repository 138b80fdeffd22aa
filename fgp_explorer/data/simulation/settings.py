"""What to simulate. Sliders span the soft bounds, and flags accept the hard ones."""

from typing import Any, Self

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.presets import PRESETS
from fgp_explorer.errors import InputError
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import Registered, Settings

LOCAL_RANGES = (0.5, 25.0)
MOST_PAINTED_CELLS = 256 * 256


class SimulationSettings(Settings):
    """Build one with `of`, which fills in the preset's own values."""

    preset: Any = param.Selector(default="paper", objects=list(PRESETS), label="Preset", doc="The kind of field.")
    seed = param.Integer(
        default=0, bounds=(0, 2**32 - 1), softbounds=(0, 100), label="Seed", doc="The same seed gives the same data."
    )
    points = param.Integer(
        default=2500,
        bounds=(10, 1_000_000),
        softbounds=(50, 20_000),
        label="Points n",
        doc="The number of observations. A grid takes the nearest square or cube.",
    )
    layout: Any = param.Selector(
        default="scattered", objects=["scattered", "grid"], label="Layout", doc="Uniformly scattered, or a full grid."
    )
    kernel: Any = Registered(KERNELS, default="se", label="Kernel", doc="The covariance's shape.")
    variance = param.Number(
        default=100.0, bounds=(1e-6, 1e6), softbounds=(1, 200), step=1, label="Variance φ", doc="The field's variance."
    )
    range = param.Number(
        default=5.0,
        bounds=(0.01, 1e4),
        softbounds=(0.5, 30),
        step=0.1,
        label="Range ρ",
        doc="The distance over which the field changes.",
    )
    noise = param.Number(
        default=1.0,
        bounds=(0, 1e6),
        softbounds=(0.01, 25),
        step=0.01,
        label="Noise σ²",
        doc="The variance of each observation's error.",
    )
    extent = param.Number(
        default=100.0, bounds=(1, 1e4), softbounds=(10, 300), step=1, label="Extent", doc="The region's side."
    )
    short_range = param.Number(
        default=2.0, bounds=LOCAL_RANGES, step=0.1, label="Short range", doc="The range where the field is rough."
    )
    long_range = param.Number(
        default=8.0, bounds=LOCAL_RANGES, step=0.1, label="Long range", doc="The range where the field is smooth."
    )
    contrast = param.Number(
        default=25.0,
        bounds=(1, 1e4),
        softbounds=(1, 100),
        step=1,
        label="Contrast",
        doc="The variance at the eastern edge, which is φ, over that at the western edge.",
    )
    range_map = param.Parameter(
        default=None,
        label="Range map",
        doc="A small table of ranges from 0.5 to 25, indexed [x, y], whose cells tile the 100 × 100 region. "
        "By default, a rough island in a smooth sea.",
    )
    columns = param.Integer(default=30, bounds=(4, 300), softbounds=(8, 140), label="Columns", doc="Cells along x.")
    rows = param.Integer(default=24, bounds=(4, 300), softbounds=(8, 140), label="Rows", doc="Cells along y.")
    times = param.Integer(default=12, bounds=(2, 200), softbounds=(4, 100), label="Times", doc="Steps in time.")
    missing = param.Number(
        default=0.2, bounds=(0, 0.9), step=0.05, label="Missing share", doc="The share of cells left out at random."
    )
    time_range = param.Number(
        default=2.0,
        bounds=(0.01, 1e3),
        softbounds=(0.2, 20),
        step=0.1,
        label="Range in time",
        doc="The range of the se kernel in time, which multiplies the kernel in space.",
    )

    @classmethod
    def of(cls, preset: str = "paper", **changes: Any) -> Self:
        """A preset's settings, with some changed."""
        named = cls.from_dict({"preset": preset})
        return named.replace(**(PRESETS[preset].values | changes))

    def changes(self) -> dict[str, Any]:
        """The values that have an effect and differ from the preset's, as plain Python."""
        usual, values = self.of(self.preset).to_dict(), self.to_dict()
        if self.range_map is not None:
            values["range_map"] = self.painted_ranges().tolist()
        return {name: values[name] for name in PRESETS[self.preset].applies if values[name] != usual[name]}

    def painted_ranges(self) -> Array:
        if self.range_map is None:
            sea = np.full((10, 10), 8.0)
            sea[2:6, 4:8] = 2.0
            return sea
        try:
            ranges = np.asarray(self.range_map, float)
        except (TypeError, ValueError, OverflowError):
            ranges = np.empty(0)
        low, high = LOCAL_RANGES
        if (
            ranges.ndim != 2
            or not 0 < ranges.size <= MOST_PAINTED_CELLS
            or not np.all((ranges >= low) & (ranges <= high))
        ):
            raise InputError(
                f"range_map must be a table of at most {MOST_PAINTED_CELLS:,} ranges from {low:g} to {high:g}, "
                "such as [[2, 8], [8, 8]]."
            )
        return ranges
