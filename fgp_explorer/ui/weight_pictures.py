"""Everything that the Weights tab draws of a run, worked out off the page's thread."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.results.maps.masks import Mask
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import truth_at
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.teaching.lab.component_view import ComponentView, PlaceView
from fgp_explorer.ui.plots.panels import Picture, limits_of
from fgp_explorer.ui.plots.shading import Dots, Raster, shade_nodes, shade_points
from fgp_explorer.ui.plots.surface import ROUGH_DETAIL
from fgp_explorer.ui.wording import number, percent, place_label, range_span

NARROWEST_SCALE = 2.0  # a ratio: a field that hardly changes must not look like structure
HELD_WITHIN = 1.001  # a ratio: a band as narrow as this is only rounding
FIELDS = {
    "range": ("Local range", "How far the field's likeness reaches."),
    "sd": ("Local sd", "How far the field strays from its trend."),
    "noise": ("Local noise σ²", "The variance of what no neighbour can predict."),
}


@dataclass(frozen=True, eq=False)
class WeightPictures:
    pictures: dict[str, Picture]
    ellipses: Array | None = None
    """Outlines to draw on `range`."""
    bands: dict[str, tuple[Array, ...]] = field(default_factory=dict)
    """For a curve: its places, and the lower and upper ends of its band."""
    here: PlaceView | None = None
    about_place: str = ""
    spectra: ComponentSpectra | None = None


def field_pictures(
    run: Run, window: Window, pixels: tuple[int, int], final: bool, masks: PredictSettings | None = None
) -> WeightPictures:
    """Each of the `FIELDS`. Maps come with `range band` and so on, and curves with their bands and the `mean`."""
    view, pictures, bands = _masked_view(run, window, final, masks), {}, {}
    (ellipses, about_ellipses), curves = _ellipses(view), len(view.axes) == 1
    for name, (title, _) in FIELDS.items():
        middle, lower, upper = (view.local[f"local_{name}{end}"] for end in ("", "_lower", "_upper"))
        factor = upper / middle
        widest = limits_of(factor[view.inside])[1]
        held = widest < HELD_WITHIN
        text = _about_field(run, name) + about_ellipses * (name == "range")
        if _flat_words(run, name):  # one colour is hard to read from a scale
            text = text.replace(" flat.", f" flat, at {number(float(middle.mean()))}.", 1)
        no_band = "This run holds it at its mode, so it has no band."
        if curves:
            text += f" {no_band}" if held else " Shaded: its 95 % band."
            bands[name] = view.axes[0], *(np.where(view.inside, end, np.nan) for end in (lower, upper))
        else:
            about = no_band if held else f"With 95 % probability, the {name} above is right to within this factor."
            scale = 1, max(widest, 1.1)
            pictures[f"{name} band"] = Picture(_shade(view, factor, pixels), f"Uncertainty of the {name}", about, scale)
        limits = _ratio_limits(view, *((lower, upper) if curves else (middle,)))
        pictures[name] = Picture(_shade(view, middle, pixels), title + _of_scale(run, name), text, limits)
    if curves:
        pictures["mean"] = _mean_picture(run, view, window, pixels)
    return WeightPictures(pictures, ellipses, bands)


def component_pictures(
    run: Run, window: Window, pixels: tuple[int, int], final: bool, masks: PredictSettings | None = None
) -> WeightPictures:
    """`weight i` for each group of components; and `mean i`, that of its leader, if the run has kept them."""
    view = _masked_view(run, window, final, masks)
    spectra, seen, means, pictures = view.spectra, run.observations, view.means, {}
    for place, group in enumerate(spectra.groups):
        span, share = range_span(spectra.ranges[group]), percent(spectra.shares[group].sum())
        title, text = f"Weight {group[0] + 1}: range {span}", f"It has {share} of the weight overall."
        if len(group) > 1:
            title, text = f"Weight at range {span}", f"{len(group)} components, with {share} of the weight overall."
        layer = _shade(view, view.weights[group].sum(axis=0), pixels)
        pictures[f"weight {place}"] = Picture(layer, title, f"{text} Click a place.", (0, 1))
    if means is None:
        return WeightPictures(pictures)
    limits, dots = limits_of(seen.values, means[spectra.leaders][:, view.inside]), _data_along(run, window, pixels)
    text = "It follows the data only where its weight is high."
    if spectra.ladder:
        text = "The same waves at this one range, before the local sd scales them."
    for place, k in enumerate(spectra.leaders):
        alone = len(spectra.groups[place]) == 1
        which = f"of component {k + 1}" if alone else f"at range {number(spectra.ranges[k], 2)}"
        title = f"{'Median' if run.settings.of_scale else 'Mean'} {which}"
        fixed = " Covariates are fixed." * bool(seen.covariates)
        pictures[f"mean {place}"] = Picture(_shade(view, means[k], pixels), title, text + fixed, limits, dots)
    return WeightPictures(pictures)


def range_pictures(
    run: Run,
    window: Window,
    pixels: tuple[int, int],
    final: bool,
    place: tuple[float, ...],
    masks: PredictSettings | None = None,
) -> WeightPictures:
    """`range`, `beside` (the true range, or the mean), `third` and `correlation`; and the view from `place`."""
    view, seen = _masked_view(run, window, final, masks), run.observations
    here, ranges = view.seen_from(window.site_at(place)), [view.local["local_range"]]
    if seen.truth and seen.truth.local_range is not None:
        ranges.append(truth_at(replace(seen.truth, surface=seen.truth.local_range), view.sites))
    limits = _ratio_limits(view, *ranges)
    if seen.truth and len(ranges) == 2:
        other = f" It is that of {seen.truth.kernel}, not the fit's kernel." * (
            seen.truth.kernel != run.report["kernel"]
        )
        text = f"The simulator's, on the same scale.{other or ' The fitted one should look like it.'}"
        beside = Picture(_shade(view, ranges[1], pixels), "True range", text, limits)
    else:
        beside = _mean_picture(run, view, window, pixels)
    ellipses, about_ellipses = _ellipses(view)
    text = f"{about_ellipses or _about_field(run, 'range')} Click any place to move the mark."
    pictures = {
        "range": Picture(_shade(view, ranges[0], pixels), "Local range", text, limits),
        "beside": beside,
        "third": _third_picture(run, view, pixels),
        "correlation": Picture(
            _shade(view, here.correlation, pixels),
            "Correlation from the mark",
            "It reaches further where the range is long." + " It is the mark's own kernel." * view.spectra.ladder,
            (0, 1),
            Dots(np.array([place]), np.ones(1)),
        ),
    }
    about = f"At {place_label(seen.frame, window.shown, place)}, the range is {number(here.local['local_range'])}"
    band = [here.local[name] for name in ("local_range_lower", "local_range_upper") if name in here.local]
    if band and band[1] > HELD_WITHIN * band[0]:
        about += f" ({range_span(band, 3)})"
    return WeightPictures(pictures, ellipses, {}, here, f"{about}.", view.spectra)


def _third_picture(run: Run, view: ComponentView, pixels: tuple[int, int]) -> Picture:
    spectra = view.spectra
    if not spectra.ladder:
        title = "Likeliest component" if spectra.mixture else "Heaviest component"
        text = "The one with the most weight. The table on the left gives each one's range."
        return Picture(_likeliest(view, pixels), title, text, (0.5, len(spectra.shares) + 0.5))
    if spectra.covariance.time_kernel:
        values, unit = view.time_range, run.observations.frame.units[-1]
        title = "Local time range" + f" ({unit})" * bool(unit)
        text = "How long the field's likeness lasts." + _flat_words(run, "time range")
    else:
        values, title, text = view.local["local_sd"], "Local sd" + _of_scale(run, "sd"), _about_field(run, "sd")
    return Picture(_shade(view, values, pixels), title, text, _ratio_limits(view, values))


def _mean_picture(run: Run, view: ComponentView, window: Window, pixels: tuple[int, int]) -> Picture:
    seen = run.observations
    text = "It should be rough where the range is short." + " Covariates are fixed." * bool(seen.covariates)
    limits, dots = limits_of(seen.values, view.mean[view.inside]), _data_along(run, window, pixels)
    return Picture(_shade(view, view.mean, pixels), f"Mean of {seen.value_name}", text, limits, dots)


def _about_field(run: Run, name: str) -> str:
    return FIELDS[name][1] + _flat_words(run, name)


def _flat_words(run: Run, name: str) -> str:
    return " It came out flat." * bool(run.report.get("helped") and name not in run.report["varies"])


def _of_scale(run: Run, name: str) -> str:
    return run.settings.of_scale * (name != "range")


def _ellipses(view: ComponentView) -> tuple[Array, str]:
    outlines, scale = view.ellipses()
    return outlines, f" Ellipses: the range in each direction, × {number(scale, 2)}." * bool(len(outlines))


def _ratio_limits(view: ComponentView, *layers: Array) -> tuple[float, float]:
    low, high = limits_of(*(layer[view.inside] for layer in layers))
    widening = math.sqrt(max(NARROWEST_SCALE * low / high, 1))
    return low / widening, high * widening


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
