"""A run's surface as seen through a window, or through time at one place in it.

It is evaluated afresh on a screen's worth of sites at every zoom.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import ConvexHull, KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.observations import Observations, Truth
from fgp_explorer.data.points import Points
from fgp_explorer.results.contents import RunContents
from fgp_explorer.results.maps.masks import Mask
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.surfaces.dense_surface import DenseSurface
from fgp_explorer.results.surfaces.joint_surface import JointSurface
from fgp_explorer.results.surfaces.kriged_blend import KrigedBlend
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface
from fgp_explorer.results.surfaces.posterior import PosteriorField
from fgp_explorer.threads import steady_numerics

MOST_SITES = {1: 1200, 2: 160**2}
DENSE_OPERATIONS = 1.2e10
MOST_TILES, SITES_TO_A_TILE = 64**2, 25  # of kriging from neighbours, where a tile takes about a millisecond
SKETCHED_FROM = 500  # observations in the window
MOST_POINTS = 500_000
OUTLINE_FROM = 50_000
OUTLINE_MARGIN = 0.035  # of the data's extent

STEPS = 240
SNAP_WITHIN = 0.04  # of the data's extent


@dataclass(frozen=True, eq=False)
class SurfaceView:
    """Flat arrays over `sites`, which form a grid if there are `axes`. Masked sites hold no number."""

    axes: list[Array] | None
    sites: Array
    predictive: Predictive
    draw: Array
    """No numbers, unless one was asked for."""


def view_window(
    run: RunContents,
    window: Window,
    settings: PredictSettings,
    draw: int | None = 0,
    detail: float = 1.0,
    outside: bool = True,
    field: PosteriorField | None = None,
) -> SurfaceView:
    """Covariates that are no rasters are unknown between the sites, so are held at their means. A caller must say so.

    Without `outside`, a map is blank beyond the data's outline, where extrapolation can dwarf everything else.
    `field` is that of a further variable, in place of the value's.
    """
    count = MOST_SITES[len(window.bounds)]
    if isinstance(surface := run.field.surface, DenseSurface | JointSurface):
        count = min(count, max(1024, int(DENSE_OPERATIONS / surface.site_operations)))
    count = min(count, _affordable(run, window, detail))
    axes, sites = window.grid(int(count * (detail if len(window.bounds) > 1 else 1)))
    covariates = average_covariates(run, len(sites)) | run.observations.rasters_at(sites)
    seen = run.observations
    wanted = True if outside or len(axes) == 1 else near_outline(seen.all_sites, sites, window.shown, seen.frame)
    if seen.frame.projection:
        wanted = wanted & seen.frame.projection.covers(sites)
    return replace(_view(run, sites, covariates, settings, draw, wanted, field or sketch_for(run, window)), axes=axes)


def sketch_for(run: RunContents, window: Window) -> PosteriorField | None:
    """A quicker field, for a window so wide that the run's own would keep the screen waiting."""
    surface = run.field.surface
    if (
        isinstance(surface, KrigedBlend)
        and surface.sketch
        and window.holds(run.observations.sites).sum() > SKETCHED_FROM
    ):
        return replace(run.field, surface=surface.sketch)
    return None


def average_covariates(run: RunContents, count: int) -> dict[str, Array]:
    return {name: np.full(count, column.mean()) for name, column in run.field.regression.training.covariates.items()}


def view_points(
    run: RunContents, window: Window, points: Points, settings: PredictSettings, draw: int | None = 0
) -> SurfaceView:
    """At those of the user's points that are in the window, each with its own covariates."""
    rows = _thinned(window.holds(points.sites), MOST_POINTS)
    covariates = {name: column[rows] for name, column in points.covariates.items()}
    return _view(run, points.sites[rows], covariates, settings, draw)


def observed(run: RunContents, window: Window, most: int = MOST_POINTS) -> Observations:
    return run.mapped.subset(_thinned(window.holds(run.observations.sites), most))


def residuals(run: RunContents, window: Window, rule: str = "weighted") -> tuple[Observations, Array]:
    """The observations in the window, or a sample of very many, and each one less its predicted mean."""
    shown = observed(run, window, _affordable(run, window))
    if not len(shown):
        return shown, np.empty(0)
    field = sketch_for(run, window) or run.field
    mean = field.predictive_of(shown, field.moments(shown.sites, shown.covariates, rule)).mean
    return shown, shown.values - mean / (shown.sizes if run.settings.family else 1)


