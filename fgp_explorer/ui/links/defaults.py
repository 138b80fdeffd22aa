"""What a link of format 1 means by a key that it leaves out.

These are copies on purpose, and must never change. When a default changes elsewhere, old links then keep their meaning,
and new ones state the value. A new setting is added here with the value that behaves as the page did without it.
"""

from collections.abc import Mapping
from typing import Any

FORMAT = 1

# fmt: off
DEFAULTS: dict[str, dict[str, Any]] = {
    "": {"tab": "spectrum", "lesson": "", "example": None, "upload": False, "theme": "light", "projector": False,
         "handout": ""},
    "sim": {
        "preset": "paper", "seed": 0, "points": 2500, "layout": "scattered", "kernel": "se", "variance": 100.0,
        "range": 5.0, "noise": 1.0, "extent": 100.0, "short_range": 2.0, "long_range": 8.0, "contrast": 25.0,
        "range_map": None, "columns": 30, "rows": 24, "times": 12, "missing": 0.2, "time_range": 2.0,
        "spectrum": "",
    },
    "read": {
        "with_": "",
        "coords": "", "value": "", "covariates": "", "error": "", "crs": "", "missing": "", "censored": "drop",
        "decimal": "auto", "date_order": "auto", "calendar": "auto", "encoding": "", "separator": "auto",
        "header_line": None, "sheet": "", "layer": "", "exposure": "", "trials": "",
    },
    "fit": {
        "model": "stationary", "components": 3, "kernel": "auto", "time_kernel": "auto", "interaction": False,
        "anisotropy": "none", "trend": "constant", "transform": "none", "method": "hmc", "threshold": 0.01,
        "chains": 4, "ess": 400, "draws": None, "max_draws": None, "holdout": 0.0, "seed": 0, "priors": "scaled",
        "spacing": None, "margin": None, "misaligned": False, "algebra": "auto", "discount": None,
        "limits": "auto", "tails": "normal", "likelihood": "auto",
    },
    "predict": {
        "cell_size": None, "slices": None, "quantiles": "", "exceed": "", "field_only": False, "draws": 0,
        "rule": "weighted", "max_distance": None, "hull": False,
    },
    "data": {"slice": None},
    "spectrum": {"tolerance": 0.01, "plane": "xy", "show": "run", "drawing": "", "drawn_on": "drawn"},
    "surface": {
        "slice": None, "mark_x": None, "mark_y": None, "show": "auto", "last_panel": "auto", "level": None,
        "probability": 0.9, "extrapolate": False, "draw": 0, "tune": False,
    },
    "weights": {"slice": None, "mark_x": None, "mark_y": None, "show": "components"},
    "checks": {"scheme": "kfold", "folds": 5, "block_size": None, "holdout": 0.2, "method": "mode"},
    "compare": {
        "methods": "", "knots": 64, "chains": 2, "draws": 100, "time_limit": 300, "view": "mean", "holder": "auto",
        "challenger": "auto",
    },
}
# fmt: on

_BLEND = {"fit.model": "blend"}
_IN_TIME = {"fit.time_kernel": "se"}
_CUBE = {"sim.columns": 134, "sim.rows": 109, "sim.times": 92, **_IN_TIME}
_TEMPERATURE = {"fit.kernel": "matern32", "fit.trend": "linear"}

OF_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "paper-matern32": {"sim.kernel": "matern32"},
    "paper-1d": {"sim.points": 200},
    "paper-3d": {"sim.extent": 40.0, "sim.range": 8.0},
    "pintore-holmes": {"sim.layout": "grid", "sim.points": 10_000, **_BLEND},
    "pintore-holmes-scattered": _BLEND,
    "two-regions": _BLEND,
    "changing-variance": _BLEND,
    "chirp": {"sim.points": 500, "sim.short_range": 0.8, **_BLEND},
    "painted": _BLEND,
    "drawn": {},
    "drawn-1d": {"sim.points": 400},
    "space-time": _IN_TIME,
    "paper-cube": _CUBE,
    "pintore-holmes-cube": _CUBE | _BLEND,
}
OF_EXAMPLES: dict[str, dict[str, Any]] = {
    "boreholes": {"read.coords": "X,Y", "read.value": "Thickness", "fit.kernel": "matern32"},
    "temperature": {"read.layer": "time=2000-06-01", **_TEMPERATURE},
    "temperature-years": {"fit.time_kernel": "matern12", **_TEMPERATURE},
    "co2": {"fit.kernel": "matern52", "fit.trend": "quadratic"},
    "sunspots": {"fit.kernel": "matern52"},
}
# The first release had no handouts, so a bare link to one can leave the model to the data, as a dropped file does.
OF_HANDOUTS: dict[str, Any] = {"fit.components": None} | {
    f"fit.{name}": "auto" for name in ("method", "anisotropy", "trend", "transform", "tails")
}


def key_of(section: str, name: str) -> str:
    return f"{section}.{name}" if section else name


def implied_by(stated: Mapping[str, Any]) -> dict[str, Any]:
    """A value for every key, given a link's data and lesson. A simulation is fitted with its own kernel."""
    values = {key_of(section, name): value for section, own in DEFAULTS.items() for name, value in own.items()}
    if stated.get("lesson"):
        values["tab"] = "lessons"
    if stated.get("example"):
        values |= OF_EXAMPLES.get(stated["example"], {})
    elif stated.get("handout"):
        values |= OF_HANDOUTS
    elif not stated.get("upload"):
        values |= OF_PRESETS.get(stated.get("sim.preset", "paper"), {})
        values["fit.kernel"] = stated.get("sim.kernel", values["sim.kernel"])
    if stated.get("fit.model", values["fit.model"]) == "stationary":
        values["fit.components"] = None  # it has no effect, and must not limit a blend that is chosen later
    return values
