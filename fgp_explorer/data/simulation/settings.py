"""What to simulate: the named presets, and their settings. Sliders span the soft bounds, and flags accept the hard."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.drawing import BARS, as_text, heights_of
from fgp_explorer.errors import InputError
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import Registered, Settings

_PLANE, _CUBE = ("x", "y"), ("x", "y", "time")
_SAMPLING = ("seed", "points", "layout", "variance", "noise")
_STATIONARY = (*_SAMPLING, "kernel", "range", "extent")
_TWO_RANGES = (*_SAMPLING, "short_range", "long_range")
_DRAWN = (*_SAMPLING, "spectrum")
_THROUGH_TIME = ("seed", "columns", "rows", "times", "missing", "variance", "noise", "time_range")
_SPACE_TIME = (*_THROUGH_TIME, "kernel", "range")

LOCAL_RANGES = (0.5, 25.0)
MOST_PAINTED_CELLS = 256 * 256


@dataclass(frozen=True)
class Preset:
    """`values` are the settings that differ from the defaults. `applies` names those that have an effect."""

    title: str
    description: str
    coordinates: tuple[str, ...]
    applies: tuple[str, ...]
    values: dict[str, Any] = field(default_factory=dict)
    stationary: bool = True


_nonstationary = partial(Preset, stationary=False)

PRESETS = {
    "paper": Preset(
        "The paper's simulation", "2,500 scattered points of a smooth field in 100 × 100.", _PLANE, _STATIONARY
    ),
    "paper-matern32": Preset(
        "A rougher field",
        "The paper's set-up with the Matérn 3/2 kernel, whose spectrum falls slowly.",
        _PLANE,
        _STATIONARY,
        {"kernel": "matern32"},
    ),
    "paper-1d": Preset("A curve", "The paper's smooth field along a line.", ("x",), _STATIONARY, {"points": 200}),
    "paper-3d": Preset(
        "A volume",
        "The paper's smooth field in a 40 × 40 × 40 box.",
        ("x", "y", "z"),
        _STATIONARY,
        {"extent": 40.0, "range": 8.0},
    ),
    "pintore-holmes": _nonstationary(
        "Changing range, on a grid",
        "The paper's non-stationary field, whose range is (cos(4πx/100) + 2) exp(y/200), on 100 × 100 cells.",
        _PLANE,
        _SAMPLING,
        {"layout": "grid", "points": 10_000},
    ),
    "pintore-holmes-scattered": _nonstationary(
        "Changing range, scattered", "The paper's non-stationary field at 2,500 scattered points.", _PLANE, _SAMPLING
    ),
    "two-regions": _nonstationary(
        "Two regions", "A short range in the west meets a long one in the east, at a sharp border.", _PLANE, _TWO_RANGES
    ),
    "changing-variance": _nonstationary(
        "Changing variance",
        "One range, and a field that is calm in the west and lively in the east.",
        _PLANE,
        (*_STATIONARY, "contrast"),
    ),
    "chirp": _nonstationary(
        "A chirp", "A curve that wiggles faster and faster.", ("x",), _TWO_RANGES, {"points": 500, "short_range": 0.8}
    ),
    "painted": _nonstationary(
        "Paint the range", "A field whose range follows a map that you supply.", _PLANE, (*_SAMPLING, "range_map")
    ),
    "drawn": Preset(
        "A drawn spectrum", "A field with a spectrum that you give, or draw on the Spectrum tab.", _PLANE, _DRAWN
    ),
    "drawn-1d": Preset(
        "A drawn spectrum, on a line", "A curve with a spectrum that you give or draw.", ("x",), _DRAWN, {"points": 400}
    ),
    "space-time": Preset("Space and time", "A small grid through time, with a share missing.", _CUBE, _SPACE_TIME),
    "paper-cube": Preset(
        "A million points",
        "A cube the size of the paper's temperatures: 134 × 109 cells on 92 days, with 20 % missing.",
        _CUBE,
        _SPACE_TIME,
        {"columns": 134, "rows": 109, "times": 92},
    ),
    "pintore-holmes-cube": _nonstationary(
        "A million points, changing range",
        "The paper's non-stationary field through time, on a cube the size of its temperatures.",
        _CUBE,
        _THROUGH_TIME,
        {"columns": 134, "rows": 109, "times": 92},
    ),
}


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
    spectrum = param.String(
        default="",
        label="Spectrum",
        doc=f"Up to {BARS} heights of the spectral density, at 0, 1, 2 … cycles in 100 units, with commas between. "
        "Only their proportions count. By default, two peaks.",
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
    def from_dict(cls, values: dict[str, Any]) -> Self:
        if not (isinstance(drawing := values.get("spectrum", ""), str) and not drawing):
            if not (heights := heights_of(drawing)).any():
                raise InputError("spectrum is blank, so there is no field. Give some waves a height above 0.")
            values = values | {"spectrum": as_text(heights)}
        return super().from_dict(values)

    @property
    def drawn(self) -> bool:
        return "spectrum" in PRESETS[self.preset].applies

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
        is_table = ranges.ndim == 2 and 0 < ranges.size <= MOST_PAINTED_CELLS
        if not (is_table and np.all((ranges >= low) & (ranges <= high))):
            raise InputError(
                f"range_map must be a table of at most {MOST_PAINTED_CELLS:,} ranges from {low:g} to {high:g}, "
                "such as [[2, 8], [8, 8]]."
            )
        return ranges
