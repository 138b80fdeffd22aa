"""Means and totals over areas. They are not in the paper.

    mean = Σ_i w_i E[new value at s_i],    w_i = area_i / Σ area,    total = mean × Σ area

So the mean is that of the map. The noise averages out over an area, but the field's errors do not: the interval comes
from the same sum over each joint draw. It is Student's, on the modelled scale, so that few draws widen it. Two
variances are added that no draw shows: the sum's own error, and any detail finer than a spectral run's waves.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import special

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import distinct_names, listed
from fgp_explorer.data.map_projection import is_lonlat, parse_crs
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.polygons import read_polygons
from fgp_explorer.data.readers.features import Features
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.progress import report_progress
from fgp_explorer.results.maps.aggregate_settings import AggregateSettings
from fgp_explorer.results.maps.map_grid import slices_of
from fgp_explorer.results.maps.quadrature import Pieces
from fgp_explorer.results.maps.regions import system_of
from fgp_explorer.results.surfaces.kriged_blend import KrigedBlend
from fgp_explorer.results.surfaces.posterior import PosteriorField

MOST_ROWS = 20_000
PIECES = 25, 20_000  # for each area
PIECES_IN_ALL = 2_000  # at least, however few the areas
PIECES_PER_SITE = 6  # errors change from one site to the next, and coarser pieces would not average them out
FINER = 4  # times as many pieces for the mean, which is cheap
PIECES_ON_RASTERS = 20_000  # in all, before that: a raster can change far faster than the field
DRAWS, DRAWN_VALUES = (40, 400), 2_000_000
SITES_AT_ONCE = 50_000
LEAST_COVER = 0.95  # of an area, by the rasters


def aggregate(
    field: PosteriorField, polygons: Any, settings: AggregateSettings
) -> tuple[pd.DataFrame, list[RunWarning]]:
    """A row for each area at each time or depth, and the warnings about them."""
    seen = field.regression.observations
    areas, system = _areas(seen, polygons, settings.block_size)
    levels = slices_of(seen.sites[:, 2], settings.slices)[:, None] if seen.sites.shape[1] > 2 else np.empty((1, 0))
    assert areas.shapes is not None
    _check_rows(len(areas.shapes) * len(levels))
    inside, meets_data = _sites_inside(seen, areas.shapes, system)
    counts = np.clip(np.maximum(PIECES_PER_SITE * inside, PIECES_IN_ALL // len(inside)), *PIECES)
    wanted = settings.draws or int(np.clip(DRAWN_VALUES // (counts.sum() * len(levels) + len(seen)), *DRAWS))
    draws = min(wanted, field.surface.draw_count)
    if draws < 2:
        raise InputError("This run holds only one draw of the field, which gives no interval. Let the fit run longer.")

    sums: list[dict[str, float]] = []
    waiting: list[tuple[list[Pieces], Array]] = []
    for number, (shape, count) in enumerate(zip(areas.shapes, counts, strict=True), 1):
        report_progress()
        middle = max(count, PIECES_ON_RASTERS // (len(counts) * len(levels)) if seen.rasters else 0)
        cuts = [Pieces.of(shape, system, seen.frame, size) for size in sorted({count, middle, FINER * middle})]
        if not (np.isfinite(cuts[-1].places).all() and np.isfinite(cuts[-1].areas).all()):
            raise InputError(f"Polygon {number} cannot be placed on the data's map. Check its coordinate system.")
        for level in levels:
            waiting.append(([cuts[0], *cuts[-2:]], level))
            if sum(len(own[0].areas) for own, _ in waiting) > SITES_AT_ONCE:
                sums, waiting = sums + _summaries(field, waiting, draws), []
    found = pd.DataFrame(sums + _summaries(field, waiting, draws))

    table = found[["area", "mean", "sd", "lower", "upper"]].copy()
    for name in ("mean", "sd", "lower", "upper"):
        table["total" if name == "mean" else f"total_{name}"] = table[name] * table["area"]
    table.insert(1, "sites", np.repeat(inside, len(levels)))
    labels = areas.table.iloc[np.repeat(np.arange(len(inside)), len(levels))].reset_index(drop=True)
    if levels.size:
        third = seen.frame.to_table(np.column_stack([np.tile(seen.sites[0, :2], (len(levels), 1)), levels])).iloc[:, 2]
        labels.insert(labels.shape[1], third.name, np.tile(third, len(inside)), allow_duplicates=True)
    labels.columns = distinct_names(f"{name}_input" if name in table else name for name in labels.columns)
    crowded = np.repeat(inside > counts, len(levels))
    return pd.concat([labels, table], axis=1), _warnings(field, found, draws, crowded, meets_data)


def _areas(seen: Observations, polygons: Any, size: float | None) -> tuple[Features, str | None]:
    frame = seen.frame
    if (polygons is None) == (size is None):
        raise InputError("Give either polygons (--polygons) or a block_size (--block-size) to average over.")
    if not frame.is_map:
        raise InputError(
            "Areas lie on a map, but these data lie along one axis. Predict with draws, and average those."
        )
    if seen.covariate_columns:
        raise InputError(
            f"The fit uses the covariates {listed(seen.covariate_columns)}, which are known only at the data. "
            "Fit with rasters as the covariates, or without them."
        )
    if size is None:
        areas = read_polygons(polygons)
        if areas.table.columns.empty:
            areas = replace(areas, table=areas.table.assign(polygon=np.arange(1, len(areas.table) + 1)))
        return areas, system_of(areas, frame) if frame.crs else None
    # Edges fall on multiples of the size, as those of a map's cells do.
    with np.errstate(all="ignore"):
        sites = seen.all_sites[:, :2]
        first, last = np.floor(sites.min(axis=0) / size), np.ceil(sites.max(axis=0) / size)
        shape = np.maximum(last - first, 1)
        _check_rows(shape.prod())
    corners = (first + np.indices(shape.astype(int)).reshape(2, -1).T) * size
    centres = np.column_stack([corners + size / 2, np.tile(seen.sites[0, 2:], (len(corners), 1))])
    boxes = shapely.box(*(np.hstack([corners, corners + size]) * frame.crs_scale).T)
    return Features(frame.to_table(centres).iloc[:, :2], boxes), frame.crs


def _check_rows(count: float) -> None:
    if not count <= MOST_ROWS:
        raise InputError(
            f"That makes over {MOST_ROWS:,} rows, the limit. Use fewer areas, larger blocks or fewer slices."
        )


def _sites_inside(seen: Observations, shapes: Array, system: str | None) -> tuple[Array, bool]:
    """How many each shape holds, and whether any shape reaches into their bounding box."""
    places = seen.frame.places_in(system, np.unique(seen.sites[:, :2], axis=0))
    turns = (-360, 0, 360) if system and is_lonlat(parse_crs(system)) else (0,)
    copies = [places + np.array([turn, 0]) for turn in turns]
    holders = shapely.STRtree(shapely.points(np.vstack(copies))).query(shapes, "intersects")[0]
    meets = any(
        shapely.intersects(shapes, shapely.linestrings(copy).envelope).any() for copy in copies if len(copy) > 1
    )
    return np.bincount(holders, minlength=len(shapes)), meets


def _summaries(field: PosteriorField, rows: list[tuple[list[Pieces], Array]], draws: int) -> list[dict[str, float]]:
    """For several areas at once, since each draw has a cost of its own. Each is cut three times, ever finer."""
    if not rows:
        return []
    coarse, middle, fine = (_Sum(field, [(cuts[cut], level) for cuts, level in rows]) for cut in range(3))
    mean = fine(field.predictive(fine.moments).mean)
    detail, patch = field.undrawn_detail(coarse.sites)

    def drawn(latent: Array) -> Array:
        report_progress()
        return coarse(field.predictive(replace(coarse.moments, mean=latent, field_variance=detail)).mean)

    samples = np.array([drawn(latent) for latent in field.latent_draws(coarse.sites, coarse.covariates, draws)])
    # The finest sum's error is at most about half its difference from the next.
    error = (middle(field.predictive(middle.moments).mean) - mean) / 2
    # The detail is taken to be independent from one patch to the next, which errs on the wide side.
    sds = field.predictive(replace(coarse.moments, field_variance=detail), noise=False).sd
    lasting = np.minimum(patch / coarse.area, 1)
    unseen, spread = error**2 + coarse(sds) ** 2 * lasting, samples.var(axis=0, ddof=1)

    sd, likelihood = np.sqrt(spread + unseen), field.regression.likelihood
    with np.errstate(all="ignore"):
        latent = likelihood.transform(samples)
        centre = latent.mean(axis=0) + likelihood.transform(mean) - likelihood.transform(samples.mean(axis=0))
        reach = special.stdtrit(draws - 1, 0.975) * latent.std(axis=0, ddof=1) * sd / np.sqrt(spread)
        ends = [np.where(spread > 0, likelihood.inverse(centre + side * reach), mean) for side in (-1, 1)]
    columns = {"mean": mean, "sd": sd, "lower": ends[0], "upper": ends[1], "unseen": unseen / np.maximum(sd**2, 1e-300)}
    covered = (fine.cover >= LEAST_COVER) & (coarse.cover > 0)
    return (
        pd.DataFrame({name: np.where(covered, values, np.nan) for name, values in columns.items()})
        .assign(area=fine.area)
        .to_dict("records")
    )


class _Sum:
    """The weighted mean over each of several areas, of values at `sites`: their pieces that every raster covers."""

    def __init__(self, field: PosteriorField, rows: list[tuple[Pieces, Array]]) -> None:
        sites = np.vstack([np.column_stack([own.places, np.tile(level, (len(own.areas), 1))]) for own, level in rows])
        areas = np.concatenate([own.areas for own, _ in rows])
        owners = np.repeat(np.arange(len(rows)), [len(own.areas) for own, _ in rows])
        rasters = field.regression.observations.rasters_at(sites)
        known = np.isfinite([areas, *rasters.values()]).all(axis=0)
        self.area = np.bincount(owners, areas)
        self.cover = np.bincount(owners, areas * known) / self.area
        self.sites, self.owners = sites[known], owners[known]
        self.weights = areas[known] / (self.area * self.cover)[self.owners]
        self.covariates = {name: values[known] for name, values in rasters.items()}
        self.moments = field.moments(self.sites, self.covariates)

    def __call__(self, values: Array) -> Array:
        return np.bincount(self.owners, self.weights * values, len(self.area))


def _warnings(
    field: PosteriorField, found: pd.DataFrame, draws: int, crowded: Array, meets_data: bool
) -> list[RunWarning]:
    texts = []
    if isinstance(field.surface, KrigedBlend):
        texts.append(
            "This blend's draws have the typical range everywhere, so intervals are too narrow where the local range "
            "is longer, and too wide where it is shorter. Compare with a stationary fit to the area's own data."
        )
    if draws < DRAWS[0]:
        texts.append(
            f"The intervals rest on only {draws} draws of the field. They are widened for that, but each sd may be off "
            f"by {1 / np.sqrt(2 * (draws - 1)):.0%}. Ask for more draws if the run holds them, or fit a smaller region."
        )
    if count := (found["unseen"] > 0.5).sum():
        texts.append(
            f"In {count:,} of {len(found):,} rows, most of the variance lies in detail that the draws lack, and is "
            "only estimated. Use larger areas, or fit with a finer spacing or a lower threshold."
        )
    if crowded.any():
        texts.append(
            f"In {crowded.sum():,} of {len(found):,} rows, the area holds more sites than the {PIECES[1]:,} places at "
            "which it is drawn, so its interval is too wide. Use smaller areas."
        )
    gaps = ["No polygon reaches the data's region. Check that they are in the same coordinate system."] * (
        not meets_data
    )
    if count := found["mean"].isna().sum():
        gaps.append(
            f"{count:,} of {len(found):,} rows are blank, since the rasters cover less than {LEAST_COVER:.0%} of the "
            "area. Use a wider raster."
        )
    return [RunWarning(text, "rough-interval") for text in texts] + [
        RunWarning(text, "uncovered-area") for text in gaps
    ]
