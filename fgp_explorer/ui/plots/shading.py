"""From values at sites, or on a grid, to what a map draws. Datashader bounds what goes to the browser."""

import threading
from contextlib import suppress
from dataclasses import dataclass

import datashader as ds
import holoviews as hv
import numpy as np
from datashader import resampling
from holoviews.operation.datashader import rasterize

from fgp_explorer.arrays import Array
from fgp_explorer.results.maps.window import Window
from fgp_explorer.spectral.layout import Layout

MOST_DOTS = {1: 10_000, 2: 4000}

# Two at once abort the process under numba's default threading layer.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Raster:
    """`image` is indexed [row from the south, column from the west]. `bounds` are its outer edges."""

    image: Array
    bounds: tuple[tuple[float, float], ...]

    @classmethod
    def on_nodes(cls, axes: list[Array], values: Array) -> "Raster":
        """One pixel centred on each node. `values` are indexed [x, y]."""
        halves = [(axis[-1] - axis[0]) / max(len(axis) - 1, 1) / 2 for axis in axes]
        bounds = tuple((float(axis[0] - half), float(axis[-1] + half)) for axis, half in zip(axes, halves, strict=True))
        return cls(np.ascontiguousarray(values.T, np.float32), bounds)

    @property
    def values(self) -> Array:
        return self.image


@dataclass(frozen=True, eq=False)
class Dots:
    """`places` is (n, 2) on a map, and (n, 1) on a curve."""

    places: Array
    values: Array


def shade_grid(axes: list[Array], values: Array, pixels: tuple[int, int]) -> Raster:
    """Values on the nodes of a grid, in [x, y] order, resampled to the screen."""
    image = values.reshape(len(axes[0]), len(axes[1])).T.astype(float)
    width, height = (max(count, len(axis)) for count, axis in zip(pixels, axes, strict=True))
    with _ONE_AT_A_TIME:
        element = hv.Image((np.arange(len(axes[0])), np.arange(len(axes[1])), image))
        shaded = rasterize(element, width=width, height=height, interpolation="linear", upsample=True, **_PLAIN)
    # Datashader's linear upsampling keeps the first and last nodes at the centres of the outer pixels.
    nodes = [np.linspace(axis[0], axis[-1], count) for axis, count in zip(axes, (width, height), strict=True)]
    return Raster.on_nodes(nodes, shaded.dimension_values(2, flat=False).T)


def shade_nodes(axes: list[Array], values: Array, pixels: tuple[int, int]) -> Raster | Dots:
    """A map, or along one axis a curve."""
    return Dots(axes[0][:, None], values) if len(axes) == 1 else shade_grid(axes, values, pixels)


def shade_points(sites: Array, values: Array, window: Window, pixels: tuple[int, int]) -> Raster | Dots:
    """The sites in the window: as cells if they form a grid, as dots if they are few, and else as means by pixel."""
    inside = window.holds(sites)
    places, values = sites[inside][:, window.shown], values[inside]
    if len(window.shown) == 1:
        rows = np.random.default_rng(0).permutation(len(values))[: MOST_DOTS[1]]
        return Dots(places[rows], values[rows])
    layout = Layout.of(places) if len(values) > 16 else None
    if layout and layout.steps.all():
        counts = np.minimum(np.rint(layout.extent / layout.steps) + 1, pixels)
        low, high = layout.low - layout.steps / 2, layout.low + layout.extent + layout.steps / 2
    elif layout and len(values) > MOST_DOTS[2]:
        # About two sites to a pixel, so that the map is not mostly holes.
        counts = np.ceil(np.multiply(pixels, min(1.0, np.sqrt(len(values) / 2 / np.prod(pixels)))))
        low, high = np.transpose(window.bounds)
    else:
        return Dots(places, values)
    bounds = tuple(zip(low.tolist(), high.tolist(), strict=True))
    with _ONE_AT_A_TIME:
        points = hv.Points((places[:, 0].astype(float), places[:, 1].astype(float), values.astype(float)), vdims="v")
        size = {"width": int(counts[0]), "height": int(counts[1]), "x_range": bounds[0], "y_range": bounds[1]}
        shaded = rasterize(points, aggregator=ds.mean("v"), **size, **_PLAIN)
    return Raster(np.ascontiguousarray(shaded.dimension_values(2, flat=False), np.float32), bounds)


def warm_up() -> None:
    """Datashader compiles on first use, for several seconds. The dearer half can be kept for the next start."""
    with suppress(RuntimeError):  # there is no folder to keep it in
        resampling.UPSAMPLING_METHODS[resampling.US_LINEAR].enable_caching()
    axes, sites = Window((0, 1), ((0, 1), (0, 1)), (0.0, 0.0)).grid(64)
    shade_grid(axes, sites[:, 0], (16, 16))
    shade_points(sites, sites[:, 0], Window.round(sites), (16, 16))


_PLAIN = {"dynamic": False, "pixel_ratio": 1}
