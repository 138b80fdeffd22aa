"""What to predict, and where."""

import math
from collections.abc import Iterable
from typing import Any, Self

import param

from fgp_explorer.errors import InputError
from fgp_explorer.settings import Settings


class PredictSettings(Settings):
    """Lengths are in the model's units: those of the coordinates, or km for longitude and latitude."""

    cell_size = param.Number(
        default=None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Cell size",
        doc="The side of the map's cells, in the coordinates' units (km for longitude and latitude). "
        "By default gridded data keep their grid, and other maps are about 200 cells across.",
    )
    slices = param.Integer(
        default=None,
        bounds=(1, 10_000),
        label="Slices",
        doc="The number of evenly spaced times or depths in a 3-D surface. By default, those of the data.",
    )
    quantiles = param.String(
        default="", label="Quantiles", doc="Probabilities such as 0.1,0.9. Each adds a layer, such as quantile_0.1."
    )
    exceed = param.String(
        default="",
        label="Exceedance levels",
        doc="Levels such as 500,1000. Each adds the probability of a higher value, as a layer such as exceed_500.",
    )
    field_only = param.Boolean(
        default=False, label="Field only", doc="Describe the field without the noise, and not a new observation."
    )
    draws = param.Integer(
        default=0, bounds=(0, 1000), label="Posterior draws", doc="Add this many draws of the field: draw_1 and so on."
    )
    rule: Any = param.Selector(
        default="weighted",
        objects=["weighted", "likeliest"],
        label="Rule",
        doc="A mixture weights its components, or takes the likeliest at each place as the paper does.",
    )
    max_distance = param.Number(
        default=None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Mask by distance",
        doc="Leave blank the places farther than this from every observation.",
    )
    hull = param.Boolean(
        default=False, label="Mask by hull", doc="Leave blank the places outside the observations' convex hull."
    )
    polygon = param.Parameter(
        default=None,
        label="Mask by polygon",
        doc="Leave blank the places outside the polygons of this GeoJSON, shapefile, GeoPackage or GeoParquet.",
    )

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        """Lists and single numbers may stand for the comma-separated text."""
        lists = {name: _as_text(values[name]) for name in ("quantiles", "exceed") if name in values}
        settings = super().from_dict(values | lists)
        settings.probabilities(), settings.levels()  # refuse them before any work
        return settings

    def probabilities(self) -> list[float]:
        numbers = _numbers(self.quantiles, "quantiles", "0.1,0.9")
        if not all(0 < number < 1 for number in numbers):
            raise InputError(f"quantiles cannot be {self.quantiles!r}. Use numbers between 0 and 1, such as 0.1,0.9.")
        return numbers

    def levels(self) -> list[float]:
        return _numbers(self.exceed, "exceed", "500,1000")


def _as_text(given: Any) -> str:
    if given is None or isinstance(given, str):
        return given or ""
    return ",".join(map(str, given)) if isinstance(given, Iterable) else str(given)


def _numbers(text: str, name: str, example: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} cannot be {text!r}. Use numbers with commas between them, such as {example}.")
    return list(dict.fromkeys(numbers))
