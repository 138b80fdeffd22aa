"""The named simulations."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Preset:
    """`values` are the settings that differ from the defaults. `applies` names those that have an effect."""

    title: str
    description: str
    coordinates: tuple[str, ...]
    applies: tuple[str, ...]
    values: dict[str, Any] = field(default_factory=dict)
    stationary: bool = True


_PLANE, _CUBE = ("x", "y"), ("x", "y", "time")
_SAMPLING = ("seed", "points", "layout", "variance", "noise")
_STATIONARY = (*_SAMPLING, "kernel", "range", "extent")
_TWO_RANGES = (*_SAMPLING, "short_range", "long_range")
_THROUGH_TIME = ("seed", "columns", "rows", "times", "missing", "variance", "noise", "time_range")
_SPACE_TIME = (*_THROUGH_TIME, "kernel", "range")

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
    "pintore-holmes": Preset(
        "Changing range, on a grid",
        "The paper's non-stationary field, whose range is (cos(4πx/100) + 2) exp(y/200), on 100 × 100 cells.",
        _PLANE,
        _SAMPLING,
        {"layout": "grid", "points": 10_000},
        stationary=False,
    ),
    "pintore-holmes-scattered": Preset(
        "Changing range, scattered",
        "The paper's non-stationary field at 2,500 scattered points.",
        _PLANE,
        _SAMPLING,
        stationary=False,
    ),
    "two-regions": Preset(
        "Two regions",
        "A short range in the west meets a long one in the east, at a sharp border.",
        _PLANE,
        _TWO_RANGES,
        stationary=False,
    ),
    "changing-variance": Preset(
        "Changing variance",
        "One range, and a field that is calm in the west and lively in the east.",
        _PLANE,
        (*_STATIONARY, "contrast"),
        stationary=False,
    ),
    "chirp": Preset(
        "A chirp",
        "A curve that wiggles faster and faster.",
        ("x",),
        _TWO_RANGES,
        {"points": 500, "short_range": 0.8},
        stationary=False,
    ),
    "painted": Preset(
        "Paint the range",
        "A field whose range follows a map that you supply.",
        _PLANE,
        (*_SAMPLING, "range_map"),
        stationary=False,
    ),
    "space-time": Preset("Space and time", "A small grid through time, with a share missing.", _CUBE, _SPACE_TIME),
    "paper-cube": Preset(
        "A million points",
        "A cube the size of the paper's temperatures: 134 × 109 cells on 92 days, with 20 % missing.",
        _CUBE,
        _SPACE_TIME,
        {"columns": 134, "rows": 109, "times": 92},
    ),
    "pintore-holmes-cube": Preset(
        "A million points, changing range",
        "The paper's non-stationary field through time, on a cube the size of its temperatures.",
        _CUBE,
        _THROUGH_TIME,
        {"columns": 134, "rows": 109, "times": 92},
        stationary=False,
    ),
}
