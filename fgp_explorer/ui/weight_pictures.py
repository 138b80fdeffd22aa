"""Everything that the Weights tab draws of a run, worked out off the page's thread."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.results.maps.masks import Mask
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import truth_at
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.teaching.lab.component_view import ComponentView
from fgp_explorer.ui.plots.panels import Picture, limits_of
from fgp_explorer.ui.plots.shading import Dots, Raster, shade_nodes, shade_points
from fgp_explorer.ui.plots.surface import ROUGH_DETAIL
from fgp_explorer.ui.wording import number, percent, place_label

NARROWEST_RANGE_SCALE = 2.0  # a ratio: a range that hardly changes must not look like structure


@dataclass(frozen=True, eq=False)
class WeightPictures:
    pictures: dict[str, Picture]
    frequency: Array | None = None
    spectra: dict[int, Array] | None = None
    """g of each component in use."""
    local_spectrum: Array | None = None
    about_place: str = ""


def component_pictures(
    run: Run, window: Window, pixels: tuple[int, int], final: bool, masks: PredictSettings | None = None
) -> WeightPictures:
    """`weight k` and `mean k`, for each component in use."""
    view = _masked_view(run, window, final, masks)
    spectra, seen, pictures = view.spectra, run.observations, {}
    limits = limits_of(seen.values, view.means[spectra.in_use][:, view.inside])
    dots = _data_along(run, window, pixels)
    fixed = " Covariates are fixed." * bool(seen.covariates)
    for k in spectra.in_use:
        pictures[f"weight {k}"] = Picture(
            _shade(view, view.weights[k], pixels),
            f"Weight {k + 1}: range {number(spectra.ranges[k], 2)}",
            f"It has {percent(spectra.shares[k])} of the weight overall. Click a place.",
            (0, 1),
        )
        pictures[f"mean {k}"] = Picture(
            _shade(view, view.means[k], pixels),
            f"{'Median' if run.settings.of_scale else 'Mean'} of component {k + 1}",
            f"It follows the data only where its weight is high.{fixed}",
            limits,
            dots,
        )
    return WeightPictures(pictures)


def range_pictures(
    run: Run,
    window: Window,
    pixels: tuple[int, int],
    final: bool,
    place: tuple[float, ...],
    masks: PredictSettings | None = None,
) -> WeightPictures:
    """`range`, `beside` (the true range, or the mean), `likeliest` and `covariance`; and the spectra at `place`."""
    view, site = _masked_view(run, window, final, masks), window.site_at(place)
    spectra, seen, here = view.spectra, run.observations, view.seen_from(site)
    ranges = [view.local_range]
    if seen.truth and seen.truth.local_range is not None:
        ranges.append(truth_at(replace(seen.truth, surface=seen.truth.local_range), view.sites))
    low, high = limits_of(*(layer[view.inside] for layer in ranges))
    widening = math.sqrt(max(NARROWEST_RANGE_SCALE * low / high, 1))
    limits = low / widening, high * widening
    if seen.truth and len(ranges) == 2:
        other = f" It is that of {seen.truth.kernel}, not the fit's kernel." * (
            seen.truth.kernel != run.report["kernel"]
        )
        text = f"The simulator's, on the same scale.{other or ' The fitted one should look like it.'}"
        beside = Picture(_shade(view, ranges[1], pixels), "True range", text, limits)
    else:
        text = "It should be rough where the range is short." + " Covariates are fixed." * bool(seen.covariates)
        scale, dots = limits_of(seen.values, view.mean[view.inside]), _data_along(run, window, pixels)
        beside = Picture(_shade(view, view.mean, pixels), f"Mean of {seen.value_name}", text, scale, dots)

    label = place_label(seen.frame, window.shown, place)
    reach = float(np.abs(here.covariance).max()) or here.variance
    of_log = run.settings.of_scale
    covariance = Picture(
        _shade(view, here.covariance, pixels),
        f"Covariance{of_log} from the mark",
        f"It reaches further where the range is long. At the mark it is {number(here.variance)}.",
        (0, max(reach, here.variance)),
        Dots(np.array([place]), np.array([here.variance])),
    )
    text = "How far the field's likeness reaches. Click any place to move the mark."
    pictures = {
        "range": Picture(_shade(view, view.local_range, pixels), "Local range", text, limits),
        "beside": beside,
        "likeliest": Picture(
            _likeliest(view, pixels),
            "Likeliest component" if spectra.mixture else "Heaviest component",
            "The one with the most weight. The table on the left gives each one's range.",
            (0.5, len(spectra.shares) + 0.5),
        ),
        "covariance": covariance,
    }
    frequency, g = spectra.profiles()
    weights = ", ".join(f"{here.weights[k]:.2f}" for k in spectra.in_use)
    about = f"At {label}, the weights are {weights}."
    return WeightPictures(pictures, frequency, {k: g[k] for k in spectra.in_use}, spectra.local(g, here.weights), about)


def _masked_view(run: Run, window: Window, final: bool, masks: PredictSettings | None) -> ComponentView:
    view = ComponentView(run, window, 1.0 if final else ROUGH_DETAIL)
    if masks:
        view.inside &= Mask(run.observations, masks).keeps(view.sites)
    return view


def _shade(view: ComponentView, values: Array, pixels: tuple[int, int]) -> Raster | Dots:
    return shade_nodes(view.axes, np.where(view.inside, values, np.nan), pixels)


def _data_along(run: Run, window: Window, pixels: tuple[int, int]) -> Dots | None:
    seen = run.observations
    dots = shade_points(seen.sites, seen.values, window, pixels) if len(window.bounds) == 1 else None
    return dots if isinstance(dots, Dots) else None


def _likeliest(view: ComponentView, pixels: tuple[int, int]) -> Raster | Dots:
    """Chosen after shading: between components 1 and 3, interpolation would draw a border of 2."""
    contenders = np.unique(view.weights.argmax(axis=0))
    layers = [_shade(view, view.weights[k], pixels) for k in contenders]
    weights = np.array([layer.values for layer in layers])
    chosen = np.where(np.isfinite(weights[0]), contenders[weights.argmax(axis=0)] + 1, np.nan).astype(np.float32)
    return Raster(chosen, layers[0].bounds) if isinstance(layers[0], Raster) else Dots(layers[0].places, chosen)
