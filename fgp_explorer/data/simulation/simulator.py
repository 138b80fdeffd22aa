"""From settings to observations with their truth."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.observations import SIMULATED_TIME_KERNEL, Observations, Truth
from fgp_explorer.data.simulation import drawing, smoothing
from fgp_explorer.data.simulation.settings import PRESETS, SimulationSettings
from fgp_explorer.errors import require
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import takes_settings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.kernels.drawn import Drawn
from fgp_explorer.spectral.kernels.kernel import Kernel
from fgp_explorer.spectral.random_waves import random_field, sum_of_waves

_PICTURE_CELLS = {1: 1000, 2: 128, 3: 24}  # along each axis of the truth, where the data have no grid

SIDE = 100.0
DRAWN_WAVES = 6000  # several to each frequency that a plane resolves, so that a sample's periodogram is not lumpy


def simulate(preset: str = "paper", seed: int = 0, **settings: Any) -> Observations:
    """Observations of a simulated field, with `truth`. `settings` are `SimulationSettings`.

    >>> simulate("paper-1d", seed=1, points=50).sites.shape
    (50, 1)
    """
    chosen, usual = SimulationSettings.of(preset, seed=seed, **settings), SimulationSettings.of(preset)
    idle = [name for name in settings if name not in PRESETS[preset].applies]
    idle = [name for name in idle if not np.array_equal(getattr(chosen, name), getattr(usual, name))]
    notes = tuple(f"Warning: {name} has no effect on the preset {preset}, and was ignored." for name in idle)
    return replace(simulate_from(chosen), notes=notes)


def simulate_from(settings: SimulationSettings) -> Observations:
    """Settings that do not apply to the preset are ignored."""
    settings = SimulationSettings.of(settings.preset, **settings.changes())
    names = PRESETS[settings.preset].coordinates
    timed = names[-1] == "time"
    # Apart, so that moving one slider leaves the other draws as they were.
    for_sites, for_field, for_noise = np.random.default_rng([settings.seed, 2]).spawn(3)
    if timed or settings.layout == "grid":
        axes = _data_axes(settings, len(names), timed)
        sites, surface = _cells(axes), _gridded_field(settings, axes, timed, for_field)
        count = round(len(sites) * (1 - settings.missing * timed))
        kept = np.sort(for_sites.permutation(len(sites))[:count])
        sites, field = sites[kept], surface.ravel()[kept]
    else:
        axes = _cell_centres(settings.extent, _PICTURE_CELLS[len(names)], len(names))
        sites = settings.extent * for_sites.random((settings.points, len(names)))
        field, surface = _scattered_field(settings, sites, axes, for_field)
    values = local_sd(settings, sites) * field + math.sqrt(settings.noise) * for_noise.standard_normal(len(sites))
    return Observations(sites, values, Frame(names, ("",) * len(names), timed), truth=_truth(settings, axes, surface))


@takes_settings(SimulationSettings)
def exact_covariance(preset: str = "paper", seed: int = 0, **settings: Any) -> Callable[[Array, Array], Array]:
    """The covariance of the field that `simulate` draws from the same arguments, without the noise.

    Parameters
    ----------
    preset
        The kind of field, such as `paper`, `paper-1d`, `two-regions` or `space-time`. It sets the other defaults.
    seed
        It changes nothing here.

    Returns
    -------
    function
        From two arrays of sites, (n, d) and (m, d), to their covariance matrix, (n, m).

    Examples
    --------
    >>> covariance = fgp_explorer.exact_covariance("paper-1d", variance=2, range=5)
    >>> covariance(np.array([[0.0]]), np.array([[0.0], [5.0]])).round(3)
    array([[2.   , 1.213]])
    """
    chosen = SimulationSettings.of(preset, **SimulationSettings.of(preset, seed=seed, **settings).changes())
    space = len([name for name in PRESETS[preset].coordinates if name != "time"])

    def covariance(first: Array, second: Array) -> Array:
        first, second = (_as_sites(sites, len(PRESETS[preset].coordinates)) for sites in (first, second))
        places = first[:, :space], second[:, :space]
        first_ranges, second_ranges = local_range(chosen, first), local_range(chosen, second)
        if first_ranges is not None and second_ranges is not None:
            correlation = smoothing.varying_correlation(*places, first_ranges, second_ranges)
        else:
            range_ = drawing.RANGE if chosen.drawn else chosen.range
            correlation = _kernel(chosen).correlation(cdist(*places, "sqeuclidean") / range_**2)
        if first.shape[1] > space:
            correlation *= np.exp(-0.5 * (np.subtract.outer(first[:, -1], second[:, -1]) / chosen.time_range) ** 2)
        return np.outer(local_sd(chosen, first), local_sd(chosen, second)) * correlation

    return covariance


def _as_sites(given: Any, dimensions: int) -> Array:
    try:
        sites = np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        sites = np.empty(())
    fits = sites.shape[1:] == (dimensions,) and np.isfinite(sites).all()
    require(fits, "The sites", given, f"an array of numbers with the shape (n, {dimensions})")
    return sites


def _data_axes(settings: SimulationSettings, dimensions: int, timed: bool) -> tuple[Array, ...]:
    if timed:
        return tuple(np.arange(count, dtype=float) for count in (settings.columns, settings.rows, settings.times))
    return _cell_centres(settings.extent, round(settings.points ** (1 / dimensions)), dimensions)


def _cell_centres(extent: float, count: int, dimensions: int) -> tuple[Array, ...]:
    return ((np.arange(count) + 0.5) * extent / count,) * dimensions


def _cells(axes: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _gridded_field(settings: SimulationSettings, axes: Sequence[Array], timed: bool, rng: np.random.Generator) -> Array:
    places, shape = _cells(axes[: len(axes) - timed]), [len(axis) for axis in axes]
    if (ranges := local_range(settings, places)) is not None:
        in_time = smoothing.correlation_root(shape[-1], settings.time_range).toarray() if timed else np.eye(1)
        return (smoothing.draw_varying(places, ranges, rng, in_time.shape[1]) @ in_time.T).reshape(shape)
    if _kernel(settings).scale_mixture() is None:
        return _by_random_waves(settings, _cells(axes), timed, rng).reshape(shape)
    field = np.zeros(shape)
    for share, range_ in se_parts(settings.kernel, settings.range, finest=(axes[0][1] - axes[0][0]) / 4):
        along = [range_] * (len(axes) - timed) + [settings.time_range] * timed
        field += math.sqrt(share) * smoothing.draw_on_grid(axes, along, rng)
    return field


def _scattered_field(
    settings: SimulationSettings, sites: Array, axes: Sequence[Array], rng: np.random.Generator
) -> tuple[Array, Array]:
    everywhere, shape = np.vstack([sites, _cells(axes)]), [len(axis) for axis in axes]
    if (ranges := local_range(settings, everywhere)) is not None or _kernel(settings).scale_mixture() is None:
        both = (
            _by_random_waves(settings, everywhere, False, rng)
            if ranges is None
            else smoothing.draw_varying(everywhere, ranges, rng)[:, 0]
        )
        return both[: len(sites)], both[len(sites) :].reshape(shape)
    field, surface = np.zeros(len(sites)), np.zeros(shape)
    # About one site in a hundred has a neighbour this close.
    finest = settings.extent * (0.003 / len(sites)) ** (1 / len(axes))
    for share, range_ in se_parts(settings.kernel, settings.range, finest):
        at_sites, on_grid = smoothing.draw_at_sites(sites, axes, range_, rng)
        field += math.sqrt(share) * at_sites
        surface += math.sqrt(share) * on_grid
    return field, surface


def se_parts(kernel: str, range_: float, finest: float) -> list[tuple[float, float]]:
    """The kernel as a sum of squared exponentials, which are separable and so quick to draw: (share, range) of each.

    Those finer than `finest` become one, so no variance is lost.
    """
    shares, lengths = KERNELS[kernel].scale_mixture()
    kept = (lengths * range_ > finest) & (np.cumsum(shares[::-1])[::-1] > 1e-6)
    parts = list(zip(shares[kept].tolist(), (range_ * lengths[kept]).tolist(), strict=True))
    if kept.all():
        return parts
    return [*parts, (float(shares[~kept].sum()), float(range_ * np.average(lengths[~kept], weights=shares[~kept])))]


def _kernel(settings: SimulationSettings) -> Kernel:
    space = len([name for name in PRESETS[settings.preset].coordinates if name != "time"])
    if settings.drawn:
        return Drawn.shaped(tuple(drawing.heights_of(settings.spectrum)), space)
    kernel: Kernel = KERNELS[settings.kernel]
    return kernel.shaped(kernel.values, space)


def _by_random_waves(settings: SimulationSettings, sites: Array, timed: bool, rng: np.random.Generator) -> Array:
    if settings.drawn:
        frequencies = _kernel(settings).draw_frequencies(rng, DRAWN_WAVES, sites.shape[1]) / drawing.RANGE
        return sum_of_waves(frequencies, np.full(DRAWN_WAVES, math.sqrt(2 / DRAWN_WAVES)), sites, rng)
    covariance = Covariance(settings.kernel, sites.shape[1], time_kernel=SIMULATED_TIME_KERNEL if timed else None)
    theta = np.log([1, settings.range, *(value for _, value in _own_parameters(settings)), settings.time_range])
    return random_field(covariance, theta, sites, rng)


def _own_parameters(settings: SimulationSettings) -> list[tuple[str, float]]:
    """A kernel that has any is simulated at their medians."""
    return [(own.name, own.median * settings.range**own.length) for own in KERNELS[settings.kernel].parameters]


def _truth(settings: SimulationSettings, axes: tuple[Array, ...], unit_surface: Array) -> Truth:
    preset, cells = PRESETS[settings.preset], _cells(axes)
    parameters = {"noise": settings.noise}
    if settings.drawn:
        parameters = {"variance": settings.variance, **parameters}
    elif preset.stationary:
        in_time = {"range_time": settings.time_range} if "time_range" in preset.applies else {}
        own = {name: value for name, value in _own_parameters(settings) if name}
        parameters = {"variance": settings.variance, "range": settings.range, **own, **in_time, **parameters}
    ranges = local_range(settings, cells)
    if ranges is None and not preset.stationary:
        ranges = np.full(len(cells), float(settings.range))
    return Truth(
        _kernel(settings).name,
        {name: float(value) for name, value in parameters.items()},
        axes,
        local_sd(settings, cells).reshape(unit_surface.shape) * unit_surface,
        None if ranges is None else ranges.reshape(unit_surface.shape),
    )


def local_range(settings: SimulationSettings, sites: Array) -> Array | None:
    """None where the preset has one range."""
    x = sites[:, 0]
    match settings.preset:
        case "pintore-holmes" | "pintore-holmes-scattered" | "pintore-holmes-cube":
            return (np.cos(4 * np.pi * x / SIDE) + 2) * np.exp(sites[:, 1] / (2 * SIDE))
        case "two-regions":
            return np.where(x < SIDE / 2, float(settings.short_range), float(settings.long_range))
        case "chirp":
            return settings.long_range * (settings.short_range / settings.long_range) ** (x / SIDE)
        case "painted":
            ranges = settings.painted_ranges()
            in_cells = (sites / SIDE * ranges.shape - 0.5).T
            return np.exp(map_coordinates(np.log(ranges), in_cells, order=1, mode="nearest"))
    return None


def local_sd(settings: SimulationSettings, sites: Array) -> Array:
    contrast = settings.contrast if settings.preset == "changing-variance" else 1.0
    return np.sqrt(settings.variance * float(contrast) ** (sites[:, 0] / settings.extent - 1))