def truth_at(truth: Truth, sites: Array) -> Array:
    """The simulator's field between the nodes of its grid, and no number beyond its cells."""
    low, high, step = np.transpose([(axis[0], axis[-1], axis[1] - axis[0]) for axis in truth.axes])
    values = RegularGridInterpolator(truth.axes, truth.surface)(np.clip(sites, low, high))
    return np.where(((sites >= low - step / 2) & (sites <= high + step / 2)).all(axis=1), values, np.nan)


def near_outline(known: Array, sites: Array, axes: list[int], frame: Frame | None = None) -> Array:
    """Whether each site is inside the convex hull of the `known` ones, or nearly: if need be, round the globe."""
    if len(known) > OUTLINE_FROM:
        known = known[np.random.default_rng(0).choice(len(known), OUTLINE_FROM)]
    low, extent = known[:, axes].min(axis=0), np.ptp(known[:, axes], axis=0)
    sides = ConvexHull((known[:, axes] - low) / extent, qhull_options="QJ").equations  # QJ lets a line have a hull
    near = ((sites[:, axes] - low) / extent @ sides[:, :2].T + sides[:, 2]).max(axis=1) <= OUTLINE_MARGIN
    if frame and frame.too_wide and (globe := frame.projection):
        near[~near] = (
            KDTree(globe.on_sphere(known)).query(globe.on_sphere(sites[~near]))[0] <= OUTLINE_MARGIN * extent.max()
        )
        near &= globe.covers(sites)
    return near


def _affordable(run: RunContents, window: Window, detail: float = 1.0) -> int:
    """The most places to predict. Places in one tile share its cost, so only a window of many tiles needs a limit."""
    tiled = isinstance(run.field.surface, NeighbourSurface)
    crowded = tiled and window.holds(run.observations.sites).sum() > detail * MOST_TILES * SITES_TO_A_TILE
    return MOST_TILES if crowded else MOST_POINTS


def _thinned(chosen: Array, most: int) -> Array:
    rows = np.flatnonzero(chosen)
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


@steady_numerics()
def _view(
    run: RunContents,
    sites: Array,
    covariates: dict[str, Array],
    settings: PredictSettings,
    draw: int | None,
    wanted: Array | bool = True,
    field: PosteriorField | None = None,
) -> SurfaceView:
    field = field or run.field
    regression = field.regression
    centre, scale, sample = np.full((3, len(sites)), np.nan)
    kept = Mask(run.observations, settings).keeps(sites) & wanted if len(sites) else np.zeros(0, bool)
    kept &= np.isfinite(list(covariates.values())).all(axis=0)
    if kept.any():
        own = {name: column[kept] for name, column in covariates.items()}
        predictive = field.predictive(field.moments(sites[kept], own, settings.rule), not settings.field_only)
        centre[kept], scale[kept] = predictive.centre, predictive.scale
        if draw is not None:  # one by its number, where `field.draws` would compute all those before it too
            design, places = regression.design(sites[kept], own), regression.places(sites[kept])
            sample[kept] = (
                field.surface.draw(draw % field.surface.draw_count, places, design) + design @ regression.offset
            )
    likelihood = regression.likelihood
    return SurfaceView(None, sites, Predictive(centre, scale, likelihood), likelihood.inverse(sample))


@dataclass(frozen=True, eq=False)
class TimeSeries:
    place: Array
    """In space."""
    times: Array
    predictive: Predictive
    observed: Observations
    """Those made at exactly this place."""


def in_space_and_time(observations: Observations) -> bool:
    axes = Window.round(observations.sites).axes
    return observations.frame.has_time and len(axes) > 1 and axes[-1] == observations.sites.shape[1] - 1


def time_series(run: RunContents, site: Array, settings: PredictSettings) -> TimeSeries:
    """A click beside a station or a cell moves onto it, so that its observations can be set against the band."""
    known, place = run.observations.sites, site[:-1]
    distances = np.linalg.norm(known[:, :-1] - place, axis=1)
    if distances.min() <= SNAP_WITHIN * np.ptp(known[:, :-1], axis=0).max():
        place = known[distances.argmin(), :-1]
    times = np.linspace(known[:, -1].min(), known[:, -1].max(), STEPS)
    sites = np.column_stack([np.tile(place, (STEPS, 1)), times])
    covariates = average_covariates(run, STEPS) | run.observations.rasters_at(sites)
    moments = run.field.moments(sites, covariates, settings.rule)
    whole = run.field.predictive(moments, not settings.field_only)
    centre = np.where(Mask(run.observations, settings).keeps(sites), whole.centre, np.nan)
    observed = run.mapped.subset(np.flatnonzero((known[:, :-1] == place).all(axis=1)))
    return TimeSeries(place, times, Predictive(centre, whole.scale, whole.likelihood), observed)
