"""The tabs' own settings: what each shows. `auto` and None follow the data."""

from typing import Any, Self

import param

from fgp_explorer.data.simulation.drawing import heights_of
from fgp_explorer.results.maps.window import MOST_SLICES, Window
from fgp_explorer.settings import Settings

TOLERANCES = (0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2)
PLANES = {"xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


class SliceChoices(Settings):
    slice = param.Integer(default=None, bounds=(0, MOST_SLICES), doc="Counted from 0. By default, the middle one.")


class MarkChoices(SliceChoices):
    mark_x = param.Number(default=None, doc="The marked place, on the shown axes. By default, the centre.")
    mark_y = param.Number(default=None)

    def mark_in(self, window: Window) -> tuple[float, ...]:
        """The centre stands in for a mark that was made on other data."""
        place: Any = (self.mark_x, self.mark_y)[: len(window.bounds)]
        pairs = zip(place, window.bounds, strict=True)
        return place if all(at is not None and low <= at <= high for at, (low, high) in pairs) else window.centre


def marking(place: tuple[float, ...]) -> dict[str, float]:
    """The changes that mark a place."""
    return {name: float(f"{at:.9g}") for name, at in zip(("mark_x", "mark_y"), place, strict=False)}


class SpectrumChoices(Settings):
    tolerance: Any = param.Selector(
        default=0.01,
        objects=list(TOLERANCES),
        label="Error tolerance",
        doc="The root-mean-square difference between the full and the truncated field, over the field's sd.",
    )
    plane: Any = param.Selector(
        default="xy", objects=list(PLANES), label="Plane shown", doc="Which two of the three axes to draw."
    )
    show: Any = param.Selector(default="run", objects=["run", "lab", "drawing"], doc="Without a run's own, the lab.")
    drawing = param.String(
        default="", label="Heights", doc="Of the drawn bars, from 0 cycles up. By default, those of the simulation."
    )
    drawn_on: Any = param.Selector(
        default="drawn", objects=["drawn", "drawn-1d"], label="Field on", doc="Where the drawn spectrum's field lies."
    )

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        heights_of(values.get("drawing", ""), "drawing")
        return super().from_dict(values)


class SurfaceChoices(MarkChoices):
    show: Any = param.Selector(
        default="auto", objects=["auto", "all", "sd", "last", "series", "variables"], label="Show"
    )
    last_panel: Any = param.Selector(
        default="auto", objects=["auto", "truth", "exceed", "quantile"], label="Last panel"
    )
    level = param.Number(default=None, label="Level", doc="In the value's units. By default, the upper quartile.")
    probability = param.Number(
        default=0.9, bounds=(0.01, 0.99), step=0.01, label="Probability", doc="That the value lies below the map."
    )
    extrapolate = param.Boolean(
        default=False,
        label="Extrapolate",
        doc="Also map what lies beyond the data's outline. Exported maps do, unless they are masked.",
    )
    draw = param.Integer(default=0, bounds=(0, 10**9), doc="The number of the posterior draw.")
    tune = param.Boolean(default=False, doc="Show live tuning in place of the run's maps.")


class WeightsChoices(MarkChoices):
    show: Any = param.Selector(default="fields", objects=["fields", "components", "range"], label="Show")
